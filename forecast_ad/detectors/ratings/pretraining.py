"""Trains the weights that ship with the package, on simulated sites alone."""

from functools import partial

import numpy as np
import pandas as pd

from forecast_ad.attacks.ratings.sites import FAKE, HONEST, SURGE, Site, simulate_site
from forecast_ad.core import progress
from forecast_ad.core.rows import DAY, positions
from forecast_ad.core.stage import step
from forecast_ad.detectors.ratings.arrivals import NOTABLE
from forecast_ad.features.ratings import clock
from forecast_ad.features.ratings.counts import launch_shares
from forecast_ad.features.ratings.site import SITE
from forecast_ad.features.ratings.snapshots import network_inputs
from forecast_ad.forecast.network import ArrivalsNetwork, Samples
from forecast_ad.forecast.run import Run, Weights
from forecast_ad.forecast.training import Schedule, train

_CAMPAIGN_WEIGHT = 10.0  # of a whole campaign, in honest ratings
_EARLY = 25  # ratings: an alarm after so many planted ones is worth less, or costs less
_AFTERMATH = 7 * DAY  # an alarm on an honest rating so soon after a planted one is neither here
_ALONE = 0.3  # the share of sites whose items are each taken as a log of their own
_KEPT = 0.3  # the chance that a row of weight 1 is drawn


def pretrain(seed: int, sites: int, epochs: int, lstm: bool = True) -> tuple[Weights, list]:
    """The weights, and each epoch's losses. Every tenth site is held back."""
    parts = []
    for number in progress.track(range(sites), "Simulating sites"):
        rng = np.random.default_rng([seed, number])
        samples = _samples(simulate_site(rng), rng)
        parts.append(samples | {"held": np.full(len(samples["truth"]), number % 10 == 0)})
    arrays = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    if not lstm:
        arrays["weeks"][:] = 0
    held = arrays.pop("held")
    build = partial(ArrivalsNetwork, arrays["weeks"].shape[2], arrays["present"].shape[1])
    schedule = Schedule(steps=500, batch=512, checked=100_000, patience=epochs, rate=0.005)
    weights, curve = train(build, Samples(arrays), held, epochs, Run(seed, "cpu"), schedule)
    if not lstm:  # or real weeks would reach it in use, through weights that never trained
        weights["lstm.weight_ih_l0"] = np.zeros_like(weights["lstm.weight_ih_l0"])
    return weights, curve


def _samples(site: Site, rng: np.random.Generator) -> dict[str, np.ndarray]:
    """Notable rows, each drawn with a chance that follows its weight."""
    rows = step([SITE], {}, site.rows)
    if rng.random() < _ALONE:
        rows = rows.assign(site=positions(rows))
    prior, state = (
        np.array(launch_shares(rows, site.levels)),
        np.zeros(len(rows.items), clock.RECORD),
    )
    snapshots = clock.follow(state, rows, prior, np.exp(NOTABLE))[-1]

    truth, early = rows["truth"], np.minimum(_EARLY / (rows["number"] + 1), 1)
    planted = pd.Series(np.where(truth == HONEST, np.nan, rows["time"])).groupby(rows["item"])
    size = np.bincount(rows["event"] + 1)[rows["event"] + 1]
    weight = np.select(
        [truth == FAKE, truth == SURGE],
        [_CAMPAIGN_WEIGHT / np.minimum(size, _EARLY) * early**2, np.sqrt(early)],
        ~(rows["time"] - planted.ffill().to_numpy() < _AFTERMATH),
    )[snapshots["place"]]
    chance = np.minimum(_KEPT * weight * np.where(truth[snapshots["place"]] == FAKE, 4, 1), 1)
    drawn = rng.random(len(chance)) < chance
    where = snapshots["place"][drawn]
    weeks, running, present = network_inputs(snapshots[drawn], rows["level"][where], prior)
    return {
        "weeks": weeks,
        "running": running,
        "present": present,
        "truth": truth[where].astype(np.int64),
        "weight": (weight[drawn] / chance[drawn]).astype(np.float32),
    }
