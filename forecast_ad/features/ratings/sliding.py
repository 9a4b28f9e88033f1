"""The window of an item's latest ratings, moved on by one rating at a time."""

import numpy as np

from forecast_ad.core.compiled import kernel, visit
from forecast_ad.core.rows import Rows
from forecast_ad.core.scale import MAX_LEVELS
from forecast_ad.core.stage import Columns, Stage, record


def sliding(size: int, stride: int) -> Stage:
    """Adds `average` and `entropy`, once the window is full. It is `judged` at every stride, and
    `closes` where it shares no rating with the last that did."""
    bits = bits_by_count(size)

    def run(state: np.ndarray, rows: Rows) -> Columns:
        average, entropy, seen = _slide(state, rows["item"], rows["level"], rows["unit"], bits)
        judged = (seen >= size) & ((seen - size) % stride == 0)
        return dict(zip(adds.split(), (average, entropy, judged, seen % size == 0), strict=True))

    adds = "average entropy judged closes"
    layout = record(
        unit=("f4", size), level=("i1", size), counts=("i4", MAX_LEVELS), total="f8", seen="i8"
    )
    return Stage(f"sliding window of {size}", "item", layout, run, reads="level unit", adds=adds)


def bits_by_count(size: int) -> np.ndarray:
    """What so many ratings of one level add to a window's entropy."""
    shares = np.arange(1, size + 1) / size
    return np.append(0, shares * np.log2(1 / shares))


def lag_record(longest: int, features: int) -> np.dtype:
    return record(lines=("f4", (longest + 1, features)), seen="i8")


@kernel
def lagged(state: np.ndarray, item: np.ndarray, lines: np.ndarray, lags: np.ndarray) -> np.ndarray:
    """For each row, the lines of so many of its item's rows before; NaN before the first."""
    found = np.full((len(item), len(lags), lines.shape[1]), np.nan, np.float32)
    for row in range(len(item)):
        own = state[item[row]]
        newest = own.seen % len(own.lines)
        for feature in range(lines.shape[1]):
            own.lines[newest, feature] = lines[row, feature]
        for at, lag in enumerate(lags):
            for feature in range(lines.shape[1] * (lag <= own.seen)):
                found[row, at, feature] = own.lines[newest - lag, feature]
        own.seen += 1
    return found


@kernel
def _slide(
    state: np.ndarray, item: np.ndarray, level: np.ndarray, unit: np.ndarray, bits: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    average, entropy = np.full(len(item), np.nan), np.full(len(item), np.nan)
    size, seen = len(bits) - 1, np.empty(len(item), np.int64)
    for row in range(len(item)):
        own = visit(state, item, row)
        oldest = own.seen % size
        if own.seen >= size:
            own.counts[own.level[oldest]] -= 1
            own.total -= own.unit[oldest]
        own.level[oldest], own.unit[oldest] = level[row], unit[row]
        own.counts[level[row]] += 1
        own.total += own.unit[oldest]
        seen[row] = own.seen = own.seen + 1
        if own.seen >= size:
            average[row], entropy[row] = own.total / size, 0
            for count in own.counts:
                entropy[row] += bits[count]
    return average, entropy, seen
