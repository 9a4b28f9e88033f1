"""Dates as people write them: inside phrases, with month names of many languages, and with the
names of time zones. Each is rewritten in a form that pandas reads."""

import re
from functools import cache

import pandas as pd

from forecast_ad.core.errors import InputError
from forecast_ad.data.cells.written_clocks import LOCALES, UNCLEAR, clock_in, half_of_day

_ZONES = {
    "-10": "HST", "-09": "AKST", "-08": "PST AKDT", "-07": "PDT MST", "-06": "MDT",
    "-05": "EST CDT", "-04": "EDT", "-03": "BRT", "+00": "WET", "+01": "BST CET WEST MEZ WAT",
    "+02": "CEST EET MESZ SAST", "+03": "EEST MSK", "+07": "WIB ICT",
    "+08": "SGT HKT AWST PHT", "+09": "JST KST", "+10": "AEST", "+11": "AEDT",
    "+12": "NZST", "+13": "NZDT",
}  # fmt: skip
_OFFSETS = {name: f"{hours}:00" for hours, names in _ZONES.items() for name in names.split()}
_OFFSETS |= {"ACST": "+09:30", "ACDT": "+10:30"}
_AMBIGUOUS = {"IST": ("+05:30", "+01:00"), "CST": ("-06:00", "+08:00"), "AST": ("-04:00", "+03:00")}
GIVEN_ZONE = re.compile(r"([A-Z]{2,5})=([-+]\d\d:?\d\d)")
_ZONE = re.compile(r"(?<=[\dMm.]) ?\(?\b([A-Z]{2,5})\b\)?(?=( \d{4})?$)")
_NO_ZONE = ("AM", "PM", "UTC", "GMT", "UT")
# The free-form parser would turn the sign of GMT+2 around, as POSIX does.
_NAMED_OFFSET = r"(?:UTC|GMT) ?([-+][\d:]+)(?: \(.*\))?"
_OFFSET_AND_NAME = r"(?<=:\d\d)(\.\d+)? ?([-+]\d\d:?\d\d) \(?[A-Z]{2,5}\)?$"
_UNSEEN = "[\u200e\u200f\u061c\u202a-\u202e]"
_WORD = r"(?P<month>[^\d\s.,/-]{3,})"
_DATES = [
    re.compile(rf"(?<!\d){form}(?!\d)", re.IGNORECASE)
    for form in (
        r"(?P<year>\d{4}) ?[-/.年년] ?(?P<month>\d\d?) ?[-/.月월] ?(?P<day>\d\d?)",
        rf"(?P<year>\d{{4}})\.? {_WORD}\.? (?P<day>\d\d?)(?![:.]\d)",
        rf"(?P<day>\d\d?)(?:st|nd|rd|th|er|o|\.)?[ -]?(?:de |of |d\u2019)?{_WORD}"
        r"\.?[,،]?[ -]?(?:del? )?(?P<year>\d{4})",
        rf"{_WORD}\.? ?(?P<day>\d\d?)(?:st|nd|rd|th)?(?:, ?| )(?P<year>\d{{4}})",
        rf"{_WORD}\.? (?:de )?(?P<year>\d{{4}})(?P<day>)\b",
    )
]


def with_offsets(text: pd.Series, form: str | None, lenient: bool) -> pd.Series:
    given = GIVEN_ZONE.fullmatch(form or "")
    offsets = _OFFSETS | ({given[1]: given[2]} if given else {})

    def offset(found: re.Match) -> str:
        name = found[1]
        if name in offsets:
            return f" {offsets[name]}"
        if name in _NO_ZONE or ":" not in found.string or half_of_day(name):
            return found[0]
        if not lenient:
            meanings = _AMBIGUOUS.get(name, ["+HH:MM"])
            flags = " or ".join(f"--time-format {name}={one}" for one in meanings)
            doubt = "has several meanings" if name in _AMBIGUOUS else "has no known offset"
            raise InputError(f"The time zone {name} {doubt}. Set {flags}")
        return ""

    text = text.str.normalize("NFKC").str.replace(_UNSEEN, "", regex=True).str.replace("−", "-")
    text = text.str.replace(_NAMED_OFFSET, r"\1", regex=True)
    text = text.str.replace(_OFFSET_AND_NAME, r"\1\2", regex=True)
    return text.str.replace(_ZONE, offset, regex=True)


def as_iso(text: str) -> str:
    """The first date in the text, with its time of day; or "" if a part of it is not understood."""
    for form in _DATES:
        for found in form.finditer(text[:160]):
            if month := month_number(found["month"]):
                before, after = text[: found.start()], text[found.end() : 200]
                clock = clock_in(after, before) or clock_in(before, after)
                day_missed = not found["day"] and re.search(r"\d", before + after)
                date = f"{int(found['year'])}-{month:02}-{int(found['day'] or 1):02}"
                return "" if clock == UNCLEAR or day_missed else f"{date} {clock}".strip()
    return ""


def month_number(name: str) -> int:
    """0 if it is not a month."""
    return int(name) if name.isdecimal() else _months().get(name.lower().rstrip("."), 0)


@cache
def _months() -> dict[str, int]:
    from babel.dates import get_month_names

    months = {"sept": 9, "maerz": 3, "mrz": 3}
    for language in LOCALES.split():
        for width in ("wide", "abbreviated"):
            for context in ("format", "stand-alone"):
                for number, name in get_month_names(width, context, language).items():
                    months.setdefault(name.lower().rstrip("."), number)
    return months
