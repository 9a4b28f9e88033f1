"""A ridge autoregression that keeps learning, and gives outliers little say."""

import numpy as np

from forecast_ad.core.compiled import kernel
from forecast_ad.core.rows import Rows
from forecast_ad.core.stage import Columns, Stage, record

_LAGS, _REFIT, _KEPT = 12, 32, 0.99
_OUTLYING = 3.0  # mean errors
_RECORD = record(
    last=("f8", _LAGS), gram=("f8", (_LAGS, _LAGS)), moment=("f8", _LAGS), weights=("f8", _LAGS),
    error="f8", seen="i8",
)  # fmt: skip


def _run(state: np.ndarray, rows: Rows) -> Columns:
    return {"expected": _forecast(state, rows["item"], rows["value"])}


AUTOREGRESSION = Stage("autoregression", "item", _RECORD, _run, adds="expected")


@kernel
def _forecast(state: np.ndarray, item: np.ndarray, value: np.ndarray) -> np.ndarray:
    expected, lags = np.full(len(item), np.nan), np.empty(_LAGS)
    for row in range(len(item)):
        own = state[item[row]]
        own.seen += 1
        fitted = own.seen - _LAGS
        if fitted > 0:
            expected[row] = level = own.last.mean()
            for a in range(_LAGS):
                lags[a] = own.last[a] - level
                expected[row] += own.weights[a] * lags[a]
            miss, limit = abs(value[row] - expected[row]), _OUTLYING * own.error
            settled = fitted > _REFIT and limit > 0
            weight = (limit / miss) ** 2 if settled and miss > limit else 1.0
            own.error += ((min(miss, 2 * limit) if settled else miss) - own.error) / min(
                fitted, 200
            )
            for a in range(_LAGS):
                own.moment[a] += weight * lags[a] * (value[row] - level)
                for b in range(_LAGS):
                    own.gram[a, b] += weight * lags[a] * lags[b]
            if fitted % _REFIT == 0:
                own.weights[:] = _solve(own.gram.copy(), own.moment.copy(), 1e-3 + 0.5 / fitted)
                own.gram[:] = own.gram * _KEPT
                own.moment[:] = own.moment * _KEPT
        for a in range(_LAGS - 1):
            own.last[a] = own.last[a + 1]
        own.last[_LAGS - 1] = value[row]
    return expected


@kernel
def _solve(gram: np.ndarray, moment: np.ndarray, ridge: float) -> np.ndarray:
    size = np.diag(gram).mean()
    if not 0 < size < np.inf:
        return np.zeros(_LAGS)
    return np.linalg.solve(gram / size + ridge * np.eye(_LAGS), moment / size)
