"""A series' regular step, and its silences: rows that do not come, and a value that stands still.

Rows are due only in the hours in which the series has had some, so a shop may close. The more rows
a series misses or repeats in ordinary times, the longer it must be silent.
"""

from typing import Any

import numpy as np

from forecast_ad.core.compiled import inlined, kernel
from forecast_ad.core.rows import DAY, Rows
from forecast_ad.core.stage import Columns, Stage, record

_HOUR, _WEEK = DAY // 24, 7 * DAY
_JITTER = 0.3  # of a step
_REGULAR = 16  # votes for the step: one for each wait that keeps it, less two for each other
_ABSENT, _REPEATED = 3, 5  # the fewest rows of a silence
_PATIENCE, _MEMORY = 100, 500  # more rows, for each missed or repeated one per row; over so many
_KNOWN = 50  # values, before one can be frozen
_LATE = 5  # rows in turn, which show that the latest time was a mistake
_RECORD = record(
    last="i8", born="i8", offset="i8", step="f8", votes="i8", late="i8", misses="f8",
    due="i8", deadline="i8", hours=("i4", 168), started="?",
    value="f8", moves="i8", falls="i8", repeats="f8", run="i8", enough="f8", since="i8", frozen="?",
)  # fmt: skip


def _run(state: np.ndarray, rows: Rows) -> Columns:
    columns = (rows[name] for name in ("item", "time", "local", "value", "planned"))
    return dict(zip(_ADDS.split(), _pace(state, *columns), strict=True))


_ADDS = "gap overdue frozen step"
PACE = Stage("pace", "item", _RECORD, _run, reads="local planned", adds=_ADDS)
"""`gap` is when the rows began to be absent before this one, and `overdue` when that became a
silence. `frozen` is when its value began to repeat. All are 0 without a silence. In a record, `due`
is when the next row should come, and after the `deadline` that is a silence; 0 where there is no
regular step."""


@kernel
def _pace(
    state: np.ndarray,
    item: np.ndarray,
    time: np.ndarray,
    local: np.ndarray,
    value: np.ndarray,
    planned: np.ndarray,
) -> tuple[np.ndarray, ...]:
    gap, overdue, frozen, step = np.zeros((4, len(item)), np.int64)
    for row in range(len(item)):
        own = state[item[row]]
        wait = time[row] - own.last
        own.late = own.late + 1 if wait < 0 else 0
        if not own.started or own.late == _LATE:
            own.born, own.started, wait = time[row], True, 0
        if wait > 0:
            if own.deadline and time[row] > own.deadline:
                gap[row], overdue[row] = own.due, own.deadline
            if own.votes:
                missed = np.round((time[row] - own.due) / own.step) * (not planned[row])
                own.misses += (min(max(missed, 0), _absences(own)) - own.misses) / _MEMORY
            _vote(own, wait)
            _freeze(own, value[row], time[row])
        if wait >= 0:
            own.last, own.offset, own.value = time[row], local[row] - time[row], value[row]
            own.hours[local[row] // _HOUR % 168] = local[row] // _HOUR + 1
            _look_ahead(own)
        frozen[row], step[row] = own.since * own.frozen, own.step
    return gap, overdue, frozen, step


@inlined
def _absences(own: Any) -> int:
    return _ABSENT + int(_PATIENCE * own.misses)


@inlined
def _vote(own: Any, wait: int) -> None:
    if abs(wait - own.step) <= _JITTER * own.step:
        own.votes = min(own.votes + 1, 2 * _REGULAR)
        own.step += (wait - own.step) / _REGULAR
    else:
        own.votes = max(own.votes - 2, 0)
        own.step = own.step if own.votes else wait


@kernel
def _look_ahead(own: Any) -> None:
    time, step, count = own["last"], int(own["step"]), 0
    own["due"], own["deadline"] = time + step, 0
    while own["votes"] and time - own["last"] < _WEEK + _absences(own) * step * 168:
        time += step
        if not _is_open(own, time):
            time += (_HOUR - 1 - (time + own["offset"]) % _HOUR) // step * step
            continue
        own["due"], count = own["due"] if count else time, count + 1
        if count == _absences(own):
            own["deadline"] = (time + step // 2) * (own["votes"] >= _REGULAR)
            return


@kernel
def _is_open(own: Any, time: int) -> bool:
    """Whether this hour of the week has had a row lately; in the first week, this hour of a day."""
    hour, age = (time + own["offset"]) // _HOUR, time - own["born"]
    if age < DAY or own["step"] > DAY * (1 + _JITTER):
        return True
    if age < _WEEK:
        return own["hours"][hour % 24 :: 24].any()
    latest = own["hours"][hour % 168]
    return latest != 0 and latest * _HOUR > own["last"] - 3 * _WEEK


@inlined
def _freeze(own: Any, value: float, time: int) -> None:
    """Zero is a measurement like any other, and what never falls is a counter at rest."""
    same = value == own.value
    own.run, own.falls = own.run + 1 if same else 0, own.falls + (value < own.value)
    own.since = time if own.run == 1 else own.since
    own.frozen &= same
    if value == 0 or own.frozen:
        return
    enough = _REPEATED + _PATIENCE * own.repeats / max(1 - own.repeats, 1e-9)
    if own.run == 1:
        own.enough = enough
    known = own.votes >= _REGULAR and own.moves >= _KNOWN and own.falls > own.moves / 20
    own.frozen = known and own.run >= max(own.enough, 1)
    own.moves += 1
    own.repeats += (same - own.repeats) / min(own.moves, _MEMORY)
