"""Which ratings around an alarm were added: a stretch with extra ones, at a rate that may vary."""

from dataclasses import dataclass

import numpy as np

from forecast_ad.core.compiled import kernel
from forecast_ad.features.ratings.evidence import styles

_RATES = np.array([-0.6, 0, 0.6, 1.5, 4, 10, 25, 70, 200, 600, 2500])  # extra for each usual rating
_USUAL, _LEAST = 1, 3  # places of the usual pace, and of a campaign's lowest rate
_TURN, _TURN_WITHIN = 5.0, 3.0  # log odds against a change of rate, outside a campaign and in it
_DISGUISED = 0.1
_PACE_WORTH = 8.0  # ratings: how firmly the expected count is believed


@dataclass
class Flood:
    start: int
    end: int
    gain: float
    """The log likelihood ratio against honest ratings, at whatever pace."""
    style: np.ndarray


def fit_flood(
    level: np.ndarray, due: np.ndarray, normal: np.ndarray, latest_start: int, earliest_end: int
) -> Flood:
    """The likeliest style and stretch. Before it and after, the pace may change honestly."""
    found = []
    for style in (one[::way] for one, _ in styles(len(normal)) for way in (1, -1)):
        ratio = (1 - _DISGUISED) * style / normal + _DISGUISED
        during = np.log1p(np.maximum(_RATES, 0) * ratio[:, None])
        during[:, :_LEAST] = -np.inf
        start, end, gain = _viterbi(level, due, during, latest_start, earliest_end)
        found.append(Flood(start, end, gain, style))
    return max(found, key=lambda flood: flood.gain)


def extra_by_level(
    counts: np.ndarray, due: float, normal: np.ndarray, style: np.ndarray
) -> np.ndarray:
    """The ratings beyond the item's pace and mix. Those on the other side tell how many honest
    ratings really came, since news draws honest raters too."""
    place = np.arange(len(normal))
    side = (place - normal @ place) * (style @ place - normal @ place) > 0
    side |= style > 0
    others, chance = counts[~side].sum(), normal[~side].sum()
    honest = (_PACE_WORTH + others) / (_PACE_WORTH / max(due, 1e-3) + chance)
    honest = max(honest, (others - 1.5 * np.sqrt(others) - 2) / max(chance, 1e-3))
    extra = counts - honest * normal
    return np.where(
        (style > 0) | (side & (extra > 2 * np.sqrt(honest * normal) + 1)), extra, 0
    ).clip(0)


@kernel
def _viterbi(
    level: np.ndarray, due: np.ndarray, during: np.ndarray, latest_start: int, earliest_end: int
) -> tuple[int, int, float]:
    """Each path is in a phase (before, during, after) at a rate, and carries its two ends."""
    honest = np.log1p(_RATES)
    score = np.full((3, len(_RATES)), -np.inf)
    ends = np.zeros((3, len(_RATES), 2), np.int64)
    waited, carried, best = score.copy(), ends.copy(), np.zeros(3, np.int64)
    score[0] = -_TURN
    score[0, _USUAL] = 0
    for row in range(len(level)):
        ends, carried, leaving = carried, ends, 0
        for phase in range(3):
            best[phase] = 0
            for at in range(len(_RATES)):
                waited[phase, at] = score[phase, at] - _RATES[at] * due[row]
                if waited[phase, at] > waited[phase, best[phase]]:
                    best[phase] = at
                if phase == 1 and score[1, at] > score[1, leaving]:
                    leaving = at
        # The wait before a campaign is still at the earlier rate, and that after it at the later.
        entering = waited[0, best[0]] - _TURN if row <= latest_start else -np.inf
        ended = score[1, leaving] if row > earliest_end else -np.inf
        for phase in range(3):
            turning = waited[phase, best[phase]] - (_TURN_WITHIN if phase == 1 else _TURN)
            for at in range(len(_RATES)):
                source, rate, top = phase, at, waited[phase, at]
                if turning > top:
                    rate, top = best[phase], turning
                if phase == 1 and entering > top:
                    source, rate, top = 0, best[0], entering
                left = ended - _RATES[at] * due[row] - _TURN * (at != _USUAL)
                if phase == 2 and left > top:
                    source, rate, top = 1, leaving, left
                ends[phase, at, 0] = row if source == 0 else carried[source, rate, 0]
                ends[phase, at, 1] = row if phase == 1 else carried[source, rate, 1]
                score[phase, at] = top + (during[level[row], at] if phase == 1 else honest[at])
    phase = 1 if score[1].max() > score[2].max() else 2
    start, end = ends[phase, score[phase].argmax()]
    return start, end, score[phase].max() - score[0].max()
