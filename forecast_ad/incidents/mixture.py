"""Which ratings around an alarm are fake: a stretch in which a share follows another law."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from forecast_ad.features.evidence import styles

_SHARES = np.linspace(0.1, 0.98, 12)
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


def fit_mixture(level: np.ndarray, normal: np.ndarray, latest_start: int, earliest_end: int) -> Mixture:
    """The likeliest share and style, then the posterior over the stretch's two ends."""
    fakes, share, penalty = _hypotheses(len(normal))
    ratios = 1 - share + share * fakes / normal
    paths = np.pad(np.cumsum(np.log(ratios)[:, level], axis=1), ((0, 0), (1, 0)))
    edges = np.arange(len(level) + 1)
    may_start, may_end = edges <= latest_start, edges > earliest_end
    lowest = np.minimum.accumulate(np.where(may_start, paths, np.inf), axis=1)
    gains = np.where(may_end[1:], paths[:, 1:] - lowest[:, :-1], -np.inf)
    best = int((gains.max(axis=1) - penalty).argmax())

    starts = np.where(may_start, -paths[best], -np.inf)[:-1]
    ends = np.where(may_end, paths[best], -np.inf)[1:]
    begun, unfinished = np.logaddexp.accumulate(starts), np.logaddexp.accumulate(ends[::-1])[::-1]
    inside = np.exp(begun + unfinished - np.logaddexp.reduce(starts + unfinished))
    end = int(gains[best].argmax())
    fake = inside * (share[best] * fakes[best] / normal / ratios[best])[level]
    return Mixture(int(starts[: end + 1].argmax()), end, fake, fakes[best])


@cache
def _hypotheses(levels: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    usual = np.concatenate([styles(levels), styles(levels)[:, ::-1]])
    fakes = np.concatenate([usual, np.eye(levels)[1:-1]])
    penalty = _ODD_STYLE * (np.arange(len(fakes)) >= len(usual))
    count = len(_SHARES)
    return fakes.repeat(count, axis=0), np.tile(_SHARES, len(fakes))[:, None], penalty.repeat(count)
