"""A value less each of nine simple forecasts."""

from typing import Any

import numpy as np

from forecast_ad.core.compiled import inlined
from forecast_ad.features.series import usual

(
    STEP,  # from the autoregression
    RECENT,  # from the level of the last rows
    LEVEL,  # and of many
    SEASON_STEP,  # from the rhythm, allowing for how far off the last rows were
    SEASON,  # and many
    SEASON_SLOW,  # and very many
    DAILY,
    WEEKLY,
    FALL,  # the log of how far it is below half the usual, which by night a difference cannot show
    COUNT,
) = range(10)
_SPANS = np.array([0, 12, 200, 2, 30, 300])  # rows that each of the levels remembers


@inlined
def take(
    own: Any, found: np.ndarray, value: float, forecast: float, rhythms: np.ndarray, learns: bool
) -> None:
    """Fills them in, with NaN for one that is not known yet."""
    found[STEP] = value - forecast
    for at in range(RECENT, SEASON_SLOW + 1):
        rest = value - rhythms[usual.BLENDED] if at >= SEASON_STEP else value
        found[at] = _from_level(own, at, rest, learns)
    found[DAILY], found[WEEKLY] = value - rhythms[usual.DAILY], value - rhythms[usual.WEEKLY]
    found[FALL] = np.nan
    due = own.level[RECENT] if np.isnan(rhythms[usual.BLENDED]) else rhythms[usual.BLENDED]
    if not own.signed and value >= 0 and own.level[LEVEL] > 0:
        little = own.level[LEVEL] / 100
        found[FALL] = min(np.log(2 * (value + little) / (max(due, 0) + little)), 0)


@inlined
def _from_level(own: Any, at: int, value: float, learns: bool) -> float:
    """The distance from a moving average that no value pulls harder than three usual ones."""
    count, error = own.levelled[at], value - own.level[at]
    if learns and not np.isnan(value):
        limit = 3 * own.wobble[at] if count > 20 and own.wobble[at] > 0 else abs(error)
        own.level[at] += min(max(error, -limit), limit) / min(count + 1, _SPANS[at])
        if count:
            own.wobble[at] += (min(abs(error), 2 * limit) - own.wobble[at]) / min(count, 100)
        own.levelled[at] += 1
    return error if count else np.nan
