"""A change that no single value shows: counts stop, or a series goes flat, or swings more.

One test finds all three. It is Page's CUSUM (Biometrika 41, 1954) on how often a kind of row comes,
against how often it has come at this hour. Real rows are not independent, so the sum must also be
far beyond the highest that the series has reached in ordinary times.

A row's *bend* is its distance from the line through the two before it, which takes out the level
and the slope and leaves the noise.
"""

from typing import Any

import numpy as np

from forecast_ad.core.compiled import inlined, kernel
from forecast_ad.core.rows import DAY, Rows
from forecast_ad.core.stage import Columns, Stage, record

STOP, FLAT, SWING = 1, 2, 3
DIRECTIONS = {STOP: "drop", FLAT: "flat", SWING: "swing"}

# The kinds of row are a zero, a small bend and a large one.
_SMALL, _LARGE = 0.25, 3.0  # times the usual bend
_CHANGED = np.array([0.98, 0.8, 0.5])  # each kind's share of the rows after its change
_RAREST = np.array([0.02, 0.1, 0.1])  # and the least that it is taken to have had before
_ENOUGH, _BEYOND = 30.0, 3.0  # the sum that shows a change; and times its ordinary highest
_MEMORY, _VISITS = 5000, 200  # rows, of the bend and the sums; and of an hour's shares
_WITHIN = 5.0  # mean misses, up to which a value is part of the change
_SETTLED = 150  # rows that make a normal; a change that lasts a week and so many is the new one
_HOUR, _WEEK = DAY // 24, 7 * DAY
_SHORTEST = np.array([0, 6 * _HOUR, 6 * _HOUR])  # real noise comes and goes by the hour
_RECORD = record(
    last=("f8", 2), seen="i8", bend="f8", level="f8",
    shares=("f4", (24 + 168, 3)), visits=("i4", 24 + 168), hour="i8", hits=("i8", 3), rows="i8",
    sums=("f8", 3), peaks=("f8", 3), highest=("f8", 3), onsets=("i8", 3), misses=("f8", (3, 3)),
    alarmed=("i1", 3), eventful="?", change="i1", told="?", evident="i8",
)  # fmt: skip


def noise(threshold: float, direction: str = "both") -> Stage:
    """While a change lasts, adds its kind as `change`, its start as `change_start`, and the latest
    time that bore it out as `change_end`. A value that is part of it is `explained`.

    Where an alarm has told of a rise or a drop already, the change is not told as well.
    """
    wanted = np.array([direction != "rise", direction == "both", direction == "both"])

    def run(state: np.ndarray, rows: Rows) -> Columns:
        unknown = np.full(len(rows), np.nan)
        found = _test(
            state,
            *(rows[name] for name in ("item", "time", "local")),
            rows.columns.get("measure", rows["value"]),
            rows.columns.get("expected", unknown).astype(float),
            rows["score"] > threshold,
            rows.columns.get("lasting", unknown) > 0,
            rows["planned"] | (rows["frozen"] != 0),
            rows["by_chance"],
            wanted,
        )
        return dict(zip(adds.split(), found, strict=True))

    adds = "change change_start change_end explained"
    reads = "score local planned frozen by_chance"
    return Stage("noise", "item", _RECORD, run, reads=reads, adds=adds)


@kernel
def _test(
    state: np.ndarray,
    item: np.ndarray,
    time: np.ndarray,
    local: np.ndarray,
    value: np.ndarray,
    expected: np.ndarray,
    alarm: np.ndarray,
    lasting: np.ndarray,
    excused: np.ndarray,
    by_chance: np.ndarray,
    wanted: np.ndarray,
) -> tuple[np.ndarray, ...]:
    change, explained = np.zeros(len(item), np.int8), np.zeros(len(item), np.bool_)
    start, end = np.zeros((2, len(item)), np.int64)
    for row in range(len(item)):
        own, given = state[item[row]], value[row]
        move, bend = given - own.last[0], abs(given - 2 * own.last[0] + own.last[1])
        miss = given - (own.level if np.isnan(expected[row]) else expected[row])
        own.eventful = alarm[row] or (own.eventful and lasting[row])
        # A straight slope is a gap that someone has filled in, and says nothing of the noise.
        if not (np.isnan(bend) or excused[row] or bend < abs(move) / 100):
            hits = (
                given == 0 and own.level >= 0,
                bend
                <= _SMALL * own.bend * (1 + (own.change == FLAT)),  # so that it does not flicker
                bend > _LARGE * own.bend and not (by_chance[row] and own.level < 1),  # rare counts
            )
            _weigh(own, hits, local[row] // _HOUR, time[row], miss)
            if own.change:
                _follow(own, time[row], given)
            else:
                _learn(own, bend, given)
                _decide(own, time[row], given, wanted)
        own.last[0], own.last[1] = given, own.last[0]
        if own.change and own.told:
            rows, _, size = own.misses[own.change - 1]
            change[row], start[row], end[row] = own.change, own.onsets[own.change - 1], own.evident
            explained[row] = abs(miss) <= _WITHIN * size / rows
    return change, start, end, explained


@inlined
def _weigh(own: Any, hits: tuple, hour: int, time: int, miss: float) -> None:
    """Add the row's log likelihood ratio to each kind's sum."""
    if hour != own.hour:
        _close_hour(own)
        own.hour = hour
    own.rows += 1
    for kind in range(3):
        own.hits[kind] += hits[kind]
        before = max(own.shares[hour % 24, kind], own.shares[24 + hour % 168, kind], _RAREST[kind])
        after, misses = _CHANGED[kind], own.misses[kind]
        if not own.sums[kind]:
            own.onsets[kind], own.alarmed[kind], misses[:] = time, False, 0
        if not hits[kind]:
            own.sums[kind] = max(
                own.sums[kind] + np.log((1 - after) / (1 - min(before, after / 2))), 0
            )
        elif own.visits[hour % 24]:
            own.sums[kind] += max(np.log(after / before), 0)
        own.alarmed[kind] |= own.eventful
        misses[0], misses[1], misses[2] = misses[0] + 1, misses[1] + miss, misses[2] + abs(miss)


@inlined
def _close_hour(own: Any) -> None:
    """The shares are kept by the hour of the day and of the week."""
    if own.rows and not own.change:
        for slot in (own.hour % 24, 24 + own.hour % 168):
            own.visits[slot] = min(own.visits[slot] + 1, _VISITS)
            for kind in range(3):
                share = own.hits[kind] / own.rows
                own.shares[slot, kind] += (share - own.shares[slot, kind]) / own.visits[slot]
    own.hits[:], own.rows = 0, 0


@inlined
def _learn(own: Any, bend: float, value: float) -> None:
    own.seen += 1
    if own.seen > 2:
        pull = min(bend, 3 * _LARGE * own.bend) if own.bend else bend
        own.bend += (pull - own.bend) / min(own.seen - 2, _MEMORY)
    own.level += (value - own.level) / min(own.seen, 100)
    for kind in range(3):
        ended = own.peaks[kind] * (not own.sums[kind])
        own.highest[kind] = max(own.highest[kind] * (1 - 1 / _MEMORY), ended)
        own.peaks[kind] = max(own.peaks[kind] - ended, own.sums[kind])


@inlined
def _decide(own: Any, time: int, value: float, wanted: np.ndarray) -> None:
    """It takes three earlier days, and for a weekend an earlier one. Till then all is ordinary."""
    midweek = 1 <= (own.hour // 24 + 3) % 7 < 4
    known = own.visits[own.hour % 24] >= 3 and (midweek or own.visits[24 + own.hour % 168])
    for kind in range(3):
        if not known or own.seen <= _SETTLED:
            own.highest[kind] = max(own.highest[kind], own.sums[kind])
        needed = max(_ENOUGH, _BEYOND * own.highest[kind], own.peaks[kind])
        if (
            own.sums[kind] >= needed
            and time - own.onsets[kind] >= _SHORTEST[kind]
            and not own.change
        ):
            own.highest[kind] = needed / 2  # what comes again and again is a habit
            own.change, own.evident = STOP if kind + 1 == FLAT and not value else kind + 1, time
            own.sums[own.change - 1] = _ENOUGH
            _, lean, size = own.misses[kind]
            one_sided = own.change != SWING or abs(lean) > 0.6 * size
            own.told = wanted[own.change - 1] and not (own.alarmed[kind] and one_sided)


@inlined
def _follow(own: Any, time: int, value: float) -> None:
    """It is over once as much speaks against it. Zero never becomes the new normal."""
    kind = own.change - 1
    if own.sums[kind] >= _ENOUGH:
        own.sums[kind], own.evident = _ENOUGH, time
    long = time - own.onsets[kind] > _WEEK and own.misses[kind, 0] > _SETTLED
    settled = long and value != 0 and own.evident == time
    if settled:
        own.seen, own.bend, own.visits[:] = 0, 0, 0
    if settled or not own.sums[kind]:
        own.change, own.sums[:], own.peaks[:] = 0, 0, 0
