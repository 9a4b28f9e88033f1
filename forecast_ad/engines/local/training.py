"""The rows of a log that a model is trained on, and the budget that suits it."""

import logging
from collections.abc import Iterator

import numpy as np

from forecast_ad.config import Config
from forecast_ad.core.kinds import TERMS
from forecast_ad.core.rows import Rows, concat, earlier, positions
from forecast_ad.data.log import Log
from forecast_ad.data.ordering import ties
from forecast_ad.model.fitted import PER, Model, Recipe, fit_or_fall_back

MOST_TRAINING_ROWS = 1_100_000
_LADDER_FROM, _RUNG = 1000, 1.25
_CHANCE_INCIDENTS, _MOST_FALSE_ALARMS = 1 / 3, 200.0
_notes = logging.getLogger(__name__)


def fit_on_earlier_part(config: Config, log: Log) -> Model:
    """The model with which a log is checked where none is given."""
    small = TERMS[log.kind].rated and not config.false_alarms
    recipe = config.recipe(false_alarms=_suited_budget(log.size) if small else Recipe.false_alarms)
    model = fit_or_fall_back(recipe, training_rows(log, _steady_share(config, log)))
    return model.configured(None, config.accelerator)


def _suited_budget(ratings: int) -> float:
    """A budget meant for millions of ratings would leave the owner of a few hundred blind."""
    suited = min(float(f"{PER * _CHANCE_INCIDENTS / max(ratings, 1):.2g}"), _MOST_FALSE_ALARMS)
    if suited <= Recipe.false_alarms:
        return Recipe.false_alarms
    _notes.warning(
        f"The log is small, so its budget is {suited:g} false alarms per {PER:,} ratings: at most "
        "about one chance incident in three runs. --false-alarms sets another."
    )
    return suited


def _steady_share(config: Config, log: Log) -> float:
    """The share to train on, cut to a rung of a ladder. An export that grows a little each day
    then gives the same model, and so the same incidents, until it reaches the next rung."""
    if log.size < _LADDER_FROM or TERMS[log.kind].own_clocks:
        return config.train_share
    rung = int(_RUNG ** np.floor(np.log(config.train_share * log.size) / np.log(_RUNG)))
    return rung / log.size


def training_rows(log: Log, share: float = 1.0, most: int = MOST_TRAINING_ROWS) -> Rows:
    """The log's earlier part. Of a huge log only a sample of items, so that training is bounded."""

    if sampled := log.size * share > most:
        sizes = sum(np.bincount(rows["item"], minlength=len(log.items)) for rows in log.unsorted())
        order = np.argsort(ties.hashes(log.items)[:-1])
        budget = most / share
        # One giant item must not crowd out the others: it gives only its earliest rows.
        cap = max(budget / 10, budget / len(order))
        counted = np.minimum(np.asarray(sizes)[order], cap)
        chosen = np.zeros(len(order), bool)
        chosen[order[np.cumsum(counted) - counted < budget]] = True
        _notes.info(f"Training on a sample of {chosen.sum():,} of the {len(order):,} items.")
        rows = concat(
            [log.empty(), *_capped(log.batches(lambda rows: chosen[rows["item"]]), cap, len(order))]
        )
    else:
        rows = log.rows()
    if share < 1 and not sampled and not rows.terms.own_clocks:
        return rows.take(slice(round(share * log.size)))  # whatever the repeats among later rows
    return rows.take(earlier(rows, share)) if share < 1 else rows


def _capped(batches: Iterator[Rows], cap: float, items: int) -> Iterator[Rows]:
    seen = np.zeros(items, int)
    for rows in batches:
        yield rows.take(seen[rows["item"]] + positions(rows) < cap)
        seen += np.bincount(rows["item"], minlength=items)
