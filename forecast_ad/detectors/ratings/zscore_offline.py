"""Zhang's rule: each window against the mean and deviation of all of the item's windows.

It looks ahead, and an attack widens the very deviation that it is measured by. It is here to
reproduce the paper.
"""

from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from forecast_ad.core.checked import Count, Share, Size
from forecast_ad.core.rows import Rows, by_item, ranges
from forecast_ad.core.stage import Columns, Stage, stateless
from forecast_ad.detectors.base import Method
from forecast_ad.detectors.ratings.zscore import Measure, zhang_threshold
from forecast_ad.features.windows import entropy

_MOST_LEVELS = 21  # the paper counts Jester's -10 to 10 in whole numbers


def optimal_window(n: float | np.ndarray, omega: float = 1) -> np.ndarray:
    """The window size that best shows n fakes at a share omega: the paper's Corollary 1."""
    return np.maximum(np.round((2 + np.sqrt(7)) / 6 * n / omega), 2).astype(int)


@dataclass(kw_only=True)
class ZScoreOffline(Method):
    window: Size = 20
    measure: Measure = "average"
    adaptive: bool = False
    variance: Literal["windows", "propositions"] = "windows"
    n: Count | None = None
    """The number of fakes to expect. With `omega` it sets the window to the optimal size."""
    omega: Share = 1.0

    causal: ClassVar[bool] = False

    @property
    def lag(self) -> int:
        return self.window

    def stages(self) -> list[Stage]:
        return [stateless("score", self._score, reads="unit", adds="score")]

    def paper_threshold(self, rate: float) -> float:
        return zhang_threshold(self.measure)

    def least_threshold(self, rate: float) -> float:
        return zhang_threshold(self.measure)

    def _score(self, rows: Rows) -> Columns:
        order, offsets = by_item(rows)
        unit = rows["unit"][order]
        levels = min(round((self.scale.high - self.scale.low) / self.scale.step) + 1, _MOST_LEVELS)
        level = (unit * (levels - 1) + 0.5).astype(int)
        size = np.full(
            len(rows.items), optimal_window(self.n, self.omega) if self.n else self.window
        )
        while True:
            item, last, z = self._z_scores(unit, level, levels, offsets, size)
            score = np.linalg.norm(z, axis=1)
            side = np.sign(z[:, 0]) * (score > zhang_threshold(self.measure))
            run = _longest_run(item, side, len(size))
            wider = np.where(run >= 2, optimal_window(run * size), size)
            if not self.adaptive or (wider == size).all():
                break
            size = wider
        scores = np.full(len(rows), np.nan)
        scores[order[last]] = score
        return {"score": scores}

    def _z_scores(
        self,
        unit: np.ndarray,
        level: np.ndarray,
        levels: int,
        offsets: np.ndarray,
        size: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each whole window's item, last row and z-scores."""
        count = np.diff(offsets) // size
        item = np.repeat(np.arange(len(size)), count)
        k = size[item]
        used, window = ranges(offsets[:-1], count * size), np.repeat(np.arange(len(item)), k)
        counts = np.bincount(window * levels + level[used], minlength=len(item) * levels)
        counts = counts.reshape(-1, levels)
        measures = {"average": np.bincount(window, unit[used]) / k, "entropy": entropy(counts)}

        def item_mean(values: np.ndarray) -> np.ndarray:
            return np.bincount(item, values)[item] / count[item]

        centre = {name: item_mean(values) for name, values in measures.items()}
        if self.variance == "windows":
            variance = {name: item_mean((measures[name] - centre[name]) ** 2) for name in measures}
        else:
            shares = np.column_stack([item_mean(column / k) for column in counts.T])
            bits = -np.log2(np.where(shares > 0, shares, 1))
            centre["entropy"] = (shares * bits).sum(axis=1)
            squares = item_mean(np.bincount(window, unit[used] ** 2) / k)
            variance = {
                "average": (squares - centre["average"] ** 2) / k,
                "entropy": ((shares * bits**2).sum(axis=1) - centre["entropy"] ** 2) / k,
            }
        names = list(measures) if self.measure == "combined" else [self.measure]
        z = [(measures[x] - centre[x]) / np.sqrt(np.maximum(variance[x], 1e-12)) for x in names]
        return item, used[np.cumsum(k) - 1], np.column_stack(z)


def _longest_run(item: np.ndarray, side: np.ndarray, items: int) -> np.ndarray:
    """For each item, the most consecutive anomalous windows that lean the same way."""
    run = np.cumsum((np.diff(item, prepend=-1) != 0) | (np.diff(side, prepend=0) != 0))
    longest = np.zeros(items, int)
    np.maximum.at(longest, item, np.bincount(run)[run] * (side != 0))
    return longest
