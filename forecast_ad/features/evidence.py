"""Evidence, rating by rating, that a share of an item's latest ratings is a push or a nuke.

This is the Shiryaev-Roberts statistic: the likelihood ratio of "an attack began at some earlier
rating and is still on" against the forecast, summed over onsets and over kinds of attack.
"""

from typing import Any

import numpy as np

from forecast_ad.features.compiled import inlined, kernel, visit
from forecast_ad.features.stage import record

_SHARES = {0.2: 0.03, 0.5: 0.47, 0.85: 0.5}  # of fakes among the ratings, with prior weights
_NUKE_WEIGHT = 0.1  # nukes are far easier to see, so they get less of the false alarms
_USUAL_FAKES = 20
_KINDS = 16  # in single precision, one vector register
QUIET = 2.0
"""Log odds below which nothing is going on."""
_ENDED = 5.0
_FADE = 3.0
_LARGEST, _RESCALE = 1e25, 1e15

EVIDENCE = {"odds": ("f4", _KINDS), "shift": "f4", "peak": "f4"}
RECORD = record(**EVIDENCE)


def styles(levels: int) -> np.ndarray:
    """Distributions of a push's fakes: the top level, the top two, on fine scales the top four."""
    widths = [width for width, fewest in ((1, 2), (2, 4), (4, 8)) if levels >= fewest]
    return np.array([[0] * (levels - width) + [1 / width] * width for width in widths])


def attack_table(levels: int) -> np.ndarray:
    """A column for each kind: prior weight, survival, honest share, then fakes' share by level."""
    pushes = styles(levels)
    kinds = [
        [side * weight / len(pushes), 1 - share / _USUAL_FAKES, 1 - share, *(share * style)]
        for side, fakes in ((1, pushes), (_NUKE_WEIGHT, pushes[:, ::-1]))
        for style in fakes
        for share, weight in _SHARES.items()
        if share > min(_SHARES) or np.count_nonzero(style) <= 2  # thin and wide is invisible
    ]
    table = np.zeros((3 + levels, _KINDS), np.float32)
    table[:, : len(kinds)] = np.transpose(kinds)
    return table


@inlined
def weigh(state: Any, table: np.ndarray, level: int, chance: float) -> float:
    """Take in a rating that the forecast gave this chance, and return the score.

    The score is the log odds while they are at their peak, and fades faster than they do, so that
    the honest ratings after an attack raise no alarms. `state.peak` is 0 between episodes.
    """
    total, surprise = np.float32(0), np.float32(1 / chance)
    for kind in range(_KINDS):
        odds = state.odds[kind] * table[1, kind] + table[0, kind]
        odds *= table[2, kind] + table[3 + level, kind] * surprise
        state.odds[kind] = odds
        total += odds
    evidence = np.log(total) + state.shift
    if total > _LARGEST:
        for kind in range(_KINDS):
            state.odds[kind] /= _RESCALE
        state.shift += np.log(_RESCALE)
    fall = max(state.peak - evidence, 0.0)
    if fall > _ENDED:
        for kind in range(_KINDS):
            state.odds[kind] = 0
        state.shift = 0
    state.peak = 0 if fall > _ENDED or evidence < QUIET else evidence + fall
    return evidence - _FADE * fall


@kernel
def accumulate(
    state: np.ndarray, item: np.ndarray, level: np.ndarray, odds: np.ndarray, table: np.ndarray
) -> np.ndarray:
    """Scores for ratings against forecasts given as unnormalised odds by level."""
    scores, levels = np.empty(len(item)), odds.shape[1]
    for row in range(len(item)):
        total = 0.0
        for at in range(levels):
            total += odds[row, at]
        # No forecast is so sure that one odd rating is an attack.
        chance = 0.995 * odds[row, level[row]] / total + 0.005 / levels
        scores[row] = weigh(visit(state, item, row), table, level[row], chance)
    return scores


def least_threshold(rate: float) -> float:
    """Even an exact forecast passes this level more often than `rate` per rating."""
    return -np.log(rate) - 3
