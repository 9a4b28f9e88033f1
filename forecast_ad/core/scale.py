"""A rating scale: its ends, and the levels that ratings are counted in."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

MAX_LEVELS = 11
_USUAL = [
    (0, 1), (-1, 1), (1, 5), (0.5, 5), (0, 5), (1, 10), (0, 10), (-10, 10), (1, 100), (0, 100),
]  # fmt: skip
TOPS = (5, 10, 100)
_STRAY_SHARE = 0.05


@dataclass(frozen=True)
class Scale:
    low: float
    high: float
    levels: int
    step: float
    """The distance between neighbouring ratings; finer than the levels on a binned scale."""

    def __str__(self) -> str:
        binned = self.step < (self.high - self.low) / (self.levels - 1) * 0.999
        return f"{self.low:g} to {self.high:g}, {'binned into ' * binned}{self.levels} levels"

    @cached_property
    def values(self) -> np.ndarray:
        return np.linspace(self.low, self.high, self.levels)

    @property
    def complaint(self) -> str:
        """The reason given for skipping a rating that the scale does not hold."""
        return f"rating off the scale {self.low:g} to {self.high:g}"

    def average(self, value: float) -> str:
        """An average as people know it: of thumbs, the share that are up."""
        if np.isnan(value):
            return "none"
        share = (value - self.low) / (self.high - self.low)
        return f"{share:.1%}" if self.levels == 2 else f"{value:.2f}"

    def change(self, step: float) -> str:
        """Likewise a change in it. Empty if it is not known."""
        if step != step:
            return ""
        return f"{step / (self.high - self.low):+.1%}" if self.levels == 2 else f"{step:+.2f}"

    def unit(self, value: np.ndarray) -> np.ndarray:
        """Ratings moved to run from 0 to 1."""
        return (value - self.low) / (self.high - self.low)

    def holds(self, value: np.ndarray) -> np.ndarray:
        return (value >= self.low) & (value <= self.high)

    def may_hold(self, value: np.ndarray) -> np.ndarray:
        """If the scale was inferred, then ratings that nobody had given may lie beyond its ends."""
        low, high = _widest(self.low, self.high)
        return (value >= low) & (value <= high)

    def is_high(self, values: np.ndarray) -> np.ndarray:
        """Marks those above the middle of the scale."""
        return self.unit(values) > 0.5

    def level(self, value: np.ndarray) -> np.ndarray:
        return (np.clip(self.unit(value), 0, 1) * (self.levels - 1) + 0.5).astype(np.int8)

    def nearest(self, value: np.ndarray) -> np.ndarray:
        """The nearest ratings that a user could have given."""
        steps = np.round((value - self.low) / self.step)
        return np.clip((self.low + steps * self.step).round(6), self.low, self.high)


def infer_scale(ratings: np.ndarray, ends: tuple[float, float] | None = None) -> Scale:
    """The scale of the ratings, unmoved by stray values, widened to a usual one that fits."""
    return scale_of_counts(*np.unique(ratings, return_counts=True), ends)


def scale_of_counts(
    values: np.ndarray, counts: np.ndarray, ends: tuple[float, float] | None
) -> Scale:
    """As `infer_scale`, from the distinct ratings in rising order, and how often each comes."""
    low, high = ends or _ends(values, counts)
    inside = (values >= low) & (values <= high)
    values, counts = values[inside] - low, counts[inside]
    span = high - low
    for step in (span, *(step for step in (25, 20, 10, 5, 1, 0.5, 0.25, 0.1) if step < span)):
        if step == span and (low, high) in _USUAL[2:]:
            continue
        on_grid = np.isclose(values / step, np.round(values / step))
        whole = np.isclose(span / step, round(span / step)) and (step <= 1 or span / step != 2)
        if whole and counts[on_grid].sum() >= 0.995 * counts.sum():
            break
    else:
        step = span / 2000
    return Scale(float(low), float(high), min(round(span / step) + 1, MAX_LEVELS), float(step))


def _widest(low: float, high: float) -> tuple[float, float]:
    """The ends of the widest usual scale that has these ratings. With stars, 0 is no rating."""
    if high <= 1:
        return low, high
    top = next((top for top in TOPS if high <= top <= 2.5 * high), high)
    return min(low, 0.5 if top == 5 else 0), top


def _ends(values: np.ndarray, counts: np.ndarray) -> tuple[float, float]:
    share = np.cumsum(counts) / counts.sum()
    first, last = np.searchsorted(share, [_STRAY_SHARE, 1 - _STRAY_SHARE])
    reach = max(values[last] - values[first], 4) if values[last] > 1 else 2
    while last + 1 < len(values) and values[last + 1] - values[last] <= reach / 2:
        last += 1
    while first > 0 and values[first] - values[first - 1] <= reach:
        first -= 1
    low, high = _widest(values[first], values[last])
    plausible = (values >= low) & (values <= high)
    values, counts = values[plausible], counts[plausible]

    # A handful of zeros or sixes beside thousands of 1-5 ratings are slips, not levels.
    for low, high in _USUAL:
        inside = (values >= low) & (values <= high)
        slips = 0.001 * counts.sum() if high <= 5 or values[0] >= low else 0
        if counts[~inside].sum() <= slips and values[inside][-1] >= 0.8 * high:
            return low, high
        if inside.all() and len(values) == 1:
            return low, high
    return values[0], values[-1] if len(values) > 1 else values[0] + 1
