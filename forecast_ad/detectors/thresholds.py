"""From scores on held-back history to the threshold for a false-alarm budget."""

from dataclasses import dataclass

import numpy as np

from forecast_ad.core.rows import Rows, by_item

BLOCK = 20
"""A block of this many rows of an item with any alarm is one false alarm."""
_FEWEST = 30  # blocks above a level, for the level to be read off the data
_TAIL_SHARE = 0.03


@dataclass
class Tail:
    """How often clean history passes each level; exponential beyond the highest well-known one."""

    rates: list[float]
    levels: list[float]
    slope: float
    median: float
    deviation: float
    """The median absolute deviation of single scores."""

    def level(self, rate: float) -> float:
        """The level passed by `rate` blocks per row."""
        beyond = self.slope * max(np.log(self.rates[0] / rate), 0)
        return float(np.interp(np.log(rate), np.log(self.rates), self.levels) + beyond)

    def rate(self, level: float) -> float:
        """The inverse of `level`."""
        beyond = max(level - self.levels[0], 0) / max(self.slope, 1e-300)
        return float(np.exp(np.interp(level, self.levels[::-1], np.log(self.rates[::-1])) - beyond))


def laplace_quantile(median: float, deviation: float, rate: float) -> float:
    """The 1 - rate quantile of the Laplace distribution with this median and MAD."""
    return float(median - deviation / np.log(2) * np.log(2 * rate))


def fit_tail(
    rows: Rows, scores: np.ndarray, steepest: float = np.inf, honest_slope: float = np.inf
) -> Tail | None:
    """None where no row has a score. If honest ratings are known to give at most an `honest_slope`,
    then attacks are left out however many there are."""
    scored = scores[np.isfinite(scores)]
    if not len(scored):
        return None
    size = int(np.clip(len(rows) // 100, 1, BLOCK))
    maxima, item = block_maxima(rows, scores, size)
    clean = np.sort(_without_attacks(maxima, item, honest_slope))[::-1]
    top = _top(len(clean))
    counts = np.unique(np.geomspace(min(_FEWEST, top), len(clean), 40).round().astype(int))
    median = float(np.median(scored))
    return Tail(
        rates=(counts / len(rows) * len(maxima) / len(clean)).tolist(),
        levels=clean[counts - 1].tolist(),
        slope=float(min(clean[:top].mean() - clean[min(top, len(clean) - 1)], steepest)),
        median=median,
        deviation=float(np.median(np.abs(scored - median))),
    )


def block_maxima(rows: Rows, scores: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    """The highest score and the item of each block that has a score, item by item."""
    order, offsets = by_item(rows)
    place = np.arange(len(rows)) - np.repeat(offsets[:-1], np.diff(offsets))
    starts = np.flatnonzero(place % size == 0)
    maxima = np.fmax.reduceat(scores[order], starts)
    return maxima[np.isfinite(maxima)], rows["item"][order[starts]][np.isfinite(maxima)]


def _top(blocks: int) -> int:
    return max(min(max(int(_TAIL_SHARE * blocks), _FEWEST), blocks // 3), 1)


def _without_attacks(maxima: np.ndarray, item: np.ndarray, honest_slope: float) -> np.ndarray:
    """Drop runs of high blocks that peak beyond anything the rest of the tail could explain."""
    for _ in range(5):
        top = max(len(maxima) // 8, _top(len(maxima)))
        ranked = np.sort(maxima)[::-1]
        base = ranked[min(top, len(maxima) - 1)]
        slope = min((np.median(ranked[:top]) - base) / np.log(2), honest_slope)
        high = maxima > base
        run = np.cumsum(~high | (np.diff(item, prepend=-1) != 0))
        attacked = high & np.isin(run, run[maxima > base + slope * (np.log(top) + 3)])
        if not attacked.any() or slope <= 0:
            break
        maxima, item = maxima[~attacked], item[~attacked]
    return maxima
