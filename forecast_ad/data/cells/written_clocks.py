"""Times of day as people write them, with the words that the major languages put beside them."""

import re
from collections import defaultdict
from functools import cache
from unicodedata import normalize

LOCALES = (
    "en de fr es it pt nl sv da nb fi pl cs ro hu tr id ru uk el ar hi he th vi ja zh ko ms bg sk "
    "ca en_GB en_AU en_CA es_MX es_US de_AT de_CH fr_CA pt_PT zh_Hant ar_EG"
)
UNCLEAR = "?"
_CLOCK = re.compile(
    r"(?<![\d+-])(\d\d?) ?[:.h時时点시] ?(\d\d?)"
    r"(?: ?(?:[:.分분]|min) ?(\d\d?(?:\.\d+)?))?(?: ?[分분秒초]| s\b)?"
)
_OFFSET = re.compile(r"[-+]\d\d?(:?\d\d)?")
_LETTERS = re.compile(r"[^\s\d.,،;:()\[\]/|·•\u2013-]+")
_DOTTED = re.compile(r"([^\W\d])\. ?([^\W\d])\b\.?")  # p. m.
_PLAIN = "utc gmt ut z t at on a um h hrs uhr uur o'clock"


def clock_in(near: str, beyond: str = "") -> str:
    """The time in `near` as pandas reads it, or "". `beyond` is the text on the date's other side.

    An unknown word beside a time could be a zone or mean the afternoon, so it gives `UNCLEAR`.
    """
    if not (found := _CLOCK.search(near)):
        return ""
    hour, rest = int(found[1]), f"{near[: found.start()]} {near[found.end() :]}"
    offset = "".join(one[0] for one in [_OFFSET.search(near, found.end())] if one)
    rest = rest.replace(offset, " ") if offset else rest
    meanings = set(map(_meaning, _words_of(rest)))
    meanings |= {half_of_day(word) for word in _words_of(beyond) if len(word) > 2}
    if None in meanings or {"am", "pm"} <= meanings or re.search(r"\d", rest):
        return UNCLEAR
    if hour <= 12 and meanings & {"am", "pm"}:
        hour = hour % 12 + 12 * ("pm" in meanings)
    return f"{hour:02}:{int(found[2]):02}:{float(found[3] or 0):09.6f}{offset}"


def half_of_day(word: str) -> str:
    """The word's meaning, if that is `am` or `pm`."""
    return _meanings().get(word.lower()) or ""


def _words_of(text: str) -> list[str]:
    return _LETTERS.findall(_DOTTED.sub(r"\1\2", normalize("NFKC", text)).lower())


def _meaning(word: str) -> str | None:
    """Words of scripts without spaces may run together."""
    if (own := _meanings().get(word)) is not None or word < "\u0e00":
        return own
    for cut in range(len(word) - 1, 0, -1):
        if word[:cut] in _meanings() and (rest := _meaning(word[cut:])) is not None:
            return _meanings()[word[:cut]] or rest
    return None


@cache
def _meanings() -> dict[str, str | None]:
    """The half of the day that a word means; "" if it changes nothing, and None if it may."""
    from babel import Locale

    plain, halves = [_PLAIN], defaultdict[str, set[str]](set)
    for locale in map(Locale.parse, LOCALES.split()):
        forms = locale.datetime_formats, locale.date_formats, locale.time_formats
        patterns = " ".join(str(one) for form in forms for one in form.values())
        plain += [*re.findall(r"'([^']*)'", patterns), re.sub("[a-zA-Z{}']", " ", patterns)]
        plain += [day for names in locale.days["format"].values() for day in names.values()]
        for names in locale.day_periods["format"].values():
            for half in names.keys() & {"am", "pm"}:
                halves[" ".join(_words_of(names[half]))].add(half)
    words: dict[str, str | None] = dict.fromkeys(_words_of(" ".join(plain)), "")
    for word, own in halves.items():
        words[word] = own.pop() if len(own) == 1 and word not in words else None
    return words | dict.fromkeys(_PLAIN.split(), "") | {"am": "am", "pm": "pm"}
