"""The stacked LSTM that ships with the package. It reads each item's ratings and keeps its state.

After every rating it forecasts the item's next window, and gives the odds that the rating belongs
to a campaign and how large that is so far. It learned on simulated sites alone.
"""

import zlib
from collections.abc import Callable
from importlib.resources import files

import numpy as np
import safetensors.numpy

from forecast_ad.core.rows import Rows
from forecast_ad.core.scale import Scale
from forecast_ad.core.stage import Columns, Stage, record
from forecast_ad.core.threads import in_shares
from forecast_ad.features.ratings import outlook, readings
from forecast_ad.forecast.recurrent import memory_fields, stepper
from forecast_ad.forecast.run import Weights

WEIGHTS = "shipped.safetensors"
OUTPUTS = [2, 1, 3, 3]
"""The log odds of a push and of a nuke; the log size; the forecasts; and their log deviations."""
_NUKES = 0.37  # their weight: they are easier to see, so they get less of the false alarms
_SMALL, _LASTING, _SIZE_WEIGHT = np.log(20), np.log(100), 3
_POSSIBLE, _FLOOD = 0.12, np.log(2)  # a chance of a campaign, and times the ratings that were due
_AT_ONCE = 1 << 14  # rows, whose inputs then stay in the processor's cache

_Telling = Callable[[Rows, readings.Inputs, np.ndarray], Columns]


def shipped_weights() -> Weights:
    return safetensors.numpy.load(files(__package__).joinpath(WEIGHTS).read_bytes())


def judge(weights: Weights, prior: list[float]) -> Stage:
    """Adds the score `clock`; the `side`, above 0 for a push; whether a `flood` is on; and the
    `outlook`."""

    def tell(rows: Rows, inputs: readings.Inputs, outputs: np.ndarray) -> Columns:
        push, nuke, size = _campaign(outputs)
        odds = np.log(push + _NUKES * nuke)
        chance = (push + nuke) / (1 + push + nuke)
        rush = inputs.logged[:, readings.RUSH] > _FLOOD
        # The odds level off in a flood. Its size lets it outrank a small doubt.
        score = odds + _SIZE_WEIGHT * chance * np.maximum(size - np.float32(_SMALL), 0)
        # So many ratings without a rush are a lasting change, which is for the counts to tell.
        lasting = (size > _LASTING) & ~rush
        return {
            "clock": np.where(lasting, np.minimum(odds, np.float32(np.log(_POSSIBLE))), score),
            "side": outputs[:, 0] - outputs[:, 1],
            "flood": (chance > _POSSIBLE) & rush,
        } | outlook.at_a_glance(inputs, outputs[:, 3], outputs[:, 6])

    return _stage(weights, prior, tell, "clock side flood outlook outlook_sd")


def forecaster(weights: Weights, prior: list[float], scale: Scale) -> Stage:
    def tell(rows: Rows, inputs: readings.Inputs, outputs: np.ndarray) -> Columns:
        push, nuke, size = _campaign(outputs)
        means, log_deviations = np.split(outputs[:, 3:], 2, axis=1)
        found = outlook.forecasts(rows, inputs, means, np.exp(log_deviations), scale)
        return found | {"campaign_log_odds": np.log(push + nuke), "campaign_size": np.exp(size)}

    return _stage(weights, prior, tell, None)


def _campaign(outputs: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The odds of a push and of a nuke, and the log size."""
    push, nuke, size = outputs[:, :3].T.copy().clip(-50, 50)
    return np.exp(push), np.exp(nuke), np.maximum(size, 0)


def _stage(weights: Weights, prior: list[float], tell: _Telling, adds: str | None) -> Stage:
    step, shares = stepper(weights), np.array(prior, np.float32)

    def part(state: np.ndarray, rows: Rows) -> Columns:
        inputs = readings.read(state, rows, shares)
        return tell(rows, inputs, step(state, rows["item"], tuple(inputs)))

    def run(state: np.ndarray, rows: Rows) -> Columns:
        return in_shares(part, state, rows.only("site", "level"), _AT_ONCE)

    # A state outlives a new training on the log, but means nothing to other shipped weights.
    name = f"lstm {zlib.crc32(weights['head.weight'].tobytes()):08x}"
    fields = record(**readings.FIELDS, **memory_fields(weights))
    return Stage(name, "item", fields, run, reads="site level", adds=adds)
