"""Opens and closes the incidents in an item's ratings."""

from typing import Any

import numpy as np

from forecast_ad.core.compiled import lean_kernel, part, visit
from forecast_ad.core.rows import DAY, Rows
from forecast_ad.core.stage import Columns, Stage, record
from forecast_ad.model.fitted import Model

_RECORD = record(
    number="i4", open="?", rising="?", quiet="i8", seen="i8", mean="f8", lean="f8",
    last_alarm="i8", onset="i8", drift=("f4", 2), since=("i8", 2),
)  # fmt: skip
_MEMORY = 200  # rows, of the mean
_SLACK, _PLAIN, _LARGEST_DRIFT = 0.05, 2.0, 8.0  # in units of the scale
_TURN = 20  # quiet rows after which an alarm the other way is another incident
_SHORTEST, LONGEST = 2 * DAY, 14 * DAY
"""An incident closes after its detector's quiet rows, if those took the first; and after the second
in any case."""


def tracker(model: Model) -> Stage:
    """An incident's onset is where the ratings began to drift. A row without an alarm has one too,
    if they have plainly drifted."""

    def run(state: np.ndarray, rows: Rows) -> Columns:
        alarm, unknown = rows["score"] > model.threshold, np.full(len(rows), np.nan, np.float32)
        found = [np.zeros(len(rows), kind) for kind in (np.int32, np.int32, bool, np.int64)]
        _track(
            state,
            rows["item"],
            rows["time"],
            alarm,
            rows["unit"],
            rows.columns.get("expected", unknown).astype(np.float32, copy=False),
            rows.columns.get("lean", unknown).astype(np.float32, copy=False),
            model.method.quiet,
            model.method.turn or _TURN,
            *found,
        )
        return dict(zip(adds.split(), (alarm, *found), strict=True))

    adds = "alarm incident closed rising onset"
    return Stage("incidents", "item", _RECORD, run, True, "score unit", adds)


@lean_kernel
def _track(
    state: np.ndarray,
    key: np.ndarray,
    time: np.ndarray,
    alarm: np.ndarray,
    value: np.ndarray,
    expected: np.ndarray,
    lean: np.ndarray,
    quiet: int,
    turn: int,
    incident: np.ndarray,
    closed: np.ndarray,
    rising: np.ndarray,
    onset: np.ndarray,
) -> None:
    for row in range(len(key)):
        own = visit(state, key, row)
        own.seen += 1
        own.mean += (value[row] - own.mean) / min(own.seen, _MEMORY)
        usual = own.mean if np.isnan(expected[row]) else expected[row]
        own.lean += 0.1 * (value[row] - usual - own.lean)
        up = (own.lean if np.isnan(lean[row]) else lean[row]) > 0

        own.quiet += 1
        if own.open:
            # A state of format 1 has none, and a wrong date may have put it in the future.
            own.last_alarm = (
                own.last_alarm if 0 < own.last_alarm < time[row] + LONGEST else time[row]
            )
            waited = time[row] - own.last_alarm
            turned = alarm[row] and up != own.rising and own.quiet > turn
            calm = not alarm[row] and own.quiet >= quiet and waited >= _SHORTEST
            if turned or calm or waited > LONGEST:
                closed[row], own.open = own.number, False
                own.drift[0] = own.drift[1] = 0  # the next incident has an onset of its own
        _drift(own, value[row] - own.mean, time[row])
        if alarm[row]:
            if not own.open:
                own.number += 1
                own.open, own.rising = True, up
                own.onset = own.since[int(up)]
            incident[row], rising[row], onset[row] = own.number, own.rising, own.onset
            own.quiet, own.last_alarm = 0, time[row]
        elif max(own.drift[0], own.drift[1]) > _PLAIN:
            rising[row] = own.drift[1] > own.drift[0]
            onset[row] = own.since[int(rising[row])]


@part
def _drift(own: Any, departure: float, time: int) -> None:
    """A CUSUM each way, and since when it has been above zero."""
    for side in range(2):
        if own.drift[side] == 0:
            own.since[side] = time
        drift = own.drift[side] + (2 * side - 1) * departure - _SLACK
        own.drift[side] = min(max(drift, 0), _LARGEST_DRIFT)
