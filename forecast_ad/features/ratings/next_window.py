"""An item's next window after each rating: what came, and the terms in which it is forecast."""

from collections.abc import Callable

import numpy as np

from forecast_ad.core.compiled import kernel
from forecast_ad.core.rows import DAY, SECOND, Rows
from forecast_ad.core.scale import MAX_LEVELS, Scale
from forecast_ad.core.stage import Columns, Stage, record, stateless
from forecast_ad.features.ratings.lstm_inputs import MEAN, PACE, Inputs
from forecast_ad.features.ratings.sliding import bits_by_count

WINDOW = 20
NEVER = np.iinfo(np.int64).min
"""The time at which a window was full, if the log ends before."""

_UNITS = np.array([0.1, 0.3, 1], np.float32)
_USUAL_BITS = 1.5
_MOMENT = 0.02  # of the usual time to fill a window: one date can hold all of it
_STEADY = np.array([0.02, 0.5], np.float32)  # added to variances, which are estimates themselves


def what_came(size: int = WINDOW) -> Stage:
    """This looks ahead: the state holds the rows that follow, so batches must come last first."""

    def run(state: np.ndarray, rows: Rows) -> Columns:
        columns = (rows[name] for name in ("item", "time", "value", "level"))
        found = _what_came(state, *columns, bits_by_count(size))
        return dict(zip(("average_actual", "entropy_actual", "full_at_actual"), found, strict=True))

    layout = record(time=("i8", size), value=("f8", size), level=("i1", size), seen="i8")
    return Stage("hindsight", "item", layout, run, reads="level")


def expected_window(rows: Rows, size: int) -> np.ndarray:
    """The average and entropy of a window drawn from the item's `chances`, and their deviations."""
    chances = rows["chances"].T
    units = np.linspace(0, 1, len(chances), dtype=np.float32)[:, None]
    both = np.stack(np.broadcast_arrays(units, -np.log2(chances)))
    means = (chances * both).sum(axis=1)
    variances = (chances * both**2).sum(axis=1) - means**2 + _STEADY[:, None]
    means[1] -= (len(chances) - 1) / (2 * size * np.log(2))  # a sample's entropy is biased low
    return np.vstack([means, np.sqrt(variances * (1 / size + 1 / rows["support"]))]).T


def window_forecast(scale: Scale, forecast: Callable[[Rows], np.ndarray]) -> Stage:
    """Names the columns of a table like that of `expected_window`, in the log's own units."""

    def run(rows: Rows) -> Columns:
        average, bits, spread, scatter = forecast(rows).T
        return _named(average, bits, spread, scatter, scale)

    return stateless("window forecast", run)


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
    (average, bits, wait), (spread, scatter, _) = (means * _UNITS).T, (deviations * _UNITS).T
    days = np.maximum(np.exp(wait) - _MOMENT, 0) * _usual_days(inputs)
    found = _named(inputs.plain[:, MEAN] + average, _USUAL_BITS + bits, spread, scatter, scale)
    return found | {"full_at": rows["time"] + (days * (DAY // SECOND)).astype(np.int64) * SECOND}


def next_window(inputs: Inputs, means: np.ndarray, log_deviations: np.ndarray) -> np.ndarray:
    """The same for the average and the entropy alone, as a table like that of `expected_window`."""
    found = np.empty((4, len(means)), np.float32)
    found[:2], found[2:] = means.T[:2], np.exp(log_deviations.T[:2])
    found *= np.tile(_UNITS[:2], 2)[:, None]
    found[0] += inputs.plain[:, MEAN]
    found[1] += _USUAL_BITS
    return found.T


def in_bytes(average: np.ndarray, deviation: np.ndarray) -> Columns:
    """Fine enough to draw, and small enough to keep for every row. Both are from 0 to 1."""
    found = (
        np.rint(255 * np.fmin(np.fmax(one, 0), 1)).astype("u1") for one in (average, deviation)
    )
    return dict(zip(("drawn_average", "drawn_sd"), found, strict=True))


def _named(
    average: np.ndarray, bits: np.ndarray, spread: np.ndarray, scatter: np.ndarray, scale: Scale
) -> Columns:
    span = scale.high - scale.low
    return {
        "average": scale.low + span * np.clip(average, 0, 1),
        "average_sd": span * spread,
        "entropy": np.clip(bits, 0, np.float32(np.log2(scale.levels))),
        "entropy_sd": scatter,
    }


def _usual_days(inputs: Inputs) -> np.ndarray:
    return WINDOW * np.exp(-inputs.logged[:, PACE])


@kernel
def _what_came(
    state: np.ndarray,
    item: np.ndarray,
    time: np.ndarray,
    value: np.ndarray,
    level: np.ndarray,
    bits: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    average, entropy = np.full(len(item), np.nan), np.full(len(item), np.nan)
    full, counts = np.full(len(item), NEVER), np.zeros(MAX_LEVELS, np.int64)
    for row in range(len(item) - 1, -1, -1):
        own = state[item[row]]
        oldest = own.seen % len(own.level)
        if own.seen >= len(own.level):
            counts[:], entropy[row] = 0, 0
            for one in own.level:
                counts[one] += 1
            for count in counts:
                entropy[row] += bits[count]
            average[row], full[row] = own.value.mean(), own.time[oldest]
        own.time[oldest], own.value[oldest], own.level[oldest] = time[row], value[row], level[row]
        own.seen += 1
    return average, entropy, full
