"""A series' median at this time of day over the last week, and at this time of the week."""

from typing import Any

import numpy as np

from forecast_ad.core.compiled import kernel
from forecast_ad.core.rows import DAY, Rows
from forecast_ad.core.stage import Columns, Stage, record
from forecast_ad.features.series.usual import median

_SLOTS, _DAYS = 288, 22
_SLOT = DAY // _SLOTS
# Values are kept as differences from the first, so that single precision will do.
_RECORD = record(
    means=("f4", (_SLOTS, _DAYS)), days=("i4", _SLOTS), filled=("i4", _SLOTS),
    origin="f8", daily="f8", weekly="f8", slot="i8", count="i8",
)  # fmt: skip


def _run(state: np.ndarray, rows: Rows) -> Columns:
    daily, weekly = _usual(state, rows["item"], rows["time"] // _SLOT, rows["value"])
    return {"daily": daily, "weekly": weekly}


SEASONS = Stage("seasons", "item", _RECORD, _run, adds="daily weekly")
"""Both are NaN until this time has been seen. A median is not moved by one earlier event."""


@kernel
def _usual(
    state: np.ndarray, item: np.ndarray, slot: np.ndarray, value: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    daily, weekly, found = np.empty(len(item)), np.empty(len(item)), np.empty(7)
    for row in range(len(item)):
        own = state[item[row]]
        day, at = divmod(slot[row], _SLOTS)
        if not own.count:
            own.origin = value[row]
        if not own.count or slot[row] != own.slot:
            own.slot, own.count = slot[row], 0
            # Bit n of `filled` says that the slot has a mean for n days ago.
            passed = day - own.days[at]
            passed = passed if 0 <= passed < _DAYS else _DAYS
            own.filled[at] = (own.filled[at] << passed | 1) % (1 << _DAYS)
            own.days[at] = day
            _look_back(own, at, day, found)
            own.means[at, day % _DAYS] = 0
        own.count += 1
        mean = own.means[at, day % _DAYS]
        own.means[at, day % _DAYS] = mean + (value[row] - own.origin - mean) / own.count
        daily[row], weekly[row] = own.origin + own.daily, own.origin + own.weekly
    return daily, weekly


@kernel
def _look_back(own: Any, at: int, day: int, found: np.ndarray) -> None:
    """Until a week has been seen, only the middle of the week says anything, and only of itself."""
    young, count = own["filled"][at] >> 7 == 0, 0
    for ago in range(1, 8):
        alike = not young or (_midweek(day, at) and _midweek(day - ago, at))
        if own["filled"][at] >> ago & 1 and alike:
            found[count] = own["means"][at, (day - ago) % _DAYS]
            count += 1
    own["daily"] = median(found, count) if count >= 3 else np.nan  # or an event would echo
    count = 0
    for ago in (7, 14, 21):
        if own["filled"][at] >> ago & 1:
            found[count] = own["means"][at, (day - ago) % _DAYS]
            count += 1
    if count == 2 and not np.isnan(own["daily"]):  # a third opinion, in case one was an event
        found[2], count = own["daily"], 3
    own["weekly"] = median(found, count)


@kernel
def _midweek(day: int, at: int) -> bool:
    """From Monday noon to Friday noon, when it is a working day in every time zone."""
    return 0.5 <= (day + 3) % 7 + at / _SLOTS < 4.5
