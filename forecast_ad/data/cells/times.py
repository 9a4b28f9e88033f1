"""Cells to instants: microseconds since 1970 in UTC. A time without an offset is taken as UTC."""

import warnings
from collections.abc import Callable, Iterable
from contextlib import suppress

import numpy as np
import pandas as pd
import pyarrow as pa

from forecast_ad.core.errors import InputError
from forecast_ad.core.rows import SECOND
from forecast_ad.data.cells.numbers import as_text, distinct_text

NO_TIME = np.iinfo(np.int64).min
_NANOSECONDS = {"s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}
_SERIAL_OF_1970 = 25_569  # a spreadsheet counts days from the end of 1899
_DAY_AND_MONTH = (
    r"^(?:[^\W\d]+\.?,? )?(?P<before>(?:\d\d?:[\d:.]+(?: ?[AaPp][Mm])?)?)[, ]*"
    r"(?P<first>\d\d?)[-/.] ?(?P<second>\d\d?)[-/.] ?(?P<year>\d{4}|\d\d)\b,?(?P<after>.*)$"
)
# The free-form parser would turn the sign of GMT+2 around, as POSIX does.
_NAMED_OFFSET = r"(?:UTC|GMT) ?([-+][\d:]+)(?: \(.*\))?"
_COMPACT = {8: "%Y%m%d", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
_EARLIEST, _LATEST = (pd.Timestamp(year).value // 1000 for year in ("1700", "2200"))


def check_format(form: str | None) -> None:
    if form not in (None, "dmy", "mdy", "excel", *_NANOSECONDS) and "%" not in str(form):
        raise InputError(
            f"--time-format {form} is not dmy, mdy, s, ms, us, ns, excel "
            "or a pattern such as %d.%m.%Y."
        )


def parse_times(
    cells: pa.Array, form: str | None, day_first: Callable[[], bool | None]
) -> np.ndarray:
    """NO_TIME where a cell is not a time. `day_first` is asked only of dates like 03/04/2021."""
    time = _parse(cells, form, day_first)
    return np.where((time > _EARLIEST) & (time < _LATEST), time, NO_TIME)


def with_clock(dates: np.ndarray, cells: pa.Array) -> np.ndarray:
    """The dates at these times of day; an empty cell is midnight."""
    text, places = distinct_text(cells)
    clock = _pandas("1970-01-01 " + text, "mixed")[places]
    return np.where((dates == NO_TIME) | (clock == NO_TIME), NO_TIME, dates + clock)


def day_comes_first(columns: Iterable[pa.Array]) -> bool:
    """What the whole column says of dates like 03/04/2021, or an error if it does not say."""
    days = months = example = None
    for cells in columns:
        text = as_text(cells.unique())
        parts = text.str.extract(_DAY_AND_MONTH).dropna()
        first, second = parts["first"].astype(int), parts["second"].astype(int)
        days = next(iter(text[parts.index[first.between(13, 31) & (second <= 12)]]), days)
        months = next(iter(text[parts.index[second.between(13, 31) & (first <= 12)]]), months)
        example = next(iter(text[parts.index]), example)
    if (days is None) != (months is None):
        return days is not None
    doubt = f"both {days!r} and {months!r} occur" if days else f"no date settles {example!r}"
    raise InputError(
        f"Cannot tell day from month: {doubt}. Set --time-format dmy or --time-format mdy."
    )


def could_be_serials(first: int, last: int) -> bool:
    """Whether times that were read as seconds are also a spreadsheet's days from 1980 to 2060."""
    return 29_221 * SECOND <= first <= last <= 58_441 * SECOND


def _parse(cells: pa.Array, form: str | None, day_first: Callable[[], bool | None]) -> np.ndarray:
    if pa.types.is_timestamp(cells.type) or pa.types.is_date(cells.type):
        return _micros(cells)
    if pa.types.is_duration(cells.type):
        micros = cells.cast(pa.duration("us"), safe=False)
        return micros.cast(pa.int64()).fill_null(NO_TIME).to_numpy()
    if pa.types.is_temporal(cells.type):  # a time of day has no date
        return np.full(len(cells), NO_TIME)
    if form and "%" in form:
        return _pandas(as_text(cells), form)
    with suppress(pa.ArrowInvalid, pa.ArrowNotImplementedError):
        if not cells.null_count:
            cells[:1].cast(pa.int64())  # a cast that fails is slow on many cells
            return _epoch(cells.cast(pa.int64()).to_numpy(), form)
    for zone in ("UTC", None):
        with suppress(pa.ArrowInvalid, pa.ArrowNotImplementedError):
            if not pa.types.is_floating(cells.type) and not pa.types.is_integer(cells.type):
                cells[:1].cast(pa.timestamp("ns", zone))
                return _micros(cells.cast(pa.timestamp("ns", zone)))
    text, places = distinct_text(cells)
    return _mixed(text, form, day_first)[places]


def _micros(cells: pa.Array) -> np.ndarray:
    micros = cells.cast(pa.timestamp("us", getattr(cells.type, "tz", None)), safe=False)
    return micros.cast(pa.int64()).fill_null(NO_TIME).to_numpy()


def _epoch(number: np.ndarray, form: str | None) -> np.ndarray:
    """The size of a number tells its unit, for any date from 1973 on."""
    if form == "excel":
        return _epoch(np.round((number - float(_SERIAL_OF_1970)) * 86_400_000), "ms")
    if not form and (dates := _compact(number)) is not None:
        return dates
    size = np.abs(number)
    if form in _NANOSECONDS:
        unit = np.array(_NANOSECONDS[str(form)])
    elif size.max(initial=0) < 10**11:
        unit = np.array(10**9)
    else:
        unit = 1000 ** (3 - np.searchsorted([10**11, 10**14, 10**17], size, side="right"))
    fits = size < 9 * 10**18 // unit
    number = np.where(fits, number, 0)
    if number.dtype.kind == "f":
        time = np.round(number * (unit / 1000)).astype(np.int64)
    else:
        time = number * unit // 1000
    return np.where(fits, time, NO_TIME)


def _compact(number: np.ndarray) -> np.ndarray | None:
    """The times, if most of the numbers are dates written as 20210403 or 202104031200."""
    typical = np.sort(number[:: len(number) // 100 + 1])
    digits = f"{typical[len(typical) // 2]:.0f}" if len(number) else ""
    if len(digits) not in _COMPACT or not "1900" <= digits[:4] <= "2100":
        return None
    distinct, places = np.unique(number, return_inverse=True)
    text = pd.Series(distinct).map("{:.0f}".format)
    fitting = (text.str.len() == len(digits)).to_numpy(bool)
    dates = _pandas(text.where(fitting, ""), _COMPACT[len(digits)])[places]
    return dates if (dates[fitting[places]] != NO_TIME).mean() > 0.9 else None


def _mixed(text: pd.Series, form: str | None, day_first: Callable[[], bool | None]) -> np.ndarray:
    time = np.full(len(text), NO_TIME)
    whole = text.str.fullmatch(r"-?\d{1,18}|[1-8]\d{18}").to_numpy(bool)
    time[whole] = _epoch(text[whole].to_numpy().astype(np.int64), form)
    real = text.str.fullmatch(r"-?\d+([.,]\d*)?([eE]\+?\d\d?)?").to_numpy(bool) & ~whole
    time[real] = _epoch(text[real].str.replace(",", ".").to_numpy().astype(float), form)

    text = text[~whole & ~real].str.replace(_NAMED_OFFSET, r"\1", regex=True)
    parts = text.str.extract(_DAY_AND_MONTH).dropna()
    if len(parts):
        text[parts.index] = _as_iso(parts, form == "dmy" if form in ("dmy", "mdy") else day_first())
    time[text.index] = _pandas(text, "ISO8601")
    # Without a year the free-form parser would fill in today's date.
    dated = text.str.contains(r"\d{4}|\d[- ][A-Za-z]{3}[- ]\d\d").to_numpy(bool)
    text = text[(time[text.index] == NO_TIME) & dated]
    time[text.index] = _pandas(text, "mixed")
    return time


def _as_iso(parts: pd.DataFrame, day_first: bool | None) -> pd.Series:
    """Where the order is not known, only dates that can be read one way are kept."""
    first, second = parts["first"].str.zfill(2), parts["second"].str.zfill(2)
    leads = first > "12" if day_first is None else np.full(len(parts), day_first)
    day, month = first.where(leads, second), second.where(leads, first)
    sure = (day > "12") | (day == month) | (day_first is not None)
    year = parts["year"].map(lambda y: y if len(y) == 4 else ("20" if y < "69" else "19") + y)
    written = year + "-" + month + "-" + day + (" " + parts["before"]).str.rstrip() + parts["after"]
    return written.where(sure & (month <= "12"), "")


def _pandas(text: pd.Series, form: str) -> np.ndarray:
    with warnings.catch_warnings(action="ignore"):
        try:
            parsed = pd.to_datetime(text, format=form, utc=True, errors="coerce")
        except ValueError as error:
            raise InputError(f"Cannot read the times as {form}: {error}.") from None
    return parsed.dt.tz_localize(None).to_numpy("datetime64[us]").view(np.int64)
