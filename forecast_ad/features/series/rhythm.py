"""What a series usually is at this time of day, and at this time of the week."""

import numpy as np

from forecast_ad.core.compiled import kernel
from forecast_ad.core.rows import DAY, Rows
from forecast_ad.core.stage import Columns, Stage, record

_SLOT = DAY // 48
_RHYTHMS = {"daily": (48, 0.25), "weekly": (7 * 48, 0.35)}  # slots, and weight of the newest visit


def rhythm(name: str) -> Stage:
    """Adds a column of that name; it is NaN until the half hour has come round once."""
    slots, weight = _RHYTHMS[name]

    def run(state: np.ndarray, rows: Rows) -> Columns:
        return {
            name: _usual(state, rows["item"], rows["time"] // _SLOT, rows["value"], slots, weight)
        }

    layout = record(usual=("f8", slots), visits=("u1", slots), slot="i8", total="f8", count="i8")
    return Stage(name, "item", layout, run, adds=name)


@kernel
def _usual(
    state: np.ndarray,
    item: np.ndarray,
    slot: np.ndarray,
    value: np.ndarray,
    slots: int,
    weight: float,
) -> np.ndarray:
    usual = np.full(len(item), np.nan)
    for row in range(len(item)):
        own = state[item[row]]
        if own.count and slot[row] != own.slot:
            at = own.slot % slots
            own.visits[at] = min(own.visits[at] + 1, 100)
            own.usual[at] += max(weight, 1 / own.visits[at]) * (
                own.total / own.count - own.usual[at]
            )
            own.total, own.count = 0, 0
        if own.visits[slot[row] % slots]:
            usual[row] = own.usual[slot[row] % slots]
        own.slot = slot[row]
        own.total += value[row]
        own.count += 1
    return usual
