"""Turns away the late and repeated rows of a live stream, which cannot be sorted."""

from time import time_ns

import numpy as np

from forecast_ad.core.compiled import kernel
from forecast_ad.core.rows import ANONYMOUS, DAY, Rows
from forecast_ad.core.stage import Columns, Stage, record
from forecast_ad.data.ordering import ties

LATE, REPEAT = 1, 2
REASONS = {LATE: "late: earlier than its item's last row", REPEAT: ties.REPEAT}
_REMEMBERED = 64
_LEAP = 366 * DAY
_NEVER = np.iinfo(np.int64).min


def _run(state: np.ndarray, rows: Rows) -> Columns:
    value, tomorrow = rows["value"].astype(np.float32), time_ns() // 1000 + DAY
    return {"refused": _refuse(state, rows["item"], rows["user"], rows["time"], value, tomorrow)}


_RECORD = record(
    time="i8", before="i8", count="i8", users=("i4", _REMEMBERED), values=("f4", _REMEMBERED)
)
GATE = Stage("gate", "item", _RECORD, _run, adds="refused")


@kernel
def _refuse(
    state: np.ndarray,
    item: np.ndarray,
    user: np.ndarray,
    time: np.ndarray,
    value: np.ndarray,
    tomorrow: int,
) -> np.ndarray:
    refused = np.zeros(len(item), np.int8)
    for row in range(len(item)):
        own = state[item[row]]
        if not own.count or time[row] > own.time:
            if own.time <= tomorrow:
                own.before = own.time if own.count else _NEVER
            own.time, own.count = time[row], 0
        elif time[row] < own.time:
            # A mistyped date, in the future or a year ahead, must not make the next rows late.
            future = own.time > tomorrow
            mistyped = time[row] <= tomorrow if future else own.time - time[row] >= _LEAP
            if time[row] < own.before or not mistyped:
                refused[row] = LATE
                continue
            own.time, own.count = time[row], 0
        for at in range(min(own.count, _REMEMBERED) if user[row] != ANONYMOUS else 0):
            if own.users[at] == user[row] and own.values[at] == value[row]:
                refused[row] = REPEAT
        if not refused[row]:
            own.users[own.count % _REMEMBERED] = user[row]
            own.values[own.count % _REMEMBERED] = value[row]
            own.count += 1
    return refused
