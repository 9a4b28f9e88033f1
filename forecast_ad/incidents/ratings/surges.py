"""Notices a surge as it happens, for `watch`. It changes no score and raises no alarm.

The verdict of `detect` cannot serve here, because its network also reads the days that follow.
"""

import numpy as np

from forecast_ad.core.compiled import lean_kernel, visit
from forecast_ad.core.rows import DAY, Rows
from forecast_ad.core.stage import Columns, Stage, record
from forecast_ad.features.ratings import lstm_inputs
from forecast_ad.hindsight.events import FEWEST
from forecast_ad.incidents.ids import burst_id, incident_id

_RECORD = record(
    **lstm_inputs.FIELDS, since="i8", excess="f4", came="f4", due="f4", lean="f4", told="f4"
)
_BUSY, _MANY = 2.6, 4  # times the ratings due, from which a day counts; and which make a surge
_SETTLED = 30  # days of an item's life before its pace is known
_CALM = 7  # days' worth of ordinary ratings, after which there can be another surge


def surges(levels: int) -> Stage:
    """On the row that makes one plain, adds the `surge`: the ratings that came, those that were
    due, and their lean; and since when, as `surge_onset`."""

    def run(state: np.ndarray, rows: Rows) -> Columns:
        logged, plain = lstm_inputs.read(state, rows, np.full(levels, 1 / levels))
        pace, due, age = np.exp(
            logged.T[[lstm_inputs.PACE, lstm_inputs.DUE, lstm_inputs.AGE]], order="C"
        )
        found, onset = np.zeros((len(rows), 3), np.float32), np.zeros(len(rows), np.int64)
        surprise = plain[:, lstm_inputs.SURPRISE].copy()
        _follow(state, rows["item"], rows["time"], pace, due, age, surprise, found, onset)
        return {"surge": found, "surge_onset": onset}

    return Stage("surges", "item", _RECORD, run, reads="site level", adds="surge surge_onset")


def alert_id(name: str, rows: Rows, at: int) -> str:
    """The id of what a row opens, in `watch` and in `detect`. A surge whose ratings lean has the
    one that an alarm on them will have."""
    onset = rows["onset"][at]
    if rows["incident"][at] or (onset and onset > rows["surge_onset"][at] - _CALM * DAY):
        return incident_id(name, onset, rows["rising"][at])
    return burst_id(name, rows["surge_onset"][at])


@lean_kernel
def _follow(
    state: np.ndarray,
    item: np.ndarray,
    time: np.ndarray,
    pace: np.ndarray,
    due: np.ndarray,
    age: np.ndarray,
    surprise: np.ndarray,
    found: np.ndarray,
    onset: np.ndarray,
) -> None:
    """A CUSUM of the ratings that come against so many times those that are due."""
    for row in range(len(item)):
        own = visit(state, item, row)
        own.excess, own.told = own.excess - _BUSY * due[row], own.told - due[row]
        if own.excess <= 0:
            own.excess, own.came, own.due, own.lean, own.since = 0, 0, 0, 0, time[row]
        else:
            own.due += due[row]
        own.excess = min(own.excess + 1, FEWEST + _MANY * pace[row])
        own.came, own.lean = own.came + 1, own.lean + surprise[row]
        expected = max(own.due, pace[row])  # a day's ratings may all come at once
        if own.came >= max(expected + FEWEST, _MANY * expected):
            if own.told <= 0 and age[row] > _SETTLED:
                found[row, 0], found[row, 1], found[row, 2] = own.came, expected, own.lean
                onset[row] = own.since
            own.told = _CALM * pace[row]
