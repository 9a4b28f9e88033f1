"""Windows of k consecutive ratings of an item, with their sample average and entropy.

Zhang, Chakrabarti, Ford and Makedon, "Attack detection in time series for recommender systems".
"""

import numpy as np

from forecast_ad.core.compiled import kernel, visit
from forecast_ad.core.rows import Rows
from forecast_ad.core.scale import MAX_LEVELS, Scale
from forecast_ad.core.stage import Columns, Stage, record, spread_out, stateless

_WINDOW = record(counts=("f4", MAX_LEVELS), total="f8", filled="i8")


def levels(scale: Scale) -> Stage:
    """Adds each rating's `level`, and its `unit` value between 0 and 1."""
    return stateless(
        "levels",
        lambda rows: {"level": scale.level(rows["value"]), "unit": scale.unit(rows["value"])},
        adds="level unit",
    )


def windows(scale: Scale, size: int, histogram: bool = False) -> Stage:
    """Adds `opens` and `closes`; on closing rows, `average` (in unit values) and `entropy`."""

    def run(state: np.ndarray, rows: Rows) -> Columns:
        opens, closes, counts, totals = _fill(
            state, rows["item"], rows["level"], rows["unit"], scale.levels, size
        )
        where = np.flatnonzero(closes)
        found = {"average": totals / size, "entropy": entropy(counts)}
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


@kernel
def _fill(
    state: np.ndarray, item: np.ndarray, level: np.ndarray, unit: np.ndarray, width: int, size: int
) -> tuple[np.ndarray, ...]:
    most = min(len(item), len(item) // size + len(state))
    opens, closes = np.empty(len(item), np.bool_), np.zeros(len(item), np.bool_)
    counts, totals, closed = np.empty((most, width), np.float32), np.empty(most), 0
    for row in range(len(item)):
        window = visit(state, item, row)
        opens[row] = not window.filled
        window.counts[level[row]] += 1
        window.total += unit[row]
        window.filled += 1
        if window.filled == size:
            closes[row], totals[closed] = True, window.total
            for at in range(width):
                counts[closed, at], window.counts[at] = window.counts[at], 0
            window.total, window.filled = 0, 0
            closed += 1
    return opens, closes, counts[:closed], totals[:closed]
