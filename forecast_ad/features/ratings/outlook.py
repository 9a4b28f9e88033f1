"""An item's next window after each rating: what came, and the terms in which it is forecast."""

import numpy as np

from forecast_ad.core.compiled import kernel
from forecast_ad.core.rows import DAY, SECOND, Rows
from forecast_ad.core.scale import MAX_LEVELS, Scale
from forecast_ad.core.stage import Columns, record
from forecast_ad.features.ratings.readings import MEAN, PACE, Inputs

WINDOW = 20
NEVER = np.iinfo(np.int64).min
"""The time at which a window was full, if the log ends before."""
RECORD = record(time=("i8", WINDOW), value=("f8", WINDOW), level=("i1", WINDOW), seen="i8")

_UNITS = np.array([0.1, 0.3, 1], np.float32)
_USUAL_BITS = 1.5
_MOMENT = 0.02  # of the usual time to fill a window: one date can hold all of it
_SHARES = np.arange(1, WINDOW + 1) / WINDOW
_BITS = np.append(0, _SHARES * np.log2(1 / _SHARES))  # that so many ratings of one level add


def what_came(state: np.ndarray, rows: Rows) -> Columns:
    """This looks ahead: the state holds the rows that follow, so batches must come last first."""
    found = _what_came(state, *(rows[name] for name in ("item", "time", "value", "level")))
    return dict(zip(("average_actual", "entropy_actual", "full_at_actual"), found, strict=True))


def departures(rows: Rows, inputs: Inputs, scale: Scale) -> np.ndarray:
    """What the network learns to forecast: how far what came lies from a first guess."""
    full = rows["full_at_actual"]
    days = np.where(full == NEVER, np.nan, full - rows["time"].astype(float)) / DAY
    found = [
        scale.unit(rows["average_actual"]) - inputs.plain[:, MEAN],
        rows["entropy_actual"] - _USUAL_BITS,
        np.log(days / _usual_days(inputs) + _MOMENT),
    ]
    return np.column_stack(found) / _UNITS


def forecasts(
    rows: Rows, inputs: Inputs, means: np.ndarray, deviations: np.ndarray, scale: Scale
) -> Columns:
    """The way back from `departures`, to the log's own units."""
    (average, bits, wait), spreads = (means * _UNITS).T, (deviations * _UNITS).T
    days, span = np.maximum(np.exp(wait) - _MOMENT, 0) * _usual_days(inputs), scale.high - scale.low
    return {
        "average": scale.low + span * np.clip(inputs.plain[:, MEAN] + average, 0, 1),
        "average_sd": span * spreads[0],
        "entropy": np.clip(_USUAL_BITS + bits, 0, np.float32(np.log2(scale.levels))),
        "entropy_sd": spreads[1],
        "full_at": rows["time"] + (days * (DAY // SECOND)).astype(np.int64) * SECOND,
    }


def _usual_days(inputs: Inputs) -> np.ndarray:
    return WINDOW * np.exp(-inputs.logged[:, PACE])


@kernel
def _what_came(
    state: np.ndarray, item: np.ndarray, time: np.ndarray, value: np.ndarray, level: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    average, entropy = np.full(len(item), np.nan), np.full(len(item), np.nan)
    full, counts = np.full(len(item), NEVER), np.zeros(MAX_LEVELS, np.int64)
    for row in range(len(item) - 1, -1, -1):
        own = state[item[row]]
        oldest = own.seen % WINDOW
        if own.seen >= WINDOW:
            counts[:], entropy[row] = 0, 0
            for one in own.level:
                counts[one] += 1
            for count in counts:
                entropy[row] += _BITS[count]
            average[row], full[row] = own.value.mean(), own.time[oldest]
        own.time[oldest], own.value[oldest], own.level[oldest] = time[row], value[row], level[row]
        own.seen += 1
    return average, entropy, full
