"""Evidence, rating by rating, that a share of an item's latest ratings is a push or a nuke.

This is the Shiryaev-Roberts statistic: the likelihood ratio of "an attack began at some earlier
rating and is still on" against the forecast, summed over onsets and over kinds of attack.
"""

from typing import Any

import numpy as np

from forecast_ad.core.compiled import lean_kernel, part, visit
from forecast_ad.core.stage import record

_SHARES = {0.2: 0.03, 0.5: 0.47, 0.85: 0.5}  # of fakes among the ratings, with prior weights
_NUKE_WEIGHT = 0.1  # nukes are far easier to see, so they get less of the false alarms
_USUAL_FAKES = 20
_KINDS = 16  # in single precision, one vector register
_FINE = 8  # levels
_NEIGHBOURLY = 0.35
QUIET = 2.0
"""Log odds below which nothing is going on."""
_ENDED = 5.0
_FADE = 3.0
_LARGEST, _RESCALE = 1e25, 1e15

EVIDENCE = {"odds": ("f4", _KINDS), "shift": "f4", "peak": "f4"}
RECORD = record(**EVIDENCE)


def styles(levels: int) -> list[tuple[np.ndarray, float]]:
    """Distributions of a push's fakes, with prior weights: the top level, the top two, and on fine
    scales the top four, on coarse ones the second level alone."""
    top = np.eye(levels)[::-1]
    if levels < 4:
        return [(top[0], 1.0)]
    third = (top[:4].mean(axis=0), 0.2) if levels >= _FINE else (top[1], 0.06)
    return [(top[0], 0.5), (top[:2].mean(axis=0), 0.5), third]


def attack_table(levels: int) -> np.ndarray:
    """A column for each kind: prior weight, survival, honest share, then fakes' share by level."""
    kinds = [
        [side * prior * weight, 1 - share / _USUAL_FAKES, 1 - share, *(share * style[::way])]
        for side, way in ((1, 1), (_NUKE_WEIGHT, -1))
        for style, prior in styles(levels)
        for share, weight in _SHARES.items()
        if prior >= 0.5 or share > min(_SHARES)  # a weak style, thinly spread, cannot be seen
    ]
    table = np.zeros((3 + levels, _KINDS), np.float32)
    table[:, : len(kinds)] = np.transpose(kinds)
    return table


@part
def credited(chances: np.ndarray, row: int, level: int) -> float:
    """The chance of a level, but on a fine scale not far below those of its two neighbours.

    Raters take up half stars, or drop them. That must not look like an attack one step in.
    """
    if len(chances) < _FINE or level == 0 or level == len(chances) - 1:
        return chances[level, row]
    neighbours = chances[level - 1, row] + chances[level + 1, row]
    return max(chances[level, row], _NEIGHBOURLY * neighbours)


@part
def weigh(state: Any, table: np.ndarray, level: int, chance: float) -> float:
    """Take in a rating that the forecast gave this chance, and return the score.

    The score is the log odds while they are at their peak, and fades faster than they do, so that
    the honest ratings after an attack raise no alarms. `state.peak` is 0 between episodes.
    """
    total, surprise = np.float32(0), np.float32(1 / chance)
    onset, survival, honest, fake = table[0], table[1], table[2], table[3 + level]
    for kind in range(len(fake)):  # a constant length would be unrolled, and not vectorised
        odds = state.odds[kind] * survival[kind] + onset[kind]
        odds *= honest[kind] + fake[kind] * surprise
        state.odds[kind] = odds
        total += odds
    evidence = np.log(total) + state.shift
    if total > _LARGEST:
        for kind in range(_KINDS):
            state.odds[kind] /= _RESCALE
        state.shift += np.log(_RESCALE)
    fall = max(state.peak - evidence, 0.0)
    if fall > _ENDED:
        forget(state)
    state.peak = 0 if fall > _ENDED or evidence < QUIET else evidence + fall
    return evidence - _FADE * fall


@part
def forget(state: Any) -> None:
    for kind in range(_KINDS):
        state.odds[kind] = 0
    state.shift = 0


def accumulate(
    state: np.ndarray, item: np.ndarray, level: np.ndarray, chances: np.ndarray, table: np.ndarray
) -> np.ndarray:
    """The scores of ratings against their forecasts."""
    scores = np.empty(len(item))
    _accumulate(state, item, level, np.ascontiguousarray(chances.T), table, scores)
    return scores


@lean_kernel
def _accumulate(
    state: np.ndarray,
    item: np.ndarray,
    level: np.ndarray,
    chances: np.ndarray,
    table: np.ndarray,
    scores: np.ndarray,
) -> None:
    for row in range(len(item)):
        chance = credited(chances, row, level[row])
        scores[row] = weigh(visit(state, item, row), table, level[row], chance)


def bounded(evidence: np.ndarray, sure: float) -> np.ndarray:
    """A lasting change piles up evidence without end, and must not outrank a flood."""
    return np.minimum(evidence, sure + np.log1p(np.maximum(evidence - sure, 0)) * 0.4)


def least_threshold(rate: float) -> float:
    """Even an exact forecast passes this level more often than `rate` per rating."""
    return -np.log(rate) - 3
