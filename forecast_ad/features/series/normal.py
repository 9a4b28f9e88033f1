"""What a series would be without its event, and for how long that event lasts.

A detector soon takes a new level for granted. But an event goes on while the series stays where the
event put it, and meanwhile the normal must not be dragged along.
"""

from typing import Any

import numpy as np

from forecast_ad.core.compiled import inlined, kernel
from forecast_ad.core.rows import DAY, Rows
from forecast_ad.core.stage import Columns, Stage, record

_SPAN = 12  # rows that the normal level remembers, and so does an event's miss
_LONGEST = DAY  # after its last alarm; what stays longer is the new normal, unless it is zero
_ALIKE = 2.0  # a miss is the event's, within this factor
RECORD = record(levels=("f8", 2), counts=("i8", 2), miss="f8", alarm="i8", signed="?", seasonal="?")


def lasting(threshold: float) -> Stage:
    """For a detector that does not say how long its events last."""

    def run(state: np.ndarray, rows: Rows) -> Columns:
        none, alarm = np.full(len(rows), np.nan), rows["score"] > threshold
        columns = rows["item"], rows["time"], rows["value"], none, none, alarm, alarm
        return {"lasting": normal(state, *columns, rows["planned"])[1]}

    return Stage("lasting", "item", RECORD, run, reads="score planned", adds="lasting")


@kernel
def normal(
    state: np.ndarray,
    item: np.ndarray,
    time: np.ndarray,
    value: np.ndarray,
    rhythm: np.ndarray,
    seasonal: np.ndarray,
    alarm: np.ndarray,
    likely: np.ndarray,
    planned: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The rhythm, if there is one, at the recent level; and whether an event is lasting."""
    expected, lasting = np.full(len(item), np.nan), alarm | likely
    for row in range(len(item)):
        own, known = state[item[row]], not np.isnan(rhythm[row])
        own.seasonal = own.seasonal if own.miss else seasonal[row] > 0  # an event has no say
        own.signed |= value[row] < 0
        if own.counts[0]:
            expected[row] = (
                _with_rhythm(own, rhythm[row]) if own.seasonal and known else own.levels[0]
            )
            miss = value[row] - expected[row]
            if alarm[row]:
                own.miss, own.alarm = own.miss if miss * own.miss > 0 else miss, time[row]
            alike = own.miss != 0 and 1 / _ALIKE < miss / own.miss < _ALIKE
            dead = own.miss < 0 and value[row] == 0 and not own.signed
            lasting[row] |= dead or (alike and time[row] - own.alarm < _LONGEST)
            own.miss += (miss - own.miss) / _SPAN * (own.miss != 0 and not dead)
            own.miss *= lasting[row]
        for at in range(0 if lasting[row] or planned[row] else 1 + known):
            own.counts[at] += 1
            rest = value[row] - rhythm[row] if at else value[row]
            own.levels[at] += (rest - own.levels[at]) / min(own.counts[at], _SPAN)
    return expected, lasting


@inlined
def _with_rhythm(own: Any, rhythm: float) -> float:
    """A positive series that has been low by day is low by night in proportion, not below zero."""
    level, offset = own.levels[0], own.levels[1]
    if offset < 0 and not own.signed:
        offset *= min(rhythm / (level - offset), 1)
    return rhythm + offset
