"""A lasting fall in opinion. It can be too slow for an alarm, and still be plain afterwards.

This is the usual test for one change in a proportion, here the share of low ratings.
"""

import numpy as np

from forecast_ad.hindsight.events import FEWEST

PLAIN = 5.0
"""Standard errors from which a decline is told."""
_RISE = 0.15  # in the share of low ratings; a busy item's drifts by less all the time


def decline_scores(low: np.ndarray, ratings: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """For each day, by how many standard errors the share of low ratings from then on lies above
    the share before; or 0 if that is of no weight. The days of items of these `sizes` follow each
    other."""
    firsts = sizes.cumsum() - sizes

    def before_and_after(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        before = counts.cumsum() - counts
        before -= before[firsts].repeat(sizes)
        return before, np.add.reduceat(counts, firsts).repeat(sizes) - before

    (low_before, low_after), (before, after) = before_and_after(low), before_and_after(ratings)
    rise = low_after / np.maximum(after, 1) - low_before / np.maximum(before, 1)
    days = np.flatnonzero((rise >= _RISE) & (rise * after >= FEWEST / 2) & (before >= FEWEST))
    share = (low_before[days] + low_after[days]) / (before[days] + after[days])
    scores = np.zeros(len(low))
    scores[days] = rise[days] / np.sqrt(share * (1 - share) * (1 / before[days] + 1 / after[days]))
    return scores
