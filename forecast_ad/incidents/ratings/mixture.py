"""Which ratings around an alarm are fake: a stretch in which a share follows another law."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from forecast_ad.core.compiled import kernel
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
    ratios = 1 - share + share * fakes / normal
    steps = np.log(ratios)
    gains = _best_stretches(steps, level, latest_start, earliest_end)
    best = int((gains - penalty).argmax())
    # With hindsight, as when a hit's later ratings are as good as its first, little may be left.
    attacked = 1 / (1 + np.exp(_CHANCE_GAIN - max(gains[best], -50)))

    path, place = np.cumsum(np.append(0, steps[best, level])), np.arange(len(level))
    starts = np.where(place <= latest_start, -path[:-1], -np.inf)
    ends = np.where(place >= earliest_end, path[1:], -np.inf)
    begun, unfinished = np.logaddexp.accumulate(starts), np.logaddexp.accumulate(ends[::-1])[::-1]
    inside = np.exp(begun + unfinished - np.logaddexp.reduce(starts + unfinished))
    end = int((ends + np.maximum.accumulate(starts)).argmax())
    fake = attacked * inside * (share[best] * fakes[best] / normal / ratios[best])[level]
    return Mixture(int(starts[: end + 1].argmax()), end, fake, fakes[best], gains[best])


@kernel
def _best_stretches(
    steps: np.ndarray, level: np.ndarray, latest_start: int, earliest_end: int
) -> np.ndarray:
    """For each hypothesis, the highest log likelihood ratio of any allowed stretch."""
    best = np.full(len(steps), -np.inf)
    for kind in range(len(steps)):
        gain = 0.0
        for row in range(len(level)):
            gain = (max(gain, 0.0) if row <= latest_start else gain) + steps[kind, level[row]]
            if row >= earliest_end:
                best[kind] = max(best[kind], gain)
    return best


@cache
def _hypotheses(levels: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    usual = np.array([style[::way] for style, _ in styles(levels) for way in (1, -1)])
    fakes = np.concatenate([usual, np.eye(levels)[1:-1]])
    penalty = _ODD_STYLE * (np.arange(len(fakes)) >= len(usual))
    count = len(_SHARES)
    return fakes.repeat(count, axis=0), np.tile(_SHARES, len(fakes))[:, None], penalty.repeat(count)
