"""Trains the weights that ship with the package, on simulated sites alone; and fine-tunes them.

The loss has four parts: the cost of the alarms that the odds would raise, the log loss of those
odds, the error of the campaign's size, and the Gaussian loss of the forecast.
"""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import torch
from torch import Tensor
from torch.nn.functional import softplus

from forecast_ad.attacks.sites.real import with_events
from forecast_ad.attacks.sites.site import simulate_site
from forecast_ad.core import progress
from forecast_ad.core.errors import InputError
from forecast_ad.core.rows import DAY, Rows
from forecast_ad.core.scale import Scale
from forecast_ad.core.stage import Columns, step
from forecast_ad.detectors.base import History
from forecast_ad.detectors.ratings.shipped import OUTPUTS
from forecast_ad.features.ratings import lstm_inputs, next_window
from forecast_ad.features.ratings.counts import launch_shares
from forecast_ad.forecast.datasets import Batch, Chunks
from forecast_ad.forecast.run import Curve, Run, Schedule, Weights
from forecast_ad.forecast.streams import Recurrent, train_streams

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
_FEWEST, _PLANTED = 10_000, 1_000_000  # ratings to fine-tune on; and in all copies of them
_TUNING_RATE = 5e-4
_NETWORK = partial(Recurrent, lstm_inputs.LOGGED + lstm_inputs.PLAIN, sum(OUTPUTS))


def pretrain(
    run: Run, sites: int, schedule: Schedule, memory: bool = True
) -> tuple[Weights, Curve]:
    """The weights, and their losses. A twentieth as many other sites are held back."""

    def chunks(numbers: Iterable[int]) -> Chunks:
        simulated = (simulate_site(run.seed, number) for number in numbers)
        return Chunks((_lessons(site.rows, site.levels) for site in simulated), schedule.batch)

    fit = chunks(progress.track(range(sites), "Simulating sites"))
    held = chunks(range(sites, sites + sites // 20 + 1))
    build = partial(_NETWORK, memory)
    return train_streams(build, _loss, (fit, held), schedule, run)


def fine_tune(
    weights: Weights, history: History, scale: Scale, schedule: Schedule, dropout: float
) -> tuple[Weights, Curve]:
    """Goes on from the weights, on the history with events planted in it."""
    rows = history.rows.assign(held=history.held)
    ample = np.bincount(history.training["item"], minlength=len(rows.items)) > next_window.WINDOW
    counts = np.bincount(history.held[ample[rows["item"]]], minlength=2)
    if counts.sum() < _FEWEST or not counts.all():
        raise InputError(
            f"Fine-tuning needs {_FEWEST:,} ratings of items that have more than "
            f"{next_window.WINDOW}; this history has {counts.sum():,}. Leave it out: the shipped "
            "weights need none."
        )

    def lessons(part: Rows, held: bool, number: int) -> tuple[np.ndarray, Columns]:
        part = with_events(part, scale, history.run.seed, held, number)
        part = part.take(ample[part["item"]])
        sizes, columns = _lessons(part, scale.levels)
        counted = {name: (data.T * (part["held"] == held)).T for name, data in columns.items()}
        return sizes, counted | {"inputs": columns["inputs"]}  # other rows only warm the state

    copies = range(-(-_PLANTED // counts.sum()))
    fit, held = (
        Chunks((lessons(part, held, number) for number in copies), schedule.batch)
        for part, held in ((rows.take(~history.held), False), (rows, True))
    )
    schedule = replace(schedule, rate=schedule.rate or _TUNING_RATE)
    build = partial(_NETWORK, dropout=dropout)
    return train_streams(build, _loss, (fit, held), schedule, history.run, weights)


def _lessons(rows: Rows, levels: int) -> tuple[np.ndarray, Columns]:
    """From rows as those of a `Site`."""
    items, prior = len(rows.items), np.array(launch_shares(rows, levels))
    inputs = lstm_inputs.read(np.zeros(items, lstm_inputs.RECORD), rows, prior)
    rows = step([next_window.what_came()], {}, rows.assign(value=rows["level"].astype(float)))
    came = next_window.departures(rows, inputs, Scale(0, levels - 1, levels, 1))
    # Nothing foretells a planted event, and real sites have far fewer.
    planted = rows["event"] >= 0
    onsets = np.cumsum(planted & (rows["number"] == 0))
    foreseeable = np.isfinite(came[:, 0]) & (np.roll(onsets, -next_window.WINDOW) == onsets)
    latest = pd.Series(rows["event"]).where(planted).ffill().fillna(-1)
    return np.bincount(pd.factorize(rows["item"])[0]), {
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
    aftermath = (since["time"] < _AFTERMATH) & (since["row"] < next_window.WINDOW)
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
    surprises = (errors**2 / 2 + log_deviation).unbind(-1)
    forecast = sum(weight * part for weight, part in zip(_FORECASTS, surprises, strict=True))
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
    places = torch.arange(odds.shape[1], device=odds.device)
    opening = (batch["opens"] * places).cummax(1).values.long()
    since = total - (total - hazard).gather(1, opening)
    silent, silent_before = (-since).exp(), (hazard - since).exp()
    surge, ordinary = batch["planted"] - batch["side"].abs(), 1 - batch["planted"]
    return (
        silent * batch["stake"]
        + _FLAGGED * (silent_before - silent) * surge
        + _FALSE * (2 * odds).sigmoid() * ordinary * batch["weight"]
    )
