"""Local time: how far each of a series' times is from UTC, by its cell or by the user's zone."""

import logging
from collections.abc import Callable, Iterator
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from forecast_ad.core.errors import unknown
from forecast_ad.core.rows import SECOND, instants
from forecast_ad.data.cells.date_codes import code_of
from forecast_ad.data.cells.numbers import distinct_text
from forecast_ad.data.cells.times import NO_TIME
from forecast_ad.data.cells.written_dates import with_offsets

_OFFSET = (
    r"(?::\d\d(?:[.,]\d+)?|T\d+|[AP]M) ?"
    r"(?:(?P<sign>[-+])(?P<hours>\d\d?):?(?P<minutes>\d\d)?|Z|UTC|GMT)(?: \d{4})?\]?\s*$"
)
_NAMED = r"\b[A-Z]{2,5}\b"
_notes = logging.getLogger(__name__)


def zone_named(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise unknown("time zone", name, sorted(available_timezones())) from None


def written_offsets(cells: pa.Array, form: str | None) -> np.ndarray:
    """In seconds; NaN where a cell names no zone."""
    if pa.types.is_timestamp(cells.type) and cells.type.tz:
        time = cells.cast(pa.timestamp("us", cells.type.tz), safe=False).cast(pa.int64())
        utc = instants(time.fill_null(0).to_numpy())
        return _offsets(utc, pa.array([], cells.type).to_pandas().dt.tz).astype(float)
    if not (pa.types.is_string(cells.type) or pa.types.is_large_string(cells.type)):
        return np.full(len(cells), np.nan)
    if pc.any(pc.match_substring_regex(cells, _NAMED)).as_py():
        text, places = distinct_text(cells)
        cells = pa.array(with_offsets(text, form, lenient=True), pa.string()).take(places)
    parts = pc.extract_regex(cells, _OFFSET)
    sign, hours, minutes = (pc.struct_field(parts, at) for at in range(3))
    hours, minutes = (pc.utf8_lpad(one, 2, "0").cast(pa.float64()) for one in (hours, minutes))
    size = pc.add(pc.multiply(hours, 3600), pc.multiply(minutes, 60))
    return pc.if_else(pc.equal(sign, "-"), pc.negate(size), size).to_numpy(zero_copy_only=False)


def on_the_clock(cells: pa.Array, form: str | None) -> np.ndarray:
    """Marks the cells that name no instant: all but epoch times and those with an offset."""
    text, places = distinct_text(cells)
    number = pd.to_numeric(text, errors="coerce").to_numpy(float)
    epoch = np.isfinite(number) & (form != "excel" and "%" not in (form or ""))
    if epoch.any() and code_of(number[epoch], form, ask=False):
        epoch[:] = False
    return np.isnan(written_offsets(cells, form)) & ~epoch[places] & (form != "utc")


def dates_alone(cells: pa.Array) -> np.ndarray:
    text, places = distinct_text(cells)
    return ~text.str.contains(r":|\d{9}|^\d+\.\d+$|T\d").to_numpy(bool)[places]


class Zone:
    """The user's time zone."""

    def __init__(self, name: str, form: str | None) -> None:
        self.zone, self.form = zone_named(name), form
        self._repeated: set[tuple[int, int]] = set()

    def skips(self, columns: Iterator[pa.Array], parse: Callable[[pa.Array], np.ndarray]) -> bool:
        """Whether there are times that its clocks skip, so that they cannot have shown them."""
        for cells in columns:
            time = parse(cells)[on_the_clock(cells, self.form) & ~dates_alone(cells)]
            clock = instants(time[time != NO_TIME]).tz_localize(None)
            placed = clock.tz_localize(self.zone, np.ones(len(clock), bool), "NaT")
            if len(skipped := clock[placed.isna()]):
                _notes.warning(f"The times are taken as UTC: {self.zone} has no {skipped[0]}.")
                return True
        return False

    def instants(self, time: np.ndarray, item: np.ndarray) -> np.ndarray:
        """At which its clocks show these times. In an hour that comes twice, they come in turn."""
        clock = instants(time).tz_localize(None)
        first, second = np.sort([
            clock.tz_localize(self.zone, np.full(len(time), summer), "shift_forward").asi8
            for summer in (True, False)
        ], axis=0)  # fmt: skip
        for at in np.flatnonzero(first != second):
            if (key := (item[at], time[at])) in self._repeated:
                first[at] = second[at]
            self._repeated.add(key)
        return first

    def offsets(self, time: np.ndarray) -> np.ndarray:
        return _offsets(instants(time), self.zone)


def _offsets(utc: pd.DatetimeIndex, zone: object) -> np.ndarray:
    return (utc.tz_convert(zone).tz_localize(None).asi8 - utc.asi8) // SECOND
