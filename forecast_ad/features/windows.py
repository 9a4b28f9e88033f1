"""Windows of k consecutive ratings of an item, with their sample average and entropy.

Zhang, Chakrabarti, Ford and Makedon, "Attack detection in time series for recommender systems".
"""

import numpy as np

from forecast_ad.core.compiled import lean_kernel, visit
from forecast_ad.core.rows import Rows
from forecast_ad.core.scale import MAX_LEVELS, Scale
from forecast_ad.core.stage import Columns, Stage, record, spread_out, stateless

_WINDOW = record(counts=("f4", MAX_LEVELS), total="f8", filled="i8")


def levels(scale: Scale) -> Stage:
    """Adds each rating's `level`, and its `unit` value between 0 and 1."""
    return stateless(
        "levels",
        lambda rows: {
            "level": scale.level(rows["value"]),
            "unit": scale.unit(rows["value"]).clip(0, 1),
        },
        adds="level unit",
    )


def windows(scale: Scale, size: int, histogram: bool = False) -> Stage:
    """Adds `opens` and `closes`; on closing rows, `average` (in unit values) and `entropy`."""

    def run(state: np.ndarray, rows: Rows) -> Columns:
        most = min(len(rows), len(rows) // size + len(state))
        (opens, closes), totals = np.empty((2, len(rows)), bool), np.empty(most)
        counts = np.empty((most, scale.levels), np.float32)
        _fill(state, rows["item"], rows["level"], rows["unit"], size, opens, closes, counts, totals)
        where = np.flatnonzero(closes)
        counts = counts[: len(where)]
        found = {"average": totals[: len(where)] / size, "entropy": entropy(counts)}
        found |= {"histogram": counts} if histogram else {}
        columns = {name: spread_out(data, where, len(rows)) for name, data in found.items()}
        return columns | {"opens": opens, "closes": closes}

    return Stage(
        f"windows of {size}",
        "item",
        _WINDOW,
        run,
        reads="level unit",
        adds="opens closes average entropy" + " histogram" * histogram,
    )


def entropy(counts: np.ndarray) -> np.ndarray:
    """Sample entropy in bits, along the last axis."""
    shares = counts / counts.sum(axis=-1, keepdims=True)
    return -(shares * np.log2(np.where(shares > 0, shares, 1))).sum(axis=-1)


@lean_kernel
def _fill(
    state: np.ndarray,
    item: np.ndarray,
    level: np.ndarray,
    unit: np.ndarray,
    size: int,
    opens: np.ndarray,
    closes: np.ndarray,
    counts: np.ndarray,
    totals: np.ndarray,
) -> None:
    closed = 0
    for row in range(len(item)):
        window = visit(state, item, row)
        opens[row] = not window.filled
        window.counts[level[row]] += 1
        window.total += unit[row]
        window.filled += 1
        closes[row] = window.filled == size
        if closes[row]:
            totals[closed] = window.total
            for at in range(counts.shape[1]):
                counts[closed, at], window.counts[at] = window.counts[at], 0
            window.total, window.filled = 0, 0
            closed += 1
