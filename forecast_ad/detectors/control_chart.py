"""The EWMA control chart.

Čisar, Bošnjak and Maravić Čisar, "EWMA based threshold algorithm for intrusion detection".
"""

from typing import Literal

import numpy as np

from forecast_ad.core.compiled import kernel
from forecast_ad.core.stage import record

Start = Literal["first", "target", "mean", "average"]
CHART = record(smoothed=("f8", 2), beyond="?", since="i8")
_LIMITS = {0.05: 2.49, 0.1: 2.70, 0.2: 2.86, 0.3: 2.93, 0.4: 2.96, 0.5: 2.98, 0.75: 3.0, 1: 3.0}
_SMOOTHINGS = np.arange(1, 101) / 100
_STARTS = 27


def control_limit(smoothing: float | np.ndarray) -> np.ndarray:
    """Lucas and Saccucci's m: the limit, in deviations, for one false alarm in 370 steps."""
    return np.asarray(np.interp(smoothing, list(_LIMITS), list(_LIMITS.values())))


def best_smoothing(values: np.ndarray, start: Start) -> float:
    """The λ whose one-step forecasts have the least squared error.

    It starts at the first value, the series' mean (`target`) or the mean of the first five.
    `average` takes the mean of the best λ over starts from the lowest value to the highest.
    """
    values = values - values.mean()
    starts = {
        "first": values[:1],
        "target": np.zeros(1),
        "mean": values[:5].mean(keepdims=True),
        "average": np.linspace(values.min(), values.max(), _STARTS),
    }[start]
    errors = np.vander(starts, 3, increasing=True) @ _squared_errors(values, _SMOOTHINGS)
    return float(_SMOOTHINGS[errors.argmin(axis=1)].mean())


@kernel
def _squared_errors(values: np.ndarray, smoothings: np.ndarray) -> np.ndarray:
    """For each λ, the sum of squared errors as a quadratic in the start."""
    terms = np.zeros((3, len(smoothings)))
    for at, weight in enumerate(smoothings):
        forecast, left = 0.0, 1.0
        for value in values[1:]:
            terms[0, at] += (value - forecast) ** 2
            terms[1, at] -= 2 * (value - forecast) * left
            terms[2, at] += left**2
            forecast += weight * (value - forecast)
            left = left * (1 - weight) if left > 1e-30 else 0.0
    return terms


@kernel
def chart(
    state: np.ndarray,
    item: np.ndarray,
    time: np.ndarray,
    z: np.ndarray,
    smoothing: np.ndarray,
    limit: float,
    duration: int,
    reset: bool,
) -> tuple[np.ndarray, np.ndarray]:
    """The distance of the EWMA from its target, in its own deviations, and the side it is on.

    It passes the limit only once it has been beyond it for the duration, and then starts anew.
    """
    scores, leans = np.full(len(item), np.nan), np.zeros(len(item))
    for row in range(len(item)):
        if np.isnan(z[row, 0]):
            continue
        own, weight, squares = state[item[row]], smoothing[row], 0.0
        for at in range(z.shape[1]):
            own.smoothed[at] += weight * (z[row, at] - own.smoothed[at])
            squares += own.smoothed[at] ** 2
        scores[row], leans[row] = np.sqrt(squares * (2 - weight) / weight), own.smoothed[0]
        if not own.beyond:
            own.since = time[row]
        own.beyond = scores[row] > limit
        if own.beyond and time[row] - own.since < duration:
            scores[row] = limit
        elif own.beyond and reset:
            own.smoothed[:] = 0
            own.beyond = False
    return scores, leans
