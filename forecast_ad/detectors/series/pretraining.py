"""Trains the weights that ship with the package, on simulated metrics alone.

The loss has two parts: the log loss of the odds of an event, and the Gaussian loss of the forecast.
"""

from collections.abc import Iterable
from functools import partial

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import softplus

from forecast_ad.attacks.metrics.metric import simulate_metric
from forecast_ad.core import progress
from forecast_ad.core.rows import Rows
from forecast_ad.core.stage import Columns, record, step
from forecast_ad.detectors.series.shipped import NARROWEST, OUTPUTS
from forecast_ad.features.series import lstm_inputs
from forecast_ad.features.series.autoregression import AUTOREGRESSION
from forecast_ad.features.series.usual import USUAL
from forecast_ad.forecast.datasets import Batch, Chunks
from forecast_ad.forecast.run import Curve, Run, Schedule, Weights
from forecast_ad.forecast.streams import Recurrent, train_streams

_FORECAST = 0.02  # what it weighs beside the odds
_FARTHEST = 12  # mean errors, of a value that the forecast is trained on
_YOUNG = 50  # rows
_WIDTHS, _HEAD = (32, 16), 48


def pretrain(
    run: Run, metrics: int, schedule: Schedule, memory: bool = True
) -> tuple[Weights, Curve]:
    """The weights, and their losses. A twentieth as many other metrics are held back."""

    def chunks(numbers: Iterable[int]) -> Chunks:
        lessons = (_lessons(simulate_metric(run.seed, number)) for number in numbers)
        return Chunks(lessons, schedule.batch)

    fit = chunks(progress.track(range(metrics), "Simulating metrics"))
    held = chunks(range(metrics, metrics + metrics // 20 + 1))
    build = partial(Recurrent, lstm_inputs.INPUTS, OUTPUTS, memory, widths=_WIDTHS, head=_HEAD)
    return train_streams(build, _loss, (fit, held), schedule, run)


def _lessons(rows: Rows) -> tuple[np.ndarray, Columns]:
    rows = rows.assign(local=rows["time"], planned=np.zeros(len(rows), bool))
    rows = step([USUAL, AUTOREGRESSION], {}, rows)
    found = lstm_inputs.read(np.zeros(1, record(**lstm_inputs.FIELDS)), rows)
    came = np.roll(np.nan_to_num((rows["value"] - found.base) / found.unit), -1)
    event, grown = rows["side"] != 0, found.seen >= _YOUNG
    # A long event counts for more than a short one, but not by its length.
    weight = np.where(event, np.maximum(6 / rows["length"].clip(1) ** 0.7, 0.4), 1)
    onset = np.diff(rows["length"], append=np.inf) > 0
    return np.array([len(rows)]), {
        "inputs": found.inputs,
        "side": rows["side"],
        "weight": weight * grown * ~rows["unclear"],
        "came": came.clip(-_FARTHEST, _FARTHEST),
        "foreseeable": ~onset & (found.seen >= _YOUNG // 2),
    }


def _loss(outputs: Tensor, batch: Batch) -> Tensor:
    (rise, drop, mean, log_deviation), side = outputs.unbind(-1), batch["side"]
    odds = softplus(torch.logaddexp(rise, drop)) - rise * (side > 0) - drop * (side < 0)
    log_deviation = log_deviation.clamp(min=NARROWEST)
    forecast = ((batch["came"] - mean) * torch.exp(-log_deviation)) ** 2 / 2 + log_deviation
    return (odds * batch["weight"] + _FORECAST * forecast * batch["foreseeable"]).mean()
