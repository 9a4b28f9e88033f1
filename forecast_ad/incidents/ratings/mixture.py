"""Which ratings around an alarm are fake: a stretch in which a share follows another law."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import expit

from forecast_ad.core.compiled import lean_kernel
from forecast_ad.features.ratings.evidence import styles

_SHARES = np.linspace(0.1, 0.98, 12)
_CHANCE_GAIN = 5.0  # the best of so many stretches of honest ratings gains about this
_ODD_STYLE = 3.0  # log odds against fakes that pile on a level short of the scale's ends


@dataclass
class Mixture:
    start: int
    end: int
    """The last row of the stretch."""
    fake: np.ndarray
    """Each row's probability of being fake."""
    style: np.ndarray
    """The fakes' distribution over levels."""
    gain: float
    """The stretch's log likelihood ratio."""


def fit_mixture(
    level: np.ndarray, normal: np.ndarray, latest_start: int, earliest_end: int
) -> Mixture:
    """The likeliest share and style, then the posterior over the stretch's two ends."""
    fakes, share, penalty = _hypotheses(len(normal))
    surplus = share * fakes / normal[:, None]
    steps = np.log(ratios := 1 - share + surplus)
    gains, running = np.full(len(share), -np.inf), np.zeros(len(share))
    _best_stretches(steps, level, int(latest_start), int(earliest_end), running, gains)
    best = int((gains - penalty).argmax())
    # With hindsight, as when a hit's later ratings are as good as its first, little may be left.
    attacked = expit(gains[best] - _CHANCE_GAIN)

    start, end, inside = _posterior(steps[:, best].take(level), latest_start, earliest_end)
    fake = inside * (attacked * surplus[:, best] / ratios[:, best]).take(level)
    return Mixture(start, end, fake, fakes[:, best], gains[best])


@lean_kernel
def _best_stretches(
    steps: np.ndarray,
    level: np.ndarray,
    latest_start: int,
    earliest_end: int,
    gain: np.ndarray,
    best: np.ndarray,
) -> None:
    """For each hypothesis, the highest log likelihood ratio of any allowed stretch."""
    for row in range(len(level)):
        floor, own = 0.0 if row <= latest_start else -np.inf, steps[level[row]]
        for kind in range(len(gain)):
            gain[kind] = max(gain[kind], floor) + own[kind]
            best[kind] = max(best[kind], gain[kind]) if row >= earliest_end else best[kind]


def _posterior(
    steps: np.ndarray, latest_start: int, earliest_end: int
) -> tuple[int, int, np.ndarray]:
    """The likeliest start and end, and each row's probability of lying between the two. A
    stretch's log likelihood ratio is a term for its start and one for its end."""
    ends = steps.cumsum()
    starts = steps - ends
    starts[latest_start + 1 :] = ends[:earliest_end] = -np.inf
    end = int((np.maximum.accumulate(starts) + ends).argmax())
    start = int(starts[: end + 1].argmax())
    begun, unfinished = np.logaddexp.accumulate(starts), np.logaddexp.accumulate(ends[::-1])[::-1]
    top = starts[start] + ends[end]
    return start, end, np.exp(begun + unfinished - top) / np.exp(begun + ends - top).sum()


@cache
def _hypotheses(levels: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A column for each: the fakes' distribution over levels, their share, and its penalty."""
    usual = np.array([style[::way] for style, _ in styles(levels) for way in (1, -1)])
    fakes = np.concatenate([usual, np.eye(levels)[1:-1]])
    penalty = _ODD_STYLE * (np.arange(len(fakes)) >= len(usual))
    count = len(_SHARES)
    return fakes.T.repeat(count, axis=1), np.tile(_SHARES, len(fakes)), penalty.repeat(count)
