"""Dates as people write them: inside phrases, with month names of many languages, and with the
names of time zones. Each is rewritten in a form that pandas reads."""

import re
from functools import cache

import pandas as pd

from forecast_ad.core.errors import InputError

_LANGUAGES = "en de fr es it pt nl sv da nb fi pl cs ro hu tr id ru uk el ar hi"
_ZONES = {
    "-10": "HST", "-09": "AKST", "-08": "PST AKDT", "-07": "PDT MST", "-06": "MDT",
    "-05": "EST CDT", "-04": "EDT", "-03": "BRT", "+00": "WET", "+01": "BST CET WEST MEZ WAT",
    "+02": "CEST EET MESZ SAST", "+03": "EEST MSK", "+07": "WIB ICT",
    "+08": "SGT HKT AWST PHT", "+09": "JST KST", "+10": "AEST", "+11": "AEDT",
    "+12": "NZST", "+13": "NZDT",
}  # fmt: skip
_OFFSETS = {name: f"{hours}:00" for hours, names in _ZONES.items() for name in names.split()}
_AMBIGUOUS = {"IST": ("+05:30", "+01:00"), "CST": ("-06:00", "+08:00"), "AST": ("-04:00", "+03:00")}
GIVEN_ZONE = re.compile(r"([A-Z]{2,5})=([-+]\d\d:?\d\d)")
_ZONE = re.compile(r"(?<=[\dMm]) ?\b([A-Z]{3,4})\b(?=( \d{4})?$)")
# The free-form parser would turn the sign of GMT+2 around, as POSIX does.
_NAMED_OFFSET = r"(?:UTC|GMT) ?([-+][\d:]+)(?: \(.*\))?"
_OFFSET_AND_NAME = r"(?<=:\d\d)(\.\d+)? ?([-+]\d\d:?\d\d) \(?[A-Z]{2,5}\)?$"
_WORD = r"(?P<month>[^\d\s.,/-]{3,})"
_CLOCK = r"(?:\D{1,8}?(?P<clock>\d\d?:\d\d(?::\d\d)?(?: ?[ap]m)?(?: ?[-+]\d\d:?\d\d)?))?"
_FORMS = [
    re.compile(form + _CLOCK, re.IGNORECASE)
    for form in (
        r"(?P<year>\d{4}) ?[-/.年년] ?(?P<month>\d\d?) ?[-/.月월] ?(?P<day>\d\d?)",
        rf"(?P<day>\d\d?)(?:st|nd|rd|th|er|º|\.)?[ -](?:de |of )?{_WORD}"
        r"\.?,?[ -](?:de )?(?P<year>\d{4})",
        rf"{_WORD}\.? (?P<day>\d\d?)(?:st|nd|rd|th)?,? (?P<year>\d{{4}})",
        rf"{_WORD}\.? (?:de )?(?P<year>\d{{4}})(?P<day>)\b",
    )
]


def with_offsets(text: pd.Series, form: str | None, lenient: bool) -> pd.Series:
    given = GIVEN_ZONE.fullmatch(form or "")
    offsets = _OFFSETS | ({given[1]: given[2]} if given else {})

    def offset(found: re.Match) -> str:
        name = found[1]
        if name in _AMBIGUOUS and name not in offsets:
            flags = " or ".join(f"--time-format {name}={one}" for one in _AMBIGUOUS[name])
            if not lenient:
                raise InputError(f"The time zone {name} has several meanings. Set {flags}")
            return ""
        return f" {offsets[name]}" if name in offsets else found[0]

    text = text.str.replace(_NAMED_OFFSET, r"\1", regex=True)
    text = text.str.replace(_OFFSET_AND_NAME, r"\1\2", regex=True)
    return text.str.replace(_ZONE, offset, regex=True)


def as_iso(text: str) -> str:
    """The first date in the text, or ""."""
    for form in _FORMS:
        for found in form.finditer(text[:120]):
            if month := month_number(found["month"]):
                return (
                    f"{found['year']}-{month:02}-{int(found['day'] or 1):02} {found['clock'] or ''}"
                )
    return ""


def month_number(name: str) -> int:
    """0 if it is not a month."""
    return int(name) if name.isdecimal() else _months().get(name.lower().rstrip("."), 0)


@cache
def _months() -> dict[str, int]:
    from babel.dates import get_month_names

    months = {"sept": 9, "maerz": 3, "mrz": 3}
    for language in _LANGUAGES.split():
        for width in ("wide", "abbreviated"):
            for context in ("format", "stand-alone"):
                for number, name in get_month_names(width, context, language).items():
                    months.setdefault(name.lower().rstrip("."), number)
    return months
