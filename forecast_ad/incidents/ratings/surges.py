"""Notices a surge as it happens, for `watch`. It changes no score and raises no alarm."""

import numpy as np

from forecast_ad.core.compiled import kernel, visit
from forecast_ad.core.rows import Rows
from forecast_ad.core.stage import Columns, Stage, record
from forecast_ad.features.ratings import readings
from forecast_ad.incidents.ratings.bursts import EXTRA, TIMES

_RECORD = record(
    **readings.FIELDS, since="i8", excess="f4", came="f4", due="f4", lean="f4", told="f4"
)
_MANY = 4  # times the ratings due: more than with hindsight, as a lasting rise looks the same
_SETTLED = 30  # days of an item's life before its pace is known
_CALM = 7  # days' worth of ordinary ratings, after which there can be another surge


def surges(levels: int) -> Stage:
    """On the row that makes one plain, adds the `surge`: the ratings that came, those that were
    due, and their lean; and since when, as `surge_onset`."""

    def run(state: np.ndarray, rows: Rows) -> Columns:
        logged, plain = readings.read(state, rows, np.full(levels, 1 / levels))
        pace, due, age = np.exp(logged[:, [readings.PACE, readings.DUE, readings.AGE]].T)
        found = _follow(
            state, rows["item"], rows["time"], pace, due, age, plain[:, readings.SURPRISE]
        )
        return dict(zip(("surge", "surge_onset"), found, strict=True))

    return Stage("surges", "item", _RECORD, run, reads="site level", adds="surge surge_onset")


@kernel
def _follow(
    state: np.ndarray,
    item: np.ndarray,
    time: np.ndarray,
    pace: np.ndarray,
    due: np.ndarray,
    age: np.ndarray,
    surprise: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """A CUSUM of the ratings that come against so many times those that are due."""
    found, onset = np.zeros((len(item), 3), np.float32), np.zeros(len(item), np.int64)
    for row in range(len(item)):
        own = visit(state, item, row)
        own.excess, own.told = own.excess - TIMES * due[row], own.told - due[row]
        if own.excess <= 0:
            own.excess, own.came, own.due, own.lean, own.since = 0, 0, 0, 0, time[row]
        else:
            own.due += due[row]
        own.excess = min(own.excess + 1, EXTRA + _MANY * pace[row])
        own.came, own.lean = own.came + 1, own.lean + surprise[row]
        expected = max(own.due, pace[row])  # a day's ratings may all come at once
        if own.came >= max(expected + EXTRA, _MANY * expected):
            if own.told <= 0 and age[row] > _SETTLED:
                found[row], onset[row] = (own.came, expected, own.lean), own.since
            own.told = _CALM * pace[row]
    return found, onset
