"""Signals of a series at several time scales, each measured against its own earlier record.

Real metrics have heavy tails that no Gaussian fits, but "larger than anything so far, and by how
much" means the same on all of them. Records fade, so old events are forgotten.
"""

from typing import Any

import numpy as np

from forecast_ad.core.compiled import inlined, kernel
from forecast_ad.core.rows import Rows
from forecast_ad.core.stage import Columns, Stage, record

VALUE, ERROR, DAILY, WEEKLY, SHIFT, DENSITY = range(6)
_SIGNALS = np.array(
    [  # source, rows smoothed over, side (0 for the size of either)
        (VALUE, 1, 1), (VALUE, 1, -1), (VALUE, 16, 1), (VALUE, 16, -1),
        (ERROR, 1, 0), (ERROR, 4, 0), (ERROR, 16, 0),
        (DAILY, 1, 0), (DAILY, 8, 0), (DAILY, 32, 0), (WEEKLY, 8, 0), (WEEKLY, 32, 0),
        (SHIFT, 8, 0), (DENSITY, 1, 0),
    ]
)  # fmt: skip
_EACH = ("f8", len(_SIGNALS))
# A signal's record is `top`. Its new highs are `pending`, then `waiting`, a lag each, before they
# join it; `before` is the record before the current event, and `held` that event's excess so far.
_RECORD = record(
    smoothed=_EACH, count=_EACH, mean=_EACH, top=_EACH, before=_EACH, pending=_EACH, waiting=_EACH,
    level="f8", variance="f8", lean="f8", seen="i8", held="f8", calm="i8",
)  # fmt: skip
WARM_UP = 100
_LAG = 16  # rows before a value joins the record, so that a slow climb cannot carry it along
_FADE = 0.5 ** (_LAG / 10_000)
_MATURE = 3000  # rows, before which a record is easily broken
_LEVEL = 100  # rows that the recent level remembers
_USUAL = 1000  # rows that a signal's mean remembers
_LEAN_KEPT = 0.95
_FLOOR, _DENSITY_FLOOR = 1e-3, 0.1  # the least record: of the series' scale, and in deviations
_NOTABLE = 0.25  # the excess from which an event is kept out of the record
_EXPECTED, _DAILY, _WEEKLY = range(3)  # the columns of `forecasts`
_ERRORS = 500  # rows that the Gaussian of the errors remembers
_EVENT = 60  # rows without a broken record that end an event
_ESCALATION = 4.0
_LEARNED = 0.6  # the share of an event's excess that the record keeps, so a repeat still breaks it


def extremes(side: int) -> Stage:
    """Adds the `score` and the `lean` of the strongest signal.

    A score of 1 is level with the record, and 2 is e times as far out.
    `side` limits the score to rises (1) or drops (-1).
    """

    def run(state: np.ndarray, rows: Rows) -> Columns:
        forecasts = np.column_stack([rows[name] for name in ("expected", "daily", "weekly")])
        score, lean = _against_records(
            state, rows["item"], rows["value"], forecasts, _FLOOR * rows["scale"], _SIGNALS, side
        )
        return {"score": score, "lean": lean}

    return Stage(
        "extremes", "item", _RECORD, run, reads="expected daily weekly scale", adds="score lean"
    )


@kernel
def _against_records(
    state: np.ndarray,
    item: np.ndarray,
    value: np.ndarray,
    forecasts: np.ndarray,
    floor: np.ndarray,
    signals: np.ndarray,
    wanted: int,
) -> tuple[np.ndarray, np.ndarray]:
    scores, leans, sources = np.full(len(item), np.nan), np.zeros(len(item)), np.empty(6)
    for row in range(len(item)):
        own, best = state[item[row]], 0.0
        _read_sources(own, sources, value[row], forecasts[row], floor[row])
        for at in range(len(signals)):
            source, span, side = signals[at]
            if np.isnan(sources[source]):
                continue
            own.count[at] += 1
            own.smoothed[at] += (sources[source] - own.smoothed[at]) / min(own.count[at], span)
            size = own.smoothed[at] * side if side else abs(own.smoothed[at])
            lean = side if side else np.sign(own.lean if source == ERROR else own.smoothed[at])
            if own.count[at] <= WARM_UP:
                own.top[at] = size if own.count[at] <= span else max(own.top[at], size)
                own.before[at] = own.pending[at] = own.waiting[at] = own.top[at]
            elif lean * wanted >= 0:
                least = _DENSITY_FLOOR if source == DENSITY else floor[row]
                ratio = _against_record(own, at, size, span, least)
                if ratio > best:
                    best, leans[row] = ratio, lean
            own.mean[at] += (min(size, own.top[at]) - own.mean[at]) / min(own.count[at], _USUAL)
            own.pending[at] = max(own.pending[at], size)

        best = _news(own, best)
        if own.seen > WARM_UP:
            scores[row] = best if best <= 1 else 1 + np.log(best)
        if own.seen % _LAG == 0:
            _update(own, len(signals))
    return scores, leans


@inlined
def _read_sources(
    own: Any, sources: np.ndarray, value: float, forecasts: np.ndarray, floor: float
) -> None:
    error = value - forecasts[_EXPECTED]
    own.seen += 1
    own.level += (value - own.level) / min(own.seen, _LEVEL)
    sources[VALUE], sources[ERROR] = value, abs(error)
    sources[SHIFT] = value - own.level
    sources[DAILY] = value - forecasts[_DAILY]
    sources[WEEKLY] = value - forecasts[_WEEKLY]
    sources[DENSITY] = error / (np.sqrt(own.variance) + 10 * floor)
    if not np.isnan(error):
        own.variance += (error**2 - own.variance) / min(own.seen, _ERRORS)
    own.lean = error if abs(error) > abs(own.lean) else _LEAN_KEPT * own.lean


@inlined
def _against_record(own: Any, at: int, size: float, span: int, least: float) -> float:
    """0 at the signal's mean, and 1 at its record."""
    ratio = (size - own.mean[at]) / (max(own.top[at] - own.mean[at], 0) + least)
    if own.count[at] < _MATURE:
        ratio *= np.sqrt(np.log(own.count[at] / span + 1) / np.log(_MATURE / span + 1))
    return ratio


@inlined
def _news(own: Any, ratio: float) -> float:
    """Within an event only an escalation is news; other rows score no more than the record."""
    own.calm = 0 if ratio > 1 else own.calm + 1
    if ratio - 1 > own.held * _ESCALATION:
        own.held = ratio - 1
        return ratio
    return min(ratio, 1.0)


@kernel
def _update(own: np.void, signals: int) -> None:
    for at in range(signals):
        if own["count"][at] <= WARM_UP:
            continue
        mean, before = own["mean"][at], own["before"][at]
        own["top"][at] = max(mean + (own["top"][at] - mean) * _FADE, own["waiting"][at])
        own["waiting"][at], own["pending"][at] = own["pending"][at], mean
        if own["calm"] >= _EVENT:
            if own["held"] > _NOTABLE and own["top"][at] > before:
                learned = before + _LEARNED * (own["top"][at] - before)
                # A signal that is still out there is the new normal, and keeps its record.
                if own["waiting"][at] < learned:
                    own["top"][at] = learned
            own["before"][at] = own["top"][at]
    if own["calm"] >= _EVENT:
        own["held"] = 0
