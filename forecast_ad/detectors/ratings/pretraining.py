"""Trains the weights that ship with the package, on simulated sites alone.

The loss has four parts: the cost of the alarms that the odds would raise, the log loss of those
odds, the error of the campaign's size, and the Gaussian loss of the forecast.
"""

from collections.abc import Iterable
from functools import partial

import numpy as np
import pandas as pd
import torch
from torch import Tensor
from torch.nn.functional import softplus

from forecast_ad.attacks.sites.site import simulate_site
from forecast_ad.core import progress
from forecast_ad.core.rows import DAY, Rows
from forecast_ad.core.scale import Scale
from forecast_ad.core.stage import Columns
from forecast_ad.detectors.ratings.shipped import OUTPUTS
from forecast_ad.features.ratings import outlook, readings
from forecast_ad.features.ratings.counts import launch_shares
from forecast_ad.forecast.network import Batch
from forecast_ad.forecast.run import Run, Weights
from forecast_ad.forecast.streams import Chunks, Recurrent, train_streams

# What the parts of the loss weigh.
_ALARMS, _ODDS, _SIZE, _FORECAST = 20.0, 0.3, 0.03, 0.09
_FORECASTS = (0.7, 0.2, 0.1)  # of that: the average, the entropy, and when the window is full
# Costs of alarms, where a missed campaign costs 1: to let all its ratings in before the alarm, to
# flag an honest surge, and to flag an ordinary rating.
_DELAY, _FLAGGED, _FALSE = 3.0, 1.35, 0.18
# In the log loss, where an ordinary rating weighs 1: a campaign's first ratings together, each of
# its later ones, and each of a surge's first.
_CAMPAIGN, _LATER, _SURGE = 10.0, 0.06, 4.0
_FIRST = 25
_AFTERMATH = 7 * DAY


def pretrain(seed: int, sites: int, epochs: int, memory: bool = True) -> tuple[Weights, float]:
    """The weights, and their loss on a twentieth as many other sites."""

    def chunks(numbers: Iterable[int]) -> Chunks:
        return Chunks(_lessons(seed, number) for number in numbers)

    fit = chunks(progress.track(range(sites), "Simulating sites"))
    held = chunks(range(sites, sites + sites // 20 + 1))
    build = partial(Recurrent, readings.LOGGED + readings.PLAIN, sum(OUTPUTS), memory)
    return train_streams(build, _loss, fit, held, epochs, Run(seed, "cpu"))


def _lessons(seed: int, number: int) -> tuple[np.ndarray, Columns]:
    site = simulate_site(seed, number)
    rows, items = site.rows, len(site.rows.items)
    prior = np.array(launch_shares(rows, site.levels))
    inputs = readings.read(np.zeros(items, readings.RECORD), rows, prior)
    rows = rows.assign(**outlook.what_came(np.zeros(items, outlook.RECORD), rows))
    came = outlook.departures(rows, inputs, Scale(0, site.levels - 1, site.levels, 1))
    # Nothing foretells a planted event, and real sites have far fewer.
    planted = rows["event"] >= 0
    onsets = np.cumsum(planted & (rows["number"] == 0))
    foreseeable = np.isfinite(came[:, 0]) & (np.roll(onsets, -outlook.WINDOW) == onsets)
    latest = pd.Series(rows["event"]).where(planted).ffill().fillna(-1)
    return np.bincount(rows["item"]), {
        "inputs": np.hstack(inputs),
        "side": rows["side"],
        "planted": planted,
        "opens": np.diff(latest, prepend=-2) != 0,
        "weight": _weights(rows),
        "stake": _stakes(rows),
        "size": np.log1p(rows["number"]),
        "came": np.nan_to_num(came),
        "foreseeable": foreseeable,
    }


def _weights(rows: Rows) -> np.ndarray:
    """An alarm on an honest rating amid or just after a campaign is neither right nor wrong."""
    fake, event = rows["side"] != 0, rows["event"] + 1
    early = np.minimum(_FIRST / (rows["number"] + 1), 1)
    marks = pd.DataFrame({"time": rows["time"], "row": rows["row"]})
    since = marks - marks.where(np.c_[fake, fake]).groupby(rows["item"]).ffill()
    aftermath = (since["time"] < _AFTERMATH) & (since["row"] < outlook.WINDOW)
    campaign = _CAMPAIGN / np.minimum(np.bincount(event)[event], _FIRST) * early**2
    choices = [np.maximum(campaign, _LATER), _SURGE * np.sqrt(early)]
    return np.select([fake, event > 0], choices, ~aftermath)


def _stakes(rows: Rows) -> np.ndarray:
    """What is lost if a row passes and there is still no alarm: the fakes that come next in time,
    and with a campaign's last row the campaign."""
    fakes = np.flatnonzero(rows["side"])
    fakes = fakes[np.argsort(rows["event"][fakes], kind="stable")]
    event, number = rows["event"][fakes], rows["number"][fakes]
    size, stakes = np.bincount(event)[event], np.zeros(len(rows))
    later = (number == 0) | (np.diff(rows["time"][fakes], prepend=0) != 0)
    first_at_that_time = np.maximum.accumulate(later * np.arange(len(fakes)))
    stoppable = number[first_at_that_time] > 0
    np.add.at(stakes, fakes[first_at_that_time - 1], stoppable * _DELAY / size)
    stakes[fakes] += number == size - 1
    return stakes


def _loss(outputs: Tensor, batch: Batch) -> Tensor:
    sides, size, mean, log_deviation = outputs.split(OUTPUTS, dim=-1)
    (push, nuke), side = sides.unbind(-1), batch["side"]
    odds = torch.logaddexp(push, nuke)
    errors = (batch["came"] - mean) * torch.exp(-log_deviation)
    forecast = (errors**2 / 2 + log_deviation) @ torch.tensor(_FORECASTS)
    return (
        _ALARMS * _cost_of_alarms(odds, batch)
        + _ODDS * (softplus(odds) - push * (side > 0) - nuke * (side < 0)) * batch["weight"]
        + _SIZE * (size[..., 0] - batch["size"]) ** 2 * side.abs()
        + _FORECAST * forecast * batch["foreseeable"]
    ).mean()


def _cost_of_alarms(odds: Tensor, batch: Batch) -> Tensor:
    """As if each row raised an alarm by chance, at the square of its odds. Of an event's alarms
    only the first counts, so a rating is worth what it adds to the chance of one."""
    hazard = softplus(2 * odds)
    total = hazard.cumsum(1)
    opening = (batch["opens"] * torch.arange(odds.shape[1])).cummax(1).values.long()
    since = total - (total - hazard).gather(1, opening)
    silent, silent_before = (-since).exp(), (hazard - since).exp()
    surge, ordinary = batch["planted"] - batch["side"].abs(), 1 - batch["planted"]
    return (
        silent * batch["stake"]
        + _FLAGGED * (silent_before - silent) * surge
        + _FALSE * (2 * odds).sigmoid() * ordinary * batch["weight"]
    )
