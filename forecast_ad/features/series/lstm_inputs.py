"""What the shipped LSTM reads of each value: its `residuals` by their usual sizes, and then the
inputs that are named here."""

from typing import Any, NamedTuple

import numpy as np

from forecast_ad.core.compiled import inlined, kernel
from forecast_ad.core.rows import DAY, SECOND, Rows
from forecast_ad.features.series import residual_scales, residuals, usual
from forecast_ad.features.series.residual_scales import BLOCK, BLOCKS, DAYS, ratio
from forecast_ad.features.series.residuals import FALL, LEVEL, RECENT, SEASON, SEASON_SLOW

_MEASURED = residuals.COUNT * residual_scales.COUNT
(
    _BEST,  # the residual of the forecast that has done best, by its mean size
    _BY_STRIDE,  # by the usual move from row to row
    _BY_HOUR,  # by its typical largest in this hour
    _BY_WORST_HOUR,
    _HOUR_SIZE,
    _HIGHER,  # how far the value is beyond all earlier ones
    _LOWER,
    _ZERO,  # if it is a zero, how rare those are
    _REPEAT,
    _PACE,  # the log of the usual wait. From here on, inputs are read as they are, not as logs
    _LATE,
    _AGE,
    _DAYS_KNOWN,
    _WEEKS_KNOWN,
    _FIRST_WEEKEND,
    _NEW_TURN,
    _STILL,
    _DAWN,
    INPUTS,
) = range(_MEASURED, _MEASURED + 19)
WARM_UP = 100
"""Rows of a series that get no score."""
RESOLUTION = 1e-14
"""A change by less than this share of a series' level is taken as rounding."""
_FINEST = 0.25  # the least scale of a fall
_LEEWAY = 1.5  # times the usual peak at the turn of a month
_EACH, _SIDED = ("f8", residuals.COUNT), ("f8", (residuals.COUNT, 2))
_COUNTS = ("i8", residuals.COUNT)
FIELDS = {
    "level": _EACH, "wobble": _EACH, "levelled": _EACH,
    "size": _EACH, "count": _COUNTS,
    "block": _SIDED, "blocks": ("f8", (residuals.COUNT, 2, BLOCKS)), "of_block": _SIDED,
    "today": _SIDED, "days": ("f8", (residuals.COUNT, 2, DAYS)), "of_day": _SIDED,
    "record": _SIDED, "day_count": _COUNTS, "dawn": _COUNTS, "dawn_count": _COUNTS,
    "hours": ("f8", (24, 8)), "hour_count": ("i8", 24), "hour": "i8", "of_hour": ("f8", 2),
    "high": "f8", "low": "f8", "last": "f8", "stride": "f8", "still": "f8", "zeros": "f8",
    "time": "i8", "pace": "f8", "seen": "i8", "signed": "?",
}  # fmt: skip
"""A series' record. Its first line is for `residuals`, and its last two for this file."""


class Inputs(NamedTuple):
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


def read(state: np.ndarray, rows: Rows, resolution: float = RESOLUTION) -> Inputs:
    names = ("item", "time", "local", "value", "planned", "expected", "rhythms")
    columns = (rows[name] for name in names)
    inputs, (base, unit, rhythm, seasonal, seen) = _read(state, resolution, *columns)
    size, logged = _size(inputs), inputs[:, :_PACE]
    np.copysign(np.log(1 + np.abs(logged)), logged, out=logged)
    return Inputs(inputs, base, unit, rhythm, seasonal, seen, size)


def _size(inputs: np.ndarray) -> np.ndarray:
    """Their root mean squares against their typical days and their records; or else the fall."""
    daily = inputs[:, residual_scales.BY_DAY : _MEASURED : residual_scales.COUNT]
    novel = inputs[:, residual_scales.BY_RECORD : _MEASURED : residual_scales.COUNT]
    known, fall = (daily > 0).sum(1).clip(1), np.log1p(daily[:, FALL])
    size = sum(np.log1p(np.sqrt((one**2).sum(1) / known)) for one in (daily, novel)) / 2
    # A first weekend is unlike anything before it, so only a new high or a sudden fall counts.
    doubtful = (inputs[:, _FIRST_WEEKEND] > 0) & (inputs[:, _HIGHER] < 1)
    sudden = (inputs[:, _DAWN] == 0) & (inputs[:, _REPEAT] == 0)
    capped = np.maximum(np.minimum(size, inputs[:, _ZERO] == 0), fall * sudden)
    return np.where(doubtful, capped, np.maximum(size, fall))


@kernel
def _read(
    state: np.ndarray,
    resolution: float,
    item: np.ndarray,
    time: np.ndarray,
    local: np.ndarray,
    value: np.ndarray,
    planned: np.ndarray,
    forecast: np.ndarray,
    rhythms: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    inputs, others = np.zeros((len(item), INPUTS), np.float32), np.empty((5, len(item)))
    base, units, rhythm, seasonal, seen = others
    errors, space = np.empty(residuals.COUNT), np.empty(BLOCKS)
    for row in range(len(item)):
        own, line, learns = state[item[row]], inputs[row], not planned[row]
        if not own.seen:
            own.high = own.low = own.last = value[row]
        # The peak at the turn of a month, or a somewhat higher one, is allowed and not demanded.
        blended, peak = rhythms[row, usual.BLENDED], rhythms[row, usual.PEAK]
        extra = min(max(value[row] - blended, 0), _LEEWAY * peak) if peak else 0.0
        given = value[row] - extra
        residuals.take(own, errors, given, forecast[row], rhythms[row], learns)

        floor = 0.02 * own.stride + resolution * abs(own.level[LEVEL]) + 1e-150
        best = _best(own, errors)
        units[row] = unit = max(own.size[best], floor)
        base[row], rhythm[row] = given - errors[best] + peak * (blended != 0), blended + extra
        seasonal[row] = own.count[SEASON] > BLOCK and own.size[SEASON_SLOW] < own.size[LEVEL]
        seen[row] = own.seen

        for at in range(residuals.COUNT):
            if np.isnan(errors[at]):
                continue
            least, whole = (_FINEST, 1.0) if at == FALL else (floor, unit)
            if own.count[at] >= BLOCK // 2:
                residual_scales.measure(
                    own, at, errors[at], least, whole, line[at * residual_scales.COUNT :]
                )
            if learns:
                residual_scales.learn(own, at, errors[at], time[row], least, space)
        if not np.isnan(errors[best]):
            hour = residual_scales.of_the_hour(own, errors[best], local[row], unit, learns, space)
            _of_the_best(errors[best], unit, max(own.stride, floor), hour, floor, line)
        _of_the_value(own, given, floor, line)
        _of_the_time(own, time[row], local[row], rhythms[row], line)
        if learns:
            _learn_value(own, given)
    return inputs, others


@inlined
def _best(own: Any, errors: np.ndarray) -> int:
    best = RECENT
    for at in (residuals.STEP, residuals.SEASON_STEP, SEASON):
        if own.count[at] > BLOCK and own.size[at] < own.size[best] and not np.isnan(errors[at]):
            best = at
    return best


@inlined
def _of_the_best(
    error: float, unit: float, stride: float, hour: np.ndarray, floor: float, line: np.ndarray
) -> None:
    typical = max(hour[0], floor, unit / 10)
    line[_BEST], line[_BY_STRIDE] = ratio(error, unit), ratio(error, stride)
    line[_BY_HOUR], line[_HOUR_SIZE] = ratio(error, 2 * typical), ratio(typical, unit)
    line[_BY_WORST_HOUR] = ratio(abs(error), max(hour[1], typical))


@inlined
def _of_the_value(own: Any, value: float, floor: float, line: np.ndarray) -> None:
    width = max(own.high - own.low, floor) / 10
    line[_HIGHER] = ratio(max(value - own.high, 0), width)
    line[_LOWER] = ratio(max(own.low - value, 0), width)
    line[_ZERO] = (value == 0 and not own.signed) / (own.zeros + 0.01)
    line[_REPEAT], line[_STILL] = (value == own.last) / (own.still + 0.01), own.still


@inlined
def _of_the_time(own: Any, time: int, local: int, rhythms: np.ndarray, line: np.ndarray) -> None:
    wait = np.log(min(max(time - own.time, SECOND), DAY) / DAY) if own.seen else 0.0
    if own.seen:
        own.pace += (wait - own.pace) / min(own.seen, 100)
    line[_DAWN], own.time = local % DAY < time - own.time < DAY, time
    line[_PACE], line[_LATE] = own.pace, np.round(wait - own.pace, 1)
    line[_AGE], line[_NEW_TURN] = np.log(min(own.seen + 1, 3000)), rhythms[usual.NEW_TURN]
    line[_DAYS_KNOWN], line[_WEEKS_KNOWN] = min(rhythms[usual.DAYS], 4), rhythms[usual.WEEKS]
    # Nothing is known yet of a first weekend, which begins and ends with the time zone.
    line[_FIRST_WEEKEND] = not rhythms[usual.WEEKS] and not 0.5 <= (local / DAY + 3) % 7 < 4


@inlined
def _learn_value(own: Any, value: float) -> None:
    own.seen += 1
    level, share = own.level[LEVEL], 1 / min(own.seen, residual_scales.MEMORY)
    own.high = max(own.high - (own.high - level) / residual_scales.RECORD_MEMORY, value)
    own.low = min(own.low - (own.low - level) / residual_scales.RECORD_MEMORY, value)
    own.still += ((value == own.last) - own.still) * share
    own.zeros += ((value == 0) - own.zeros) * share
    move = abs(value - own.last)
    if move:
        own.stride += 0.02 * (min(move, 3 * own.stride) - own.stride) if own.stride else move
    own.last, own.signed = value, own.signed | (value < 0)
