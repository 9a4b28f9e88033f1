"""The signal that reads the clock: extra ratings, and one-sided ones.

The filter of `clock` picks the few rows that may belong to a campaign. For those
a stacked LSTM reads the item's last weeks and forecasts the running one, and a small network on top
gives the odds of a campaign against honest ratings. Both learned on simulated sites alone.
"""

from importlib.resources import files

import numpy as np
import safetensors.numpy

from forecast_ad.core.rows import Rows
from forecast_ad.core.stage import Columns, Stage
from forecast_ad.detectors.ratings.former import clock
from forecast_ad.detectors.ratings.former.snapshots import network_inputs
from forecast_ad.forecast.inference import forecaster, perceptron
from forecast_ad.forecast.run import Accelerator, Weights

WEIGHTS = "arrivals.safetensors"
NOTABLE = -1.5
"""The filter's log odds from which the network is asked."""
_UNASKED = -4.0  # the network's log odds on rows just short of that
# Real items settle into their pace and mix less tidily than simulated ones.
_ESTABLISHED, _YOUTH = 35, 0.1  # ratings, and the log odds taken off for each that is missing
_SURGE_WEIGHT = 0.5  # simulated sites have far more surges than real ones


def shipped_weights() -> Weights:
    return safetensors.numpy.load(files(__package__).joinpath(WEIGHTS).read_bytes())


def arrivals(prior: list[float], weights: Weights, accelerator: Accelerator) -> Stage:
    """Adds the log `odds`, `flood`, and on notable rows their `side`: above 0 for a push.

    Without weights they are the filter's own.
    """
    shares = np.array(prior)
    forecast = forecaster(weights, accelerator) if weights else None

    def run(state: np.ndarray, rows: Rows) -> Columns:
        odds, flood, snapshots = clock.follow(state, rows, shares, np.exp(NOTABLE))
        score, side = np.log(odds), np.full(len(rows), np.nan, np.float32)
        where = snapshots["place"]
        side[where] = snapshots["item"]["regimes"] @ clock.SIDES
        if forecast:
            score += _UNASKED - NOTABLE
        if forecast and len(where):
            weeks, running, present = network_inputs(snapshots, rows["level"][where], shares)
            score[where] = _judge(weights, np.hstack([forecast(weeks), running, present]))
        score[where] -= np.maximum(_ESTABLISHED - snapshots["item"]["seen"], 0) * _YOUTH
        return {"odds": score, "side": side, "flood": flood}

    return Stage("clock", "item", clock.RECORD, run, reads="site level", adds="odds side flood")


def _judge(weights: Weights, inputs: np.ndarray) -> np.ndarray:
    honest, surge, fake = perceptron(weights, "first", "second", "verdict")(inputs).T
    return fake - np.logaddexp(honest, surge + np.log(_SURGE_WEIGHT))
