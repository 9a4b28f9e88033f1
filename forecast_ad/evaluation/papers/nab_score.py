"""The score of the Numenta Anomaly Benchmark (Lavin and Ahmad)."""

from collections.abc import Sequence

import numpy as np

from forecast_ad.evaluation.amoc import increments, record_highs

PROFILES = {
    "standard": (0.11, 1.0),
    "reward_low_FP_rate": (0.22, 1.0),
    "reward_low_FN_rate": (0.11, 2.0),
}
"""The cost of a false alarm, and of a missed window."""


def probation(size: int) -> int:
    """How many of a file's first rows are for training, and not scored."""
    return min(int(0.15 * size), 750)


def nab_score(
    files: Sequence[tuple[np.ndarray, np.ndarray]], profile: str, threshold: float | None = None
) -> tuple[float, float]:
    """The score of files given as (scores, labels), and the threshold; by default the best one."""
    false_cost, miss_cost = PROFILES[profile]
    levels, gains, windows = [np.array([np.inf])], [np.zeros(1)], 0
    for scores, labels in files:
        scores = np.where(np.arange(len(scores)) < probation(len(scores)), np.nan, scores)
        worth = np.full(len(scores), -false_cost)
        edges = np.flatnonzero(np.diff(labels, prepend=False, append=False))
        for left, end in edges.reshape(-1, 2):
            after = np.arange(1, len(scores) - end + 1)
            worth[end:] = false_cost * _sigmoid(after / max(end - left - 1, 1))
            if end > probation(len(scores)):
                highs = left + record_highs(scores[left:end])
                levels.append(scores[highs])
                gains.append(
                    increments(_sigmoid((highs - end) / (end - left)) / _sigmoid(-1) + miss_cost)
                )
                windows += 1
        outside = ~labels & ~np.isnan(scores)
        levels.append(scores[outside])
        gains.append(worth[outside])
    if not windows:
        return np.nan, np.nan
    distinct, index = np.unique(-np.concatenate(levels), return_inverse=True)
    totals = np.cumsum(np.bincount(index, np.concatenate(gains))) / (windows * (1 + miss_cost))
    best = (
        totals.argmax() if threshold is None else np.searchsorted(distinct, -threshold, "right") - 1
    )
    return 100 * float(totals[best]), float(-distinct[best])


def _sigmoid(position: np.ndarray | float) -> np.ndarray:
    return np.where(np.greater(position, 3), -1, 2 / (1 + np.exp(5 * np.minimum(position, 3))) - 1)
