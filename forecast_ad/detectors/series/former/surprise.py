"""How far a value is from what was expected, on a scale that events cannot inflate.

Each residual is measured against the typical largest one in a block of rows, and their root mean
square against its typical largest value in a day. A typical maximum is a median of maxima, so it
knows the series' own tails, and stays put unless most blocks hold an event.
"""

from typing import Any

import numpy as np

from forecast_ad.core.compiled import inlined, kernel
from forecast_ad.core.rows import DAY, Rows
from forecast_ad.core.stage import Columns, Stage, record

(
    _STEP,  # from the one-step forecast
    _STEPS,  # the size of the last few of those
    _RECENT,  # from the level of the last dozen rows
    _LEVEL,  # and of the last sixty
    _SEASON,  # from the daily or the weekly rhythm, whichever is nearer, allowing for a new level
    _SEASON_RUN,  # the last few of those, against a slower level
    _SEASON_PLAIN,  # and against the rhythm as it stands
    _SIGNALS,
) = range(8)
_SPANS = np.array([12, 60, 30, 100])  # rows that each of the levels remembers
_BLOCK, _BLOCKS = 32, 64
DAY_ROWS, _DAYS = (24, 2000), 32  # a "day" holds at least and at most so many rows
WARM_UP = 100
_NEWCOMER = 8  # gives the margin for a signal that joins the others with few blocks behind it
_LEAN_KEPT = 0.95
_FLOOR = 0.02  # the least typical maximum of a residual, as a share of the series' usual moves
_QUIETEST, _SHALLOWEST = 0.5, 0.5  # the least typical daily maximum, of the surprise and of a fall
_FIRST_DAYS = 5  # times those: the most that one of the first days counts with
_YOUTH = 0.35  # the margin for a typical maximum that rests on one day
_LEVELS, _EACH = ("f8", len(_SPANS)), ("f8", _SIGNALS)
_RECORD = record(
    levels=_LEVELS, wobbles=_LEVELS, counts=_LEVELS, smoothed=_EACH,
    largest=_EACH, maxima=("f8", (_SIGNALS, _BLOCKS)), typical=_EACH, rows=("i8", _SIGNALS),
    worst=("f8", 2), days=("f8", (2, _DAYS)), usual=("f8", 2), day="i8", today="i8", dawn="i8",
    born="i8", seen="i8", last="f8", stride="f8", lean="f8", signed="?",
)  # fmt: skip


def surprise(side: int) -> Stage:
    """Adds the `score`, its `lean`, and as `expected` a forecast that an event does not drag along.

    A score of 1 is the worst moment of an ordinary day. `side` keeps only rises (1) or drops (-1).
    """

    def run(state: np.ndarray, rows: Rows) -> Columns:
        columns = (rows[name] for name in ("item", "time", "value", *reads.split()))
        score, lean, expected = _surprise(state, *columns)
        score[(side * lean < 0) & (score > 0)] = 0
        return {"score": score, "lean": lean, "expected": expected}

    reads = "expected daily weekly"
    return Stage("surprise", "item", _RECORD, run, reads=reads, adds="score lean expected")


@kernel
def _surprise(
    state: np.ndarray,
    item: np.ndarray,
    time: np.ndarray,
    value: np.ndarray,
    forecast: np.ndarray,
    daily: np.ndarray,
    weekly: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    scores, leans, expected = np.full(len(item), np.nan), np.zeros(len(item)), forecast.copy()
    residuals = np.empty(_SIGNALS)
    for row in range(len(item)):
        own, given = state[item[row]], value[row]
        own.born, own.seen = own.born if own.seen else time[row], own.seen + 1
        nearer = abs(given - weekly[row]) < abs(given - daily[row])
        season = weekly[row] if nearer or np.isnan(daily[row]) else daily[row]
        _take_residuals(own, residuals, given, forecast[row], season)
        floor = _FLOOR * max(own.wobbles[1], own.stride) + 1e-9 * abs(own.levels[1])
        if np.isnan(season) and time[row] - own.born < 8 * DAY and own.seen < 8 * DAY_ROWS[1]:
            residuals[_RECENT] = residuals[_LEVEL] = np.nan  # it may be a rhythm not yet seen

        squares, lean, count = 0.0, 0.0, 0
        for at in range(_SIGNALS):
            size = _scaled(own, at, residuals[at], floor)
            if not np.isnan(size):
                squares, count = squares + size * size, count + 1
                lean += size * (at != _STEPS)
        # The rows after a spike miss the other way, since it drags the forecasts along.
        leans[row] = own.lean = lean if abs(lean) > abs(own.lean) else _LEAN_KEPT * own.lean
        for at in (_RECENT, _SEASON):
            if 0 < own.typical[at] < 1.5 * own.typical[_STEP] and not np.isnan(residuals[at]):
                expected[row] = given - residuals[at]

        own.signed |= given < 0
        fall = 0.0 if own.signed else _fall(given, daily[row], weekly[row], own.last)
        if count:
            size = _against_days(own, 0, np.sqrt(squares / count), _QUIETEST)
            depth = _against_days(own, 1, fall, _SHALLOWEST)
            if own.seen > WARM_UP:
                scores[row] = max(size, depth)
            if depth > max(size, 1):
                leans[row] = -1
            _count_day(own, time[row])
        if own.seen > 1 and given != own.last:
            move = abs(given - own.last)
            own.stride += 0.05 * (min(move, 3 * own.stride) - own.stride) if own.stride else move
        own.last = given
    return scores, leans, expected


@inlined
def _take_residuals(
    own: Any, found: np.ndarray, value: float, forecast: float, season: float
) -> None:
    found[_STEP] = value - forecast
    found[_STEPS] = _smooth(own, _STEPS, abs(found[_STEP]), 4)
    found[_RECENT], found[_LEVEL] = _from_level(own, 0, value), _from_level(own, 1, value)
    found[_SEASON] = _from_level(own, 2, value - season)
    found[_SEASON_RUN] = _smooth(own, _SEASON_RUN, _from_level(own, 3, value - season), 4)
    found[_SEASON_PLAIN] = _smooth(own, _SEASON_PLAIN, value - season, 5)


@kernel
def _smooth(own: Any, at: int, value: float, span: int) -> float:
    if np.isnan(value):
        return np.nan
    own["smoothed"][at] += (value - own["smoothed"][at]) / span
    return own["smoothed"][at]


@kernel
def _from_level(own: Any, at: int, value: float) -> float:
    """The distance from a moving average that no value pulls harder than two usual ones."""
    if np.isnan(value):
        return np.nan
    own["counts"][at] += 1
    count, wobble = own["counts"][at], own["wobbles"][at]
    error = value - own["levels"][at]
    limit = 2 * wobble if count > 20 and wobble > 0 else abs(error)
    own["levels"][at] += min(max(error, -limit), limit) / min(count, _SPANS[at])
    if count == 1:
        return np.nan
    own["wobbles"][at] += (min(abs(error), 2 * limit) - wobble) / min(count - 1, 200)
    return error


@kernel
def _scaled(own: Any, at: int, residual: float, floor: float) -> float:
    """The residual over its typical maximum; NaN until there are three blocks."""
    if np.isnan(residual):
        return np.nan
    typical = max(own["typical"][at] or own["stride"] / 2, floor, 1e-150)
    size = min(max(residual / typical, -1e3), 1e3) if own["rows"][at] >= 3 * _BLOCK else np.nan
    own["largest"][at] = max(own["largest"][at], abs(residual))
    own["rows"][at] += 1
    blocks, rest = divmod(own["rows"][at], _BLOCK)
    if not rest:
        own["maxima"][at, (blocks - 1) % _BLOCKS], own["largest"][at] = own["largest"][at], 0
        ranked = np.sort(own["maxima"][at, : min(blocks, _BLOCKS)])
        median, high = ranked[(len(ranked) - 1) // 2], ranked[int(0.85 * (len(ranked) - 1))]
        if median > floor:
            margin = 1 + _NEWCOMER / blocks**2 * (at > _STEPS)
            own["typical"][at] = margin * (median + min(high, 4 * median)) / 2
        else:  # a series that mostly stands still is measured by how it moves when it does
            moves = (ranked > own["stride"] / 4).sum()  # a rare move is news, a common one is not
            own["typical"][at] = own["stride"] * min(moves / 4, 2)
    return size


@inlined
def _fall(value: float, daily: float, weekly: float, last: float) -> float:
    """The log of how many times lower a positive series is than any of its rhythms allows. By
    night that sees what a difference cannot."""
    least = weekly if weekly > 0 else last  # a week ago may have been an outage too
    least = least if np.isnan(daily) else min(least, daily)
    return -np.log(min(value / least, 1) + 0.01) if least > 0 else 0.0


@kernel
def _against_days(own: Any, at: int, size: float, least: float) -> float:
    usual = own["usual"][at] if own["day"] else own["worst"][at]
    usual = max(usual * (1 + _YOUTH / max(own["day"], 0.5)), least)
    settled = own["day"] or own["today"] >= DAY_ROWS[0]
    fragile = own["day"] < 3  # one event would move the median of so few days
    own["worst"][at] = max(own["worst"][at], min(size, _FIRST_DAYS * least) if fragile else size)
    return size / usual if settled else size / max(usual, 4 * least)


@kernel
def _count_day(own: Any, time: int) -> None:
    if not own["today"]:
        own["dawn"] = time
    own["today"] += 1
    if own["today"] < (DAY_ROWS[0] if time - own["dawn"] >= DAY else DAY_ROWS[1]):
        return
    for at in range(2):
        own["days"][at, own["day"] % _DAYS], own["worst"][at] = own["worst"][at], 0
        own["usual"][at] = np.median(own["days"][at, : min(own["day"] + 1, _DAYS)])
    own["day"], own["today"] = own["day"] + 1, 0
