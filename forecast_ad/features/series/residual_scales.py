"""How large a series' residuals usually are, so that they can be given in units that suit any.

Each has four scales: its mean size, its typical largest value in a block of rows and in a day,
and its fading record. The typical ones are medians of maxima, so they know the series' tails and
events do not inflate them.
"""

from typing import Any

import numpy as np

from forecast_ad.core.compiled import inlined, kernel
from forecast_ad.core.rows import DAY
from forecast_ad.features.series.usual import median

BY_MEAN, BY_BLOCK, BY_DAY, BY_RECORD, OWN_SIZE, COUNT = range(6)
"""What `measure` gives: the residual by each scale, and how large it is among the others."""
BLOCK, BLOCKS, DAYS = 32, 31, 21
MEMORY, RECORD_MEMORY = 300, 10_000  # rows
_DAY_ROWS = 24, 2000  # a "day" holds at least and at most so many rows
_FIRST_DAYS, _TRUSTED = 3, 4  # so early, a day counts with at most so many typical blocks


@inlined
def ratio(error: float, scale: float) -> float:
    return min(max(error / scale, -300.0), 300.0)


@inlined
def measure(own: Any, at: int, error: float, floor: float, unit: float, line: np.ndarray) -> None:
    side, size = int(error > 0), max(own.size[at], floor)
    block = max(own.of_block[at, side], size) if own.count[at] >= BLOCK else 3 * size
    day = max(own.of_day[at, side], block) if own.day_count[at] else 1.5 * block
    line[BY_MEAN], line[BY_BLOCK] = ratio(error, 2 * size), ratio(2 * error, block)
    line[BY_DAY] = ratio(2 * abs(error), day)
    line[BY_RECORD] = ratio(2 * abs(error), max(own.record[at, side], day))
    line[OWN_SIZE] = ratio(size if at else max(own.record[at, 0], own.record[at, 1]), unit)


@kernel
def learn(own: Any, at: int, error: float, time: int, floor: float, space: np.ndarray) -> None:
    own["count"][at] += 1
    count, size, side = own["count"][at], own["size"][at], int(error > 0)
    pull = min(abs(error), 5 * size + 50 * floor) if count > BLOCK else abs(error)
    own["size"][at] += (pull - size) / min(count, MEMORY)
    own["block"][at, side] = max(own["block"][at, side], abs(error))
    own["today"][at, side] = max(own["today"][at, side], abs(error))
    if count == 1:
        own["dawn"][at] = time
    if count % BLOCK == 0:
        _close_block(own, at, space)
    rows = count - own["dawn_count"][at]
    if rows >= (_DAY_ROWS[0] if time - own["dawn"][at] >= DAY else _DAY_ROWS[1]):
        _close_day(own, at, size, space)
        own["dawn"][at], own["dawn_count"][at] = time, count


@inlined
def _close_block(own: Any, at: int, space: np.ndarray) -> None:
    for side in range(2):
        largest, faded = own.block[at, side], own.record[at, side] * (1 - BLOCK / RECORD_MEMORY)
        own.record[at, side], own.block[at, side] = max(faded, largest), 0
        earlier = own.count[at] // BLOCK - 1
        own.of_block[at, side] = _typical(own.blocks[at, side], earlier, largest, space)


@inlined
def _close_day(own: Any, at: int, size: float, space: np.ndarray) -> None:
    for side in range(2):
        largest, own.today[at, side] = own.today[at, side], 0
        if own.day_count[at] < _FIRST_DAYS and own.count[at] >= 3 * BLOCK:
            largest = min(largest, _TRUSTED * max(own.of_block[at, side], size))
        own.of_day[at, side] = _typical(own.days[at, side], own.day_count[at], largest, space)
    own.day_count[at] += 1


@kernel
def _typical(ring: np.ndarray, earlier: int, largest: float, space: np.ndarray) -> float:
    """The lower median of the maxima in the ring, once this one is among them."""
    ring[earlier % len(ring)], count = largest, min(earlier + 1, len(ring))
    space[:count] = ring[:count]
    median(space, count)
    return space[(count - 1) // 2]


@inlined
def of_the_hour(
    own: Any, error: float, local: int, unit: float, learns: bool, space: np.ndarray
) -> np.ndarray:
    """The median and the maximum of the largest errors in this hour of the last seven days."""
    hour = local // (DAY // 24)
    ring, count = own.hours[hour % 24], own.hour_count[hour % 24]  # the ring's last place is today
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
    if learns:
        ring[7] = max(ring[7], abs(error))
    return own.of_hour
