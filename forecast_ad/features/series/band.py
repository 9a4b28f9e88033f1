"""A band for a forecast that has none of its own: the size of its latest errors."""

import numpy as np

from forecast_ad.core.compiled import kernel
from forecast_ad.core.rows import Rows
from forecast_ad.core.stage import Columns, Stage, record

_FEWEST, _MEMORY = 10, 200  # errors


def _run(state: np.ndarray, rows: Rows) -> Columns:
    return {"expected_sd": _spread(state, rows["item"], rows["value"] - rows["expected"])}


RUNNING_BAND = Stage("band", "item", record(square="f8", seen="i8"), _run, reads="expected")


@kernel
def _spread(state: np.ndarray, item: np.ndarray, error: np.ndarray) -> np.ndarray:
    spread = np.full(len(item), np.nan)
    for row in np.flatnonzero(np.isfinite(error)):
        own = state[item[row]]
        if own.seen >= _FEWEST:
            spread[row] = np.sqrt(own.square)
        own.seen += 1
        own.square += (error[row] ** 2 - own.square) / min(own.seen, _MEMORY)
    return spread
