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
from forecast_ad.core.stage import Columns, Stage, in_parts, record, spread_out
from forecast_ad.detectors.ratings.window_errors import window_errors
from forecast_ad.features.ratings import evidence, lstm_inputs, next_window
from forecast_ad.forecast.inference import memory_fields, stepper
from forecast_ad.forecast.run import Weights

WEIGHTS = "shipped.safetensors"
OUTPUTS = [2, 1, 3, 3]
"""The log odds of a push and of a nuke; the log size; the forecasts; and their log deviations."""
_NUKES = 0.37  # their weight: they are easier to see, so they get less of the false alarms
_SMALL, _LASTING, _SIZE_WEIGHT = np.log(20), np.log(100), 3
_POSSIBLE, _FLOOD = 0.12, np.log(2)  # a chance of a campaign, and times the ratings that were due
_AT_ONCE = 1 << 15  # rows, whose inputs then stay in the processor's cache

_Telling = Callable[[Rows, lstm_inputs.Inputs, np.ndarray], Columns]


def shipped_weights() -> Weights:
    return safetensors.numpy.load(files(__package__).joinpath(WEIGHTS).read_bytes())


def judge(weights: Weights, prior: list[float]) -> Stage:
    """Adds the score `odds`; the `side`, above 0 for a push; whether a `flood` is on; the
    forecast of the `next_window`; and the same as it is drawn."""

    def tell(rows: Rows, inputs: lstm_inputs.Inputs, outputs: np.ndarray) -> Columns:
        push, nuke, size = _campaign(outputs)
        odds = np.log(push + _NUKES * nuke)
        chance = (push + nuke) / (1 + push + nuke)
        rush = inputs.logged[:, lstm_inputs.RUSH] > _FLOOD
        # The odds level off in a flood. Its size lets it outrank a small doubt.
        score = odds + _SIZE_WEIGHT * chance * np.maximum(size - np.float32(_SMALL), 0)
        # So many ratings without a rush are a lasting change, which is for the counts to tell.
        lasting = (size > _LASTING) & ~rush
        window = next_window.next_window(inputs, outputs[:, 3:6], outputs[:, 6:])
        return {
            "odds": np.where(lasting, np.minimum(odds, np.float32(np.log(_POSSIBLE))), score),
            "side": outputs[:, 0] - outputs[:, 1],
            "flood": (chance > _POSSIBLE) & rush,
            "next_window": window,
        } | next_window.in_bytes(window[:, 0], window[:, 2])

    return _stage(weights, prior, tell, "odds side flood next_window drawn_average drawn_sd")


def density(sure: float) -> Stage:
    """Adds `density`, where a window closes: how far its log density lies below the peak of the
    Gaussians that were forecast when the window before it closed."""

    def run(state: np.ndarray, rows: Rows) -> Columns:
        where = np.flatnonzero(rows["closes"])
        made = _swapped(state["forecast"], rows["item"][where], rows["next_window"][where])
        made[made[:, 2] == 0] = np.nan  # an item's first window has no forecast
        errors = window_errors(np.c_[rows["average"][where], rows["entropy"][where]], made)
        found = evidence.bounded((errors**2).sum(axis=1) / 2, sure)
        return {"density": spread_out(found, where, len(rows))}

    reads = "closes average entropy next_window"
    return Stage("density", "item", record(forecast=("f4", 4)), run, reads=reads, adds="density")


def _swapped(latest: np.ndarray, item: np.ndarray, new: np.ndarray) -> np.ndarray:
    """For each new line, its item's line before. The `latest` are brought up to date."""
    order, found = np.argsort(item, kind="stable"), latest[item]
    again = np.flatnonzero(np.diff(item[order]) == 0)
    found[order[again + 1]] = new[order[again]]
    last = np.delete(order, again)
    latest[item[last]] = new[last]
    return found


def forecaster(weights: Weights, prior: list[float], scale: Scale) -> Stage:
    def tell(rows: Rows, inputs: lstm_inputs.Inputs, outputs: np.ndarray) -> Columns:
        push, nuke, size = _campaign(outputs)
        means, log_deviations = np.split(outputs[:, 3:], 2, axis=1)
        found = next_window.forecasts(rows, inputs, means, np.exp(log_deviations), scale)
        return found | {"campaign_log_odds": np.log(push + nuke), "campaign_size": np.exp(size)}

    return _stage(weights, prior, tell, None)


def _campaign(outputs: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The odds of a push and of a nuke, and the log size."""
    push, nuke, size = outputs[:, :3].T.clip(-50, 50)
    return np.exp(push), np.exp(nuke), np.maximum(size, 0)


def _stage(weights: Weights, prior: list[float], tell: _Telling, adds: str | None) -> Stage:
    step, shares = stepper(weights), np.array(prior, np.float32)

    def part(state: np.ndarray, rows: Rows) -> Columns:
        inputs = lstm_inputs.read(state, rows, shares)
        return tell(rows, inputs, step(state, rows["item"], tuple(inputs)))

    def run(state: np.ndarray, rows: Rows) -> Columns:
        return in_parts(part, state, rows, _AT_ONCE)

    # A state outlives a new training on the log, but means nothing to other shipped weights.
    name = f"lstm {zlib.crc32(weights['head.weight'].tobytes()):08x}"
    fields = record(**lstm_inputs.FIELDS, **memory_fields(weights))
    return Stage(name, "item", fields, run, reads="site level", adds=adds)
