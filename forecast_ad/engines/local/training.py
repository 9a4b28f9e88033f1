"""The rows of a log that a model is trained on, and the budget that suits it."""

import hashlib
import logging
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import takewhile

import numpy as np
import pandas as pd

from forecast_ad import __version__
from forecast_ad.config import Config
from forecast_ad.core.kinds import TERMS
from forecast_ad.core.names import Names, digests
from forecast_ad.core.rows import Rows, concat, earlier, positions
from forecast_ad.core.scale import Scale
from forecast_ad.data.log import Log
from forecast_ad.data.ordering import ties
from forecast_ad.data.scales import scale_of_log
from forecast_ad.model.fitted import PER, Model, Recipe, fit_or_fall_back
from forecast_ad.model.storage import FORMAT, as_bytes, from_bytes

MOST_TRAINING_ROWS = 1_100_000
_LADDER_FROM, _RUNG = 1000, 1.25
_CHANCE_INCIDENTS, _MOST_FALSE_ALARMS = 1 / 3, 200.0
_notes = logging.getLogger(__name__)


@dataclass
class LastFit:
    """A model that took training, with a hash of all that decided its fit."""

    key: str = ""
    model: bytes = b""


def fit_on_earlier_part(config: Config, log: Log, last: LastFit | None = None) -> Model:
    """The model with which a log is checked where none is given.

    The `last` fit is used if training would give it again, and is otherwise replaced.
    """
    small = TERMS[log.kind].rated and not config.false_alarms
    recipe = config.recipe(false_alarms=_suited_budget(log.size) if small else Recipe.false_alarms)
    rows = training_rows(log, _steady_share(config, log))
    rows = _numbered_in_order(rows) if rows.terms.rated else rows
    scale = scale_of_log(log, recipe.scale)
    key = _fit_key(recipe, scale, rows) if last else ""
    if last and last.key == key:
        _notes.info("The log's earlier part is as it was, so the last run's model is used again.")
        model = from_bytes(last.model)
        model.recipe = replace(
            recipe, name=model.recipe.name, false_alarms=model.recipe.false_alarms
        )
    else:
        model = fit_or_fall_back(recipe, rows, scale)
        if last and len(model.history) and (stored := as_bytes(model)):
            last.key, last.model = key, stored
    return model.configured(recipe.false_alarms, config.accelerator)


def _numbered_in_order(rows: Rows) -> Rows:
    """With the items numbered by their first rating. Samples are drawn by these numbers, and the
    order of the file must not change the fit."""
    codes, first_seen = pd.factorize(rows["item"])
    items = Names(rows.items.decode(first_seen).tolist())
    return replace(rows, items=items).assign(item=codes.astype(np.int32))


def _fit_key(recipe: Recipe, scale: Scale | None, rows: Rows) -> str:
    """The budget is left out, since a model follows it without a new fit."""
    settings = __version__, FORMAT, scale, replace(recipe, false_alarms=Recipe.false_alarms)
    digest = hashlib.sha256(repr(settings).encode(errors="replace"))
    columns = rows.only("label").columns | {
        "row": rows["row"][:0],
        "item": digests(rows.items.packed)[rows["item"]],
        "user": np.append(digests(rows.users.packed), 0)[rows["user"]],
    }
    for data in columns.values():
        digest.update(np.ascontiguousarray(data).data)
    return digest.hexdigest()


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
    first = round(share * log.size)
    if first <= most:
        rows = log.rows()
    elif TERMS[log.kind].own_clocks or share == 1:
        rows = _sample_of_items(log, most / share, np.iinfo(np.int64).max)
    else:  # what comes after the first rows must not change the sample
        return _sample_of_items(log, most, _time_of_row(log, first))
    if share == 1:
        return rows
    return rows.take(earlier(rows, share) if rows.terms.own_clocks else slice(first))


def _time_of_row(log: Log, number: int) -> int:
    """The time of the log's row that has this place in time order, from 1."""
    for rows in log.unsorted():
        if number <= len(rows):
            return int(np.partition(rows["time"], number - 1)[number - 1])
        number -= len(rows)
    return log.span[1]


def _sample_of_items(log: Log, budget: float, until: int) -> Rows:
    """About `budget` rows of whole items, up to a time."""
    sizes = np.zeros(len(log.items), int)
    for rows in takewhile(lambda rows: rows["time"].min(initial=until) <= until, log.unsorted()):
        sizes += np.bincount(rows["item"][rows["time"] <= until], minlength=len(sizes))
    order = np.argsort(ties.hashes(log.items)[:-1])
    order = order[sizes[order] > 0]
    # One giant item must not crowd out the others: it gives only its earliest rows.
    cap = max(budget / 10, budget / len(order))
    counted, chosen = np.minimum(sizes[order], cap), np.zeros(len(sizes), bool)
    chosen[order[np.cumsum(counted) - counted < budget]] = True
    _notes.info(f"Training on a sample of {chosen.sum():,} of the {len(order):,} items.")
    batches = log.batches(lambda rows: chosen[rows["item"]] & (rows["time"] <= until))
    return concat([log.empty(), *_capped(batches, cap, len(sizes))])


def _capped(batches: Iterator[Rows], cap: float, items: int) -> Iterator[Rows]:
    seen = np.zeros(items, int)
    for rows in batches:
        yield rows.take(seen[rows["item"]] + positions(rows) < cap)
        seen += np.bincount(rows["item"], minlength=items)
