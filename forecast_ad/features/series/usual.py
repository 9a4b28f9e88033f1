"""What a series usually is at this time of the day, of the week and of the month, in local time.

Each is a median of earlier visits, which one event does not move. Planned rows are left out.
"""

from typing import Any

import numpy as np

from forecast_ad.core.compiled import inlined, kernel
from forecast_ad.core.rows import DAY, Rows
from forecast_ad.core.stage import Columns, Stage, record

_SLOTS, _DAYS, _MONTHS = 288, 22, 3
_SLOT, _HOUR = DAY // _SLOTS, DAY // 24
_TRUST = 14 * DAY  # over which the weekly rhythm is tried against the daily one
# Values are kept as differences from the first, so that single precision will do.
_RECORD = record(
    means=("f4", (_SLOTS, _DAYS)), day=("i4", _SLOTS), filled=("i4", _SLOTS),
    peaks=("f4", (2, 24, _MONTHS + 1)), month=("i4", (2, 24)), months=("i4", (2, 24)),
    origin="f8", daily="f8", weekly="f8", days="i8", weeks="i8", right="f8", tried="f8",
    slot="i8", count="i8", seen="?",
)  # fmt: skip


def turn_of_month(day: np.ndarray) -> np.ndarray:
    """0 on a month's last day and last weekday, 1 on its first ones, and otherwise -1."""
    dates = day.astype("datetime64[D]")
    first = dates.astype("datetime64[M]")
    last, first = (first + 1).astype("datetime64[D]") - 1, first.astype("datetime64[D]")
    ends = (dates == last) | (dates == np.busday_offset(last, 0, "backward"))
    starts = (dates == first) | (dates == np.busday_offset(first, 0, "forward"))
    return np.select([ends, starts], [0, 1], -1)


def _run(state: np.ndarray, rows: Rows) -> Columns:
    days, place = np.unique(rows["local"] // DAY, return_inverse=True)
    columns = (rows[name] for name in ("item", "local", "value", "planned"))
    found = _usual(state, *columns, turn_of_month(days)[place])
    return {"rhythms": found}


USUAL = Stage("usual", "item", _RECORD, _run, reads="local planned", adds="rhythms")
DAILY, WEEKLY, BLENDED, PEAK, DAYS, WEEKS, NEW_TURN = range(7)
"""The columns of `rhythms`: the two medians, NaN until this time has been seen, and their blend;
what the turn of a month adds; the days and weeks behind the medians; and whether this is a turn of
the month, of which too few have been seen."""


@kernel
def _usual(
    state: np.ndarray,
    item: np.ndarray,
    time: np.ndarray,
    value: np.ndarray,
    planned: np.ndarray,
    turn: np.ndarray,
) -> np.ndarray:
    found, space = np.zeros((len(item), NEW_TURN + 1)), np.empty(7)
    for row in range(len(item)):
        own, line, slot = state[item[row]], found[row], time[row] // _SLOT
        day, at = divmod(slot, _SLOTS)
        if not own.seen:
            own.origin = value[row]
        if not own.seen or slot != own.slot:
            kept = np.exp(-abs(slot - own.slot) * _SLOT / _TRUST)
            own.right, own.tried = own.right * kept, own.tried * kept
            own.slot, own.count, own.seen = slot, 0, True
            _look_back(own, at, day, space)
        given, daily = value[row] - own.origin, own.daily if own.days else own.weekly
        apart = own.weekly - daily if own.weeks else 0.0
        blended = daily + apart * (own.right / own.tried if own.tried else 0.5)
        line[DAILY], line[WEEKLY] = own.origin + own.daily, own.origin + own.weekly
        line[BLENDED], line[DAYS], line[WEEKS] = own.origin + blended, own.days, own.weeks
        if turn[row] >= 0 and not np.isnan(blended):
            hour, extra = time[row] // _HOUR % 24, 0.0 if planned[row] else given - blended
            line[PEAK], line[NEW_TURN] = _peak(own, turn[row], hour, day, extra, space)
        if planned[row]:
            continue
        if apart:
            own.right += min(max((given - daily) / apart, 0), 1) * apart**2
            own.tried += apart**2
        own.count += 1
        own.filled[at] |= 1
        mean = own.means[at, day % _DAYS] if own.count > 1 else 0.0
        own.means[at, day % _DAYS] = mean + (given - mean) / own.count
    return found


@kernel
def _look_back(own: Any, at: int, day: int, space: np.ndarray) -> None:
    """Bit n of `filled` says that the slot has a mean for n days ago."""
    passed = day - own["day"][at]
    filled = own["filled"][at] << passed if 0 <= passed < _DAYS else 0
    own["filled"][at], own["day"][at] = filled % (1 << _DAYS), day
    own["days"] = _gather(own, at, day, 1, 8, space)
    own["daily"] = median(space, own["days"])
    count = own["weeks"] = _gather(own, at, day, 7, _DAYS, space)
    if count == 2 and own["days"]:  # a third opinion, in case one was an event
        space[2], count = own["daily"], 3
    own["weekly"] = median(space, count)


@inlined
def _gather(own: Any, at: int, day: int, every: int, stop: int, space: np.ndarray) -> int:
    count = 0
    for ago in range(every, stop, every):
        if own["filled"][at] >> ago & 1:
            space[count] = own["means"][at, (day - ago) % _DAYS]
            count += 1
    return count


@kernel
def _peak(
    own: Any, turn: int, hour: int, day: int, extra: float, space: np.ndarray
) -> tuple[float, bool]:
    """The median of what this hour added at the last three turns. Place 0 is this turn's."""
    peaks = own["peaks"][turn, hour]
    if abs(day - own["month"][turn, hour]) > 7:
        peaks[1:], peaks[0] = peaks[:-1].copy(), 0
        own["month"][turn, hour] = day
        own["months"][turn, hour] += 1
    peaks[0] = max(peaks[0], extra)
    space[:_MONTHS] = peaks[1:]
    return median(space, _MONTHS), own["months"][turn, hour] < _MONTHS


@kernel
def median(values: np.ndarray, count: int) -> float:
    """Of the first few values, which it sorts."""
    for done in range(1, count):
        at, value = done, values[done]
        while at and values[at - 1] > value:
            values[at], at = values[at - 1], at - 1
        values[at] = value
    return (values[count // 2] + values[(count - 1) // 2]) / 2 if count else np.nan
