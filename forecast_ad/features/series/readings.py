"""What the shipped LSTM reads of each value: residuals, in units that suit any series.

A residual is the value less one simple forecast. Each is given against four yardsticks of its own:
its mean size, its typical largest value in a block of rows and in a day, and its fading record. The
typical ones are medians of maxima, so they know the series' tails and events do not inflate them.
"""

from typing import Any, NamedTuple

import numpy as np

from forecast_ad.core.compiled import inlined, kernel
from forecast_ad.core.rows import DAY, SECOND, Rows
from forecast_ad.features.series import usual
from forecast_ad.features.series.usual import median

(
    _STEP,  # from the autoregression
    _RECENT,  # from the level of the last rows
    _LEVEL,  # and of many
    _SEASON_STEP,  # from the rhythm, allowing for how far off the last rows were
    _SEASON,  # and many
    _SEASON_SLOW,  # and very many
    _DAILY,
    _WEEKLY,
    _FALL,  # the log of how far it is below half the usual, which by night a difference cannot show
    RESIDUALS,
) = range(10)
_SPANS = np.array([0, 12, 200, 2, 30, 300])  # rows that each of the levels remembers
_BLOCK, _BLOCKS = 32, 31
_DAY_ROWS, _DAYS = (24, 2000), 21  # a "day" holds at least and at most so many rows
_MEMORY, _RECORD_MEMORY = 300, 10_000  # rows
_YARDSTICKS, _OTHERS, _PLAIN = 4, 9, 9
_MEASURED = RESIDUALS * (_YARDSTICKS + 1)
_LOGGED = _MEASURED + _OTHERS
INPUTS = _LOGGED + _PLAIN
_FINEST = 0.25  # the least yardstick of a fall
_FIRST_DAYS, _TRUSTED = 3, 4  # so early, a day counts with at most so many typical blocks
_LEEWAY = 1.5
_HIGHER, _ZERO, _REPEAT = _LOGGED - 4, _LOGGED - 2, _LOGGED - 1  # places among the inputs
_FIRST_WEEKEND, _DAWN = 5, 8  # and among the plain ones
WARM_UP = 100
"""Rows of a series that get no verdict."""
_EACH, _SIDED = ("f8", RESIDUALS), ("f8", (RESIDUALS, 2))
FIELDS = {
    "level": _EACH, "wobble": _EACH, "levelled": _EACH, "size": _EACH, "count": ("i8", RESIDUALS),
    "block": _SIDED, "blocks": ("f8", (RESIDUALS, 2, _BLOCKS)), "of_block": _SIDED,
    "today": _SIDED, "days": ("f8", (RESIDUALS, 2, _DAYS)), "of_day": _SIDED, "record": _SIDED,
    "day_count": ("i8", RESIDUALS), "dawn": ("i8", RESIDUALS), "dawn_count": ("i8", RESIDUALS),
    "hours": ("f8", (24, 8)), "hour_count": ("i8", 24), "hour": "i8", "of_hour": ("f8", 2),
    "high": "f8", "low": "f8", "last": "f8", "stride": "f8", "still": "f8", "zeros": "f8",
    "time": "i8", "pace": "f8", "seen": "i8", "signed": "?",
}  # fmt: skip


class Readings(NamedTuple):
    inputs: np.ndarray
    base: np.ndarray
    """The simple forecast that has done best, which the network corrects;"""
    unit: np.ndarray
    """and the mean size of its errors."""
    rhythm: np.ndarray
    """What is usual at this time;"""
    seasonal: np.ndarray
    """and whether that says more than the level alone."""
    seen: np.ndarray
    size: np.ndarray
    """How large the residuals are together, as a log. At 1 they are as large as they often get."""


def read(state: np.ndarray, rows: Rows) -> Readings:
    names = ("item", "time", "local", "value", "planned", "expected", "rhythms")
    inputs, (base, unit, rhythm, seasonal, seen) = _read(state, *(rows[name] for name in names))
    size, logged = _size(inputs), inputs[:, :_LOGGED]
    np.copysign(np.log(1 + np.abs(logged)), logged, out=logged)
    return Readings(inputs, base, unit, rhythm, seasonal, seen, size)


def _size(inputs: np.ndarray) -> np.ndarray:
    """Their root mean squares against their typical days and their records; or else the fall."""
    daily, novel = (inputs[:, at : _MEASURED : _YARDSTICKS + 1] for at in (2, 3))
    known = (daily > 0).sum(1).clip(1)
    size = sum(np.log1p(np.sqrt((one**2).sum(1) / known)) for one in (daily, novel)) / 2
    fall, plain = np.log1p(daily[:, _FALL]), inputs[:, _LOGGED:]
    # A first weekend is unlike anything before it, so only a new high or a sudden fall counts.
    doubtful = (plain[:, _FIRST_WEEKEND] > 0) & (inputs[:, _HIGHER] < 1)
    sudden = (plain[:, _DAWN] == 0) & (inputs[:, _REPEAT] == 0)
    capped = np.maximum(np.minimum(size, inputs[:, _ZERO] == 0), fall * sudden)
    return np.where(doubtful, capped, np.maximum(size, fall))


@kernel
def _read(
    state: np.ndarray,
    item: np.ndarray,
    time: np.ndarray,
    local: np.ndarray,
    value: np.ndarray,
    planned: np.ndarray,
    forecast: np.ndarray,
    rhythms: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    inputs, others = np.zeros((len(item), INPUTS), np.float32), np.empty((5, len(item)))
    errors, space = np.empty(RESIDUALS), np.empty(_BLOCKS)
    for row in range(len(item)):
        own, given, line, learns = state[item[row]], value[row], inputs[row], not planned[row]
        if not own.seen:
            own.high = own.low = own.last = given
        # The peak at the turn of a month, or a somewhat higher one, is allowed and not demanded.
        blended, peak = rhythms[row, usual.BLENDED], rhythms[row, usual.PEAK]
        extra = min(max(given - blended, 0), _LEEWAY * peak) if peak else 0.0
        _take_residuals(own, errors, given - extra, forecast[row], rhythms[row], learns)
        floor = 0.02 * own.stride + 1e-9 * abs(own.level[_LEVEL]) + 1e-150
        best = _best(own, errors)
        unit = max(own.size[best], floor)
        others[0, row] = given - extra - errors[best] + peak * (blended != 0)
        others[1, row], others[2, row], others[4, row] = unit, blended + extra, own.seen
        others[3, row] = own.count[_SEASON] > _BLOCK and own.size[_SEASON_SLOW] < own.size[_LEVEL]

        for at in range(RESIDUALS):
            if not np.isnan(errors[at]) and own.count[at] >= _BLOCK // 2:
                least, whole = (_FINEST, 1.0) if at == _FALL else (floor, unit)
                _measure(own, at, errors[at], least, whole, line[at * (_YARDSTICKS + 1) :])
        rest = line[_MEASURED:]
        if not np.isnan(errors[best]):
            rest[0] = _ratio(errors[best], unit)
            rest[1] = _ratio(errors[best], max(own.stride, floor))
            _by_the_hour(own, errors[best], local[row], floor, unit, learns, rest[2:], space)
        _of_the_value(own, given - extra, floor, rest[5:])
        _of_the_time(own, time[row], local[row], rhythms[row], line[_LOGGED:])
        if learns:
            for at in range(RESIDUALS):
                if not np.isnan(errors[at]):
                    _learn(own, at, errors[at], time[row], _FINEST if at == _FALL else floor, space)
            _learn_value(own, given - extra)
    return inputs, others


@inlined
def _take_residuals(
    own: Any, found: np.ndarray, value: float, forecast: float, rhythms: np.ndarray, learns: bool
) -> None:
    found[_STEP] = value - forecast
    for at in range(_RECENT, _SEASON_SLOW + 1):
        rest = value - rhythms[usual.BLENDED] if at >= _SEASON_STEP else value
        found[at] = _from_level(own, at, rest, learns)
    found[_DAILY], found[_WEEKLY] = value - rhythms[usual.DAILY], value - rhythms[usual.WEEKLY]
    found[_FALL] = np.nan
    due = own.level[_RECENT] if np.isnan(rhythms[usual.BLENDED]) else rhythms[usual.BLENDED]
    if not own.signed and value >= 0 and own.level[_LEVEL] > 0:
        little = own.level[_LEVEL] / 100
        found[_FALL] = min(np.log(2 * (value + little) / (max(due, 0) + little)), 0)


@inlined
def _from_level(own: Any, at: int, value: float, learns: bool) -> float:
    """The distance from a moving average that no value pulls harder than three usual ones."""
    count, error = own.levelled[at], value - own.level[at]
    if learns and not np.isnan(value):
        limit = 3 * own.wobble[at] if count > 20 and own.wobble[at] > 0 else abs(error)
        own.level[at] += min(max(error, -limit), limit) / min(count + 1, _SPANS[at])
        if count:
            own.wobble[at] += (min(abs(error), 2 * limit) - own.wobble[at]) / min(count, 100)
        own.levelled[at] += 1
    return error if count else np.nan


@inlined
def _best(own: Any, errors: np.ndarray) -> int:
    best = _RECENT
    for at in (_STEP, _SEASON_STEP, _SEASON):
        if own.count[at] > _BLOCK and own.size[at] < own.size[best] and not np.isnan(errors[at]):
            best = at
    return best


@inlined
def _ratio(error: float, yardstick: float) -> float:
    return min(max(error / yardstick, -300.0), 300.0)


@inlined
def _measure(own: Any, at: int, error: float, floor: float, unit: float, line: np.ndarray) -> None:
    side, size = int(error > 0), max(own.size[at], floor)
    block = max(own.of_block[at, side], size) if own.count[at] >= _BLOCK else 3 * size
    day = max(own.of_day[at, side], block) if own.day_count[at] else 1.5 * block
    line[0], line[1] = _ratio(error, 2 * size), _ratio(2 * error, block)
    line[2] = _ratio(2 * abs(error), day)
    line[3] = _ratio(2 * abs(error), max(own.record[at, side], day))
    line[4] = _ratio(size if at else max(own.record[at, 0], own.record[at, 1]), unit)


@kernel
def _learn(own: Any, at: int, error: float, time: int, floor: float, space: np.ndarray) -> None:
    own["count"][at] += 1
    count, size, side = own["count"][at], own["size"][at], int(error > 0)
    pull = min(abs(error), 5 * size + 50 * floor) if count > _BLOCK else abs(error)
    own["size"][at] += (pull - size) / min(count, _MEMORY)
    own["block"][at, side] = max(own["block"][at, side], abs(error))
    own["today"][at, side] = max(own["today"][at, side], abs(error))
    if count == 1:
        own["dawn"][at] = time
    if count % _BLOCK == 0:
        for side in range(2):
            faded = own["record"][at, side] * (1 - _BLOCK / _RECORD_MEMORY)
            own["record"][at, side] = max(faded, own["block"][at, side])
            ring, largest = own["blocks"][at, side], own["block"][at, side]
            own["of_block"][at, side] = _typical(ring, count // _BLOCK - 1, largest, space)
            own["block"][at, side] = 0
    rows = count - own["dawn_count"][at]
    if rows >= (_DAY_ROWS[0] if time - own["dawn"][at] >= DAY else _DAY_ROWS[1]):
        for side in range(2):
            ring, largest = own["days"][at, side], own["today"][at, side]
            if own["day_count"][at] < _FIRST_DAYS and count >= 3 * _BLOCK:
                largest = min(largest, _TRUSTED * max(own["of_block"][at, side], size))
            own["of_day"][at, side] = _typical(ring, own["day_count"][at], largest, space)
            own["today"][at, side] = 0
        own["dawn"][at], own["dawn_count"][at] = time, count
        own["day_count"][at] += 1


@kernel
def _typical(ring: np.ndarray, earlier: int, largest: float, space: np.ndarray) -> float:
    """The lower median of the maxima in the ring, once this one is among them."""
    ring[earlier % len(ring)], count = largest, min(earlier + 1, len(ring))
    space[:count] = ring[:count]
    median(space, count)
    return space[(count - 1) // 2]


@inlined
def _by_the_hour(
    own: Any,
    error: float,
    time: int,
    floor: float,
    unit: float,
    learns: bool,
    line: np.ndarray,
    space: np.ndarray,
) -> None:
    """Against the largest errors in this hour of the last seven days: their median and maximum."""
    hour = time // (DAY // 24)
    ring, count = own.hours[hour % 24], own.hour_count[hour % 24]
    if hour != own.hour:
        own.hour = hour
        if count and ring[7] >= 0:
            ring[(count - 1) % 7] = ring[7]
        else:
            count = max(count - 1, 0)
        ring[7], own.hour_count[hour % 24] = -1, count + 1
        space[:7], count = ring[:7], min(count, 7)
        own.of_hour[0] = median(space, count) if count > 1 else 3 * unit
        own.of_hour[1] = space[count - 1] if count else 3 * unit
    typical = max(own.of_hour[0], floor, unit / 10)
    line[0], line[1] = _ratio(error, 2 * typical), _ratio(abs(error), max(own.of_hour[1], typical))
    line[2] = _ratio(typical, unit)
    if learns:
        ring[7] = max(ring[7], abs(error))


@inlined
def _of_the_value(own: Any, value: float, floor: float, line: np.ndarray) -> None:
    """How far it is beyond all earlier ones; and if it is zero or a repeat, how rare those are."""
    width = max(own.high - own.low, floor) / 10
    line[0] = _ratio(max(value - own.high, 0), width)
    line[1] = _ratio(max(own.low - value, 0), width)
    line[2] = (value == 0 and not own.signed) / (own.zeros + 0.01)
    line[3] = (value == own.last) / (own.still + 0.01)


@inlined
def _of_the_time(own: Any, time: int, local: int, rhythms: np.ndarray, line: np.ndarray) -> None:
    wait = np.log(min(max(time - own.time, SECOND), DAY) / DAY) if own.seen else 0.0
    if own.seen:
        own.pace += (wait - own.pace) / min(own.seen, 100)
    dawn = local % DAY < time - own.time < DAY
    own.time, weekday = time, (local / DAY + 3) % 7
    line[0], line[1] = own.pace, np.round(wait - own.pace, 1)
    line[2] = np.log(min(own.seen + 1, 3000))
    line[3], line[4] = min(rhythms[usual.DAYS], 4), rhythms[usual.WEEKS]
    # Nothing is known yet of a first weekend, which begins and ends with the time zone.
    line[_FIRST_WEEKEND] = not rhythms[usual.WEEKS] and not 0.5 <= weekday < 4
    line[6], line[7], line[_DAWN] = rhythms[usual.NEW_TURN], own.still, dawn


@inlined
def _learn_value(own: Any, value: float) -> None:
    own.seen += 1
    level, share = own.level[_LEVEL], 1 / min(own.seen, _MEMORY)
    own.high = max(own.high - (own.high - level) / _RECORD_MEMORY, value)
    own.low = min(own.low - (own.low - level) / _RECORD_MEMORY, value)
    own.still += ((value == own.last) - own.still) * share
    own.zeros += ((value == 0) - own.zeros) * share
    move = abs(value - own.last)
    if move:
        own.stride += 0.02 * (min(move, 3 * own.stride) - own.stride) if own.stride else move
    own.last, own.signed = value, own.signed | (value < 0)
