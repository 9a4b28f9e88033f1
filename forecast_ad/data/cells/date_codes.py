"""Dates written as bare digits, and those whose order only the whole column can tell."""

from collections.abc import Iterable
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa

from forecast_ad.core.errors import InputError
from forecast_ad.core.rows import now
from forecast_ad.data.cells.numbers import as_text

Order: TypeAlias = bool | Literal["ymd"]
"""Whether the day comes before the month; or that the year comes before both."""
DAY_AND_MONTH = (
    r"^(?:[^\d]{0,60}?[ ,])?(?P<before>(?:\d\d?:[\d:.]+(?: ?[AaPp][Mm])?)?)[, ]*"
    r"(?P<first>\d\d?)(?P<mark>[-/. ]) ?(?P<second>\d\d?)(?:[-/.]|,? ) ?(?P<year>\d{4}|\d\d)"
    r"(?![\d:])[,T]?(?P<after>.*)$"
)
# The first of each length is taken if it fits; the others only if the user says so.
_CODES = {
    6: {"": "%Y%m", "ymd": "%y%m%d", "dmy": "%d%m%y", "mdy": "%m%d%y"},
    8: {"": "%Y%m%d", "ymd": "%Y%m%d", "dmy": "%d%m%Y", "mdy": "%m%d%Y"},
    10: {"": "%Y%m%d%H"},
    12: {"": "%Y%m%d%H%M"},
    14: {"": "%Y%m%d%H%M%S"},
}


def code_of(numbers: np.ndarray, form: str | None, ask: bool) -> tuple[str, int] | None:
    """The pattern and length, if the numbers are dates such as 20210403 and not an epoch."""
    typical = np.sort(numbers[:: len(numbers) // 200 + 1])
    digits = len(f"{typical[len(typical) // 2]:.0f}") if len(numbers) else 0
    digits += digits in (5, 7)  # the day has lost its zero
    codes = _CODES.get(digits, {})
    if form in codes:
        return codes[form], digits
    if not codes or (digits == 10 and not 1990e6 < typical[len(typical) // 2] < 2101e6):
        return None
    text = pd.Series(typical[typical >= 10 ** (digits - 2)]).map(f"{{:0{digits}.0f}}".format)

    def fits(code: str, earliest: int) -> bool:
        dates = pd.to_datetime(text, format=code, errors="coerce")
        return dates.dt.year.between(earliest, 2100).mean() > (0.9 if digits > 6 else 0.99)

    if fits(codes[""], 1900):
        return codes[""], digits
    if others := [name for name, code in codes.items() if name and ask and fits(code, 1970)]:
        flags = " or ".join(f"--time-format {name}" for name in others)
        raise InputError(
            f"Times such as {text.iloc[0]} look like dates. Set {flags} or --time-format s"
        )
    return None


def day_comes_first(columns: Iterable[pa.Array]) -> Order:
    """What the whole column says of dates like 03/04/2021, or an error if it does not say."""
    days = months = example = None
    ends = [np.zeros((0, 3), int)]
    for cells in columns:
        text = as_text(cells.unique())
        parts = text.str.extract(DAY_AND_MONTH).dropna()
        first, second = parts["first"].astype(int), parts["second"].astype(int)
        days = next(iter(text[parts.index[first.between(13, 31) & (second <= 12)]]), days)
        months = next(iter(text[parts.index[second.between(13, 31) & (first <= 12)]]), months)
        example = next(iter(text[parts.index]), example)
        short = (parts["year"].str.len() == 2) & (parts["first"].str.len() == 2)
        ends.append(np.unique(parts[short][["first", "second", "year"]].astype(int), axis=0))
    short_dates = np.concatenate(ends)
    if _year_may_lead(short_dates):
        if _is_years_ahead(short_dates[:, 2]) and not _is_years_ahead(short_dates[:, 0]):
            return "ymd"
        raise InputError(
            f"Cannot tell the year from the day in {example!r}. "
            "Set --time-format ymd or --time-format dmy"
        )
    if (days is None) != (months is None):
        return days is not None
    doubt = f"both {days!r} and {months!r} occur" if days else f"no date settles {example!r}"
    raise InputError(
        f"Cannot tell day from month: {doubt}. Set --time-format dmy or --time-format mdy"
    )


def _is_years_ahead(short_years: np.ndarray) -> bool:
    return bool(2000 + short_years.max() > pd.Timestamp(now(), unit="us").year + 1)


def _year_may_lead(parts: np.ndarray) -> bool:
    """Dates like 24/03/14 lie closer together if the year leads than if it ends them."""
    first, second, last = parts.T
    valid = len(parts) > 0 and second.max() <= 12 and last.min() >= 1 and last.max() <= 31
    return bool(valid and np.ptp(first) < np.ptp(last))
