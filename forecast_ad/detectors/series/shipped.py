"""The stacked LSTM that ships for series. It reads each series' residuals and keeps its state.

After every value it gives the odds that the value belongs to an event, and forecasts the next one.
It learned on simulated metrics alone.
"""

import zlib
from importlib.resources import files

import numpy as np
import safetensors.numpy

from forecast_ad.core.compiled import kernel
from forecast_ad.core.rows import Rows
from forecast_ad.core.stage import Columns, Stage, in_parts, record
from forecast_ad.features.series import lstm_inputs
from forecast_ad.forecast.inference import memory_fields, stepper
from forecast_ad.forecast.run import Weights

WEIGHTS = "shipped.safetensors"
OUTPUTS = 4
"""The log odds of a rise and of a drop; the next value's residual, and its log deviation."""
NARROWEST = -3.0
"""The least log deviation."""
_ADDS = "rise drop size rhythm seasonal forecast forecast_sd"
_AT_ONCE = 1 << 13  # rows, whose inputs then stay in the processor's cache


def shipped_weights() -> Weights:
    return safetensors.numpy.load(files(__package__).joinpath(WEIGHTS).read_bytes())


def judge(weights: Weights, resolution: float) -> Stage:
    """Adds the log odds of a `rise` and of a `drop`, the `size`, `rhythm` and `seasonal`
    of `Inputs`, and the `forecast` that was made for this value, with its deviation."""
    step = stepper(weights)

    def part(state: np.ndarray, rows: Rows) -> Columns:
        found = lstm_inputs.read(state, rows, resolution)
        outputs = step(state, rows["item"], (found.inputs,))
        mean, log_deviation = _made_before(state, rows["item"], outputs[:, 2:4]).T
        forecast = found.base + found.unit * mean
        deviation = found.unit * np.exp(log_deviation.clip(NARROWEST, 10))
        young = np.where(found.seen < lstm_inputs.WARM_UP, np.nan, 0)
        told = *(outputs[:, :2].T + young), found.size.astype(float), found.rhythm, found.seasonal
        return dict(zip(_ADDS.split(), (*told, forecast, deviation), strict=True))

    def run(state: np.ndarray, rows: Rows) -> Columns:
        return in_parts(part, state, rows, _AT_ONCE)

    # A state outlives a new training on the log, but means nothing to other shipped weights.
    name = f"lstm {zlib.crc32(weights['head.weight'].tobytes()):08x}"
    fields = record(**lstm_inputs.FIELDS, **memory_fields(weights), ahead=("f4", 2))
    return Stage(name, "item", fields, run, reads="local planned expected rhythms", adds=_ADDS)


@kernel
def _made_before(state: np.ndarray, item: np.ndarray, ahead: np.ndarray) -> np.ndarray:
    found = np.empty((len(item), 2))
    for row in range(len(item)):
        own = state[item[row]]
        for at in range(2):
            found[row, at], own.ahead[at] = own.ahead[at], ahead[row, at]
    return found
