"""The rows of a log that a model is trained on."""

import logging
from collections.abc import Iterator

import numpy as np

from forecast_ad.core.rows import Rows, concat, earlier, positions
from forecast_ad.data.log import Log
from forecast_ad.data.ordering import ties

MOST_TRAINING_ROWS = 1_100_000
_notes = logging.getLogger(__name__)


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
