"""Volume alone: more top or bottom ratings in the last days than the item's earlier pace gives.

It catches most campaigns, and flags nearly every honest surge too.
"""

from dataclasses import dataclass

import numpy as np

from forecast_ad.core.checked import Positive
from forecast_ad.core.compiled import kernel, visit
from forecast_ad.core.rows import DAY, Rows
from forecast_ad.core.stage import Columns, Stage, record
from forecast_ad.detectors.base import Method

_WINDOWS = np.array([1, 3, 10, 30])  # days
_RING = 30
_FEWEST = 25  # ratings before a window, for it to be judged
# Each count is of all ratings, the bottom ones, and the top ones.
_RECORD = record(
    recent=("f4", (_RING, 3)), older=("f4", 3), days="f4", born="i8", day="i8", seen="i8"
)


@dataclass(kw_only=True)
class Poisson(Method):
    memory: Positive = 90.0
    """Days that the pace remembers."""

    def stages(self) -> list[Stage]:
        def run(state: np.ndarray, rows: Rows) -> Columns:
            end = (rows["unit"] <= 0.25) + 2 * (rows["unit"] >= 0.75)
            keep = np.exp(-1 / self.memory)
            return {"score": _surprise(state, rows["item"], rows["time"] // DAY, end, keep)}

        return [Stage("poisson", "item", _RECORD, run, reads="unit", adds="score")]

    def least_threshold(self, rate: float) -> float:
        return -np.log(rate) - 2


@kernel
def _surprise(
    state: np.ndarray, item: np.ndarray, day: np.ndarray, end: np.ndarray, keep: float
) -> np.ndarray:
    """The log likelihood ratio of the best rate against the earlier one, at its largest."""
    scores = np.zeros(len(item))
    for row in range(len(item)):
        own, side = visit(state, item, row), end[row]
        if not own.seen:
            own.born = own.day = day[row]
        own.seen += 1
        if day[row] < own.day - _RING:  # a wrong date on a live stream
            own.day = day[row]
        for today in range(own.day + 1, day[row] + 1):
            own.days = own.days * keep + (today - own.born >= _RING)
            for at in range(3):
                own.older[at] = own.older[at] * keep + own.recent[today % _RING, at]
                own.recent[today % _RING, at] = 0
        own.day = max(own.day, day[row])
        own.recent[own.day % _RING, 0] += 1
        if not side:
            continue
        own.recent[own.day % _RING, side] += 1
        for window in _WINDOWS:
            count, earlier, every, days = 0.0, own.older[side], own.seen, own.days
            for age in range(min(_RING, own.day - own.born + 1)):
                slot = own.recent[(own.day - age) % _RING]
                if age < window:
                    count, every = count + slot[side], every - slot[0]
                else:
                    earlier, days = earlier + slot[side], days + 1
            expected = (earlier + 1) / days * window
            if every >= _FEWEST and count > expected:
                scores[row] = max(scores[row], count * np.log(count / expected) - count + expected)
    return scores
