"""The sliding window over a series."""

import numpy as np

from forecast_ad.core.compiled import kernel
from forecast_ad.core.stage import record


def recent_record(length: int, features: int) -> np.dtype:
    return record(values=("f8", (length, features)), seen="i8")


@kernel
def recent(state: np.ndarray, item: np.ndarray, values: np.ndarray, length: int) -> np.ndarray:
    """For each row, its series' last lines of `values`, oldest first; NaN before the first."""
    found = np.full((len(item), length, values.shape[1]), np.nan)
    for row in range(len(item)):
        own = state[item[row]]
        for feature in range(values.shape[1]):
            own.values[own.seen % length, feature] = values[row, feature]
        own.seen += 1
        for age in range(min(own.seen, length)):
            place = (own.seen - 1 - age) % length
            for feature in range(values.shape[1]):
                found[row, length - 1 - age, feature] = own.values[place, feature]
    return found
