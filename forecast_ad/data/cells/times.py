"""Cells to instants: microseconds since 1970 in UTC. A time without an offset is taken as UTC."""

import re
import warnings
from collections.abc import Callable
from contextlib import suppress

import numpy as np
import pandas as pd
import pyarrow as pa

from forecast_ad.core.errors import InputError
from forecast_ad.core.rows import SECOND
from forecast_ad.data.cells.date_codes import DAY_AND_MONTH, Order, code_of
from forecast_ad.data.cells.numbers import as_text, distinct_text
from forecast_ad.data.cells.written_clocks import UNCLEAR, clock_in
from forecast_ad.data.cells.written_dates import GIVEN_ZONE, as_iso, month_number, with_offsets

NO_TIME = np.iinfo(np.int64).min
_NANOSECONDS = {"s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}
_SERIAL_OF_1970 = 25_569  # a spreadsheet counts days from the end of 1899
_JULIAN_1970, _JULIAN_DAYS = 2_440_587.5, (2_415_020, 2_488_070)  # from 1900 to 2100
_ORDERS: dict[str, Order] = {"dmy": True, "mdy": False, "ymd": "ymd"}
_ENGLISH = (
    r"(?i)(?:[\d ,.:/+TZ-]|[ap]m|utc|gmt|(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
    r"|mon|tue|wed|thu|fri|sat|sun)[a-z]*+)*+"
)
_EARLIEST, _LATEST = (pd.Timestamp(year).value // 1000 for year in ("1700", "2200"))


def check_format(form: str | None) -> None:
    known = form in (None, "iso", "utc", "excel", *_ORDERS, *_NANOSECONDS) or GIVEN_ZONE.fullmatch(
        str(form)
    )
    if not known and "%" not in str(form):
        raise InputError(
            f"--time-format {form} is not dmy, mdy, ymd, iso, s, ms, us, ns, excel, utc, a zone "
            "such as IST=+05:30, or a pattern such as %d.%m.%Y."
        )


def parse_times(
    cells: pa.Array, form: str | None, day_first: Callable[[], Order | None], lenient: bool = False
) -> np.ndarray:
    """NO_TIME where a cell is not a time. `day_first` is asked only of dates like 03/04/2021.

    If `lenient`, what only the user could settle is no error.
    """
    time = _parse(cells, form, day_first, lenient)
    return np.where((time > _EARLIEST) & (time < _LATEST), time, NO_TIME)


def with_clock(dates: np.ndarray, cells: pa.Array) -> np.ndarray:
    """The dates at these times of day; an empty cell is midnight."""
    text, places = distinct_text(cells)
    clock = _pandas("1970-01-01 " + text, "mixed")[places]
    return np.where((dates == NO_TIME) | (clock == NO_TIME), NO_TIME, dates + clock)


def with_hours(dates: np.ndarray, hours: pa.Array, minutes: pa.Array | None) -> np.ndarray:
    """The dates at these hours, and perhaps minutes."""
    hour, minute = (as_text(hours), "0" if minutes is None else as_text(minutes))
    return with_clock(dates, pa.array(hour + ":" + minute + ":00", pa.string()))


def from_parts(parts: dict[str, pa.Array]) -> np.ndarray:
    """The times that columns for the year, and perhaps the month, day, hour and minute, make."""
    found = {"month": np.ones(len(parts["year"])), "day": np.ones(len(parts["year"]))}
    for name, cells in parts.items():
        text, places = distinct_text(cells)
        text = text.map(month_number).replace(0, np.nan) if name == "month" else text
        found[name] = pd.to_numeric(text, errors="coerce").to_numpy(float)[places]
    table = pd.DataFrame(found).where(lambda cells: cells.abs() < 10_000)
    time = pd.to_datetime(table, errors="coerce").to_numpy("datetime64[us]").view(np.int64)
    return np.where((time > _EARLIEST) & (time < _LATEST), time, NO_TIME)


def could_be_serials(first: int, last: int) -> bool:
    """Whether times that were read as seconds are also a spreadsheet's days from 1980 to 2060."""
    return 29_221 * SECOND <= first <= last <= 58_441 * SECOND


def _parse(
    cells: pa.Array, form: str | None, day_first: Callable[[], Order | None], lenient: bool
) -> np.ndarray:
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
            return _epoch(cells.cast(pa.int64()).to_numpy(), form, lenient)
    for zone in ("UTC", None):
        with suppress(pa.ArrowInvalid, pa.ArrowNotImplementedError):
            if not pa.types.is_floating(cells.type) and not pa.types.is_integer(cells.type):
                cells[:1].cast(pa.timestamp("ns", zone))
                return _micros(cells.cast(pa.timestamp("ns", zone)))
    text, places = distinct_text(cells)
    return _mixed(text, form, day_first, lenient)[places]


def _micros(cells: pa.Array) -> np.ndarray:
    micros = cells.cast(pa.timestamp("us", getattr(cells.type, "tz", None)), safe=False)
    return micros.cast(pa.int64()).fill_null(NO_TIME).to_numpy()


def _epoch(number: np.ndarray, form: str | None, lenient: bool = True) -> np.ndarray:
    """The size of a number tells its unit, for any date from 1973 on."""
    if form == "excel":
        return _epoch(np.round((number - float(_SERIAL_OF_1970)) * 86_400_000), "ms")
    if not form and _are_julian_days(number):
        return _epoch(np.round((number - _JULIAN_1970) * 86_400_000), "ms")
    if form not in _NANOSECONDS and (code := code_of(number, form, ask=not lenient)):
        distinct, places = np.unique(number, return_inverse=True)
        text = pd.Series(distinct).map(f"{{:0{code[1]}.0f}}".format)
        return _pandas(text.where(text.str.len() == code[1], ""), code[0])[places]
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


def _are_julian_days(number: np.ndarray) -> bool:
    """Whether they are as SQLite's `julianday` gives them. A day begins at a half."""
    earliest, latest = _JULIAN_DAYS
    within = len(number) and earliest < number[0] < latest and (number % 1).any()
    return bool(within and earliest < np.median(number) < latest)


def _mixed(
    text: pd.Series, form: str | None, day_first: Callable[[], Order | None], lenient: bool
) -> np.ndarray:
    time = np.full(len(text), NO_TIME)
    whole = text.str.fullmatch(r"-?\d{1,18}|[1-8]\d{18}").to_numpy(bool)
    time[whole] = _epoch(text[whole].to_numpy().astype(np.int64), form, lenient)
    real = text.str.fullmatch(r"-?\d+([.,]\d*)?([eE]\+?\d\d?)?").to_numpy(bool) & ~whole
    time[real] = _epoch(text[real].str.replace(",", ".").to_numpy().astype(float), form)

    text = with_offsets(text[~whole & ~real], form, lenient)
    parts = text.str.extract(DAY_AND_MONTH).dropna()
    if len(parts):
        order = _ORDERS[form] if form in _ORDERS else day_first()
        if order == "ymd":
            parts, order = parts.rename(columns={"first": "year", "year": "first"}), True
        text[parts.index] = _as_iso(parts, order)
    time[text.index] = _pandas(text, "ISO8601")
    # Without a year the free-form parser would fill in today's date.
    dated = text.str.contains(r"(?<![\d:.])\d{4}|\.\d{4}\b|\d[- ][A-Za-z]{3}[- ]\d\d|\d{8}T") & (
        text.str.len() < 200
    )
    text = text[
        (time[text.index] == NO_TIME)
        & dated.to_numpy(bool)
        & ~text.str.fullmatch(r"[\d:.]+:[\d.]+").to_numpy(bool)
    ]
    time[text.index] = _pandas(text.map(as_iso).astype(object), "ISO8601")
    # That parser passes over words that it takes for a zone, so it gets only plain English.
    text = text[(time[text.index] == NO_TIME) & text.str.fullmatch(_ENGLISH).to_numpy(bool)]
    time[text.index] = _pandas(text, "mixed")
    return time


def _as_iso(parts: pd.DataFrame, day_first: bool | None) -> pd.Series:
    """Where the order is not known, only dates that can be read one way are kept."""
    first, second = parts["first"].str.zfill(2), parts["second"].str.zfill(2)
    leads = first > "12" if day_first is None else np.full(len(parts), day_first)
    day, month = first.where(leads, second), second.where(leads, first)
    sure = (day > "12") | (day == month) | (day_first is not None)
    year = parts["year"].map(lambda y: y if len(y) == 4 else ("20" if y < "69" else "19") + y)
    rest = parts["before"] + " " + parts["after"]
    clock = rest.map({one: clock_in(one) for one in set(rest)}).astype(object)
    sure &= (clock != UNCLEAR) & ((clock != "") | ~rest.str.contains(r"\d"))
    written = (year + "-" + month + "-" + day + " " + clock).str.rstrip()
    return written.where(sure & (month <= "12"), "")


def _pandas(text: pd.Series, form: str) -> np.ndarray:
    with warnings.catch_warnings(action="ignore"):
        try:
            parsed = pd.to_datetime(text, format=form, utc=True, errors="coerce")
        except (ValueError, re.error) as error:
            raise InputError(f"Cannot read the times as {form}: {error}.") from None
    return parsed.dt.tz_localize(None).to_numpy("datetime64[us]").view(np.int64)
