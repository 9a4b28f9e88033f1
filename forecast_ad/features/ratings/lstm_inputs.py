"""What the shipped LSTM reads of each rating: its level, the wait for it, and the item's normal.

Nothing here judges. These are running averages, which keep what is too long ago for a small LSTM
to remember. A pace goes back so many days or so many ratings, whichever is more.
"""

from typing import Any, NamedTuple

import numpy as np

from forecast_ad.core.compiled import lean_kernel, part, visit
from forecast_ad.core.rows import DAY, Rows
from forecast_ad.core.scale import MAX_LEVELS
from forecast_ad.core.stage import record

_f = np.float32
STEADY_COPIES = _f(20)
"""Steady copies of the item, added to the site's activity so that a small site's weighs little."""
_PACE_MEMORIES = np.array([[60, 40], [360, 200]], _f)  # days, ratings
_MIX_RATINGS, _PRIOR_RATINGS = _f(200), _f(5)
_LATELY, _RECENT_DAYS = _f(60), _f(3)
# A rush moves the normal only as much as these ratings would: so many times those due, and some.
_TIMES, _SOME = _f(3), _f(6)
_ONE, _LITTLE, _COARSEST = _f(1), _f(0.02), 31 * DAY
_PER_DAY, _LONGEST = _f(1 / DAY), _f(360)  # a longer wait counts as so many days

LOGGED, PLAIN = 16, 8
PACE, DUE, RUSH, AGE = 0, 1, 3, 8
"""Among the logged: ratings a day; those due since the last; those of the last days against the
number due; and the item's age in days."""
MEAN, SURPRISE = 0, 1
"""Among the plain: the item's average of late, from 0 to 1, and the rating less that."""

FIELDS: dict[str, Any] = {
    **dict.fromkeys(["clock", "last", "before", "tick", "site"], "i8"),
    **dict.fromkeys(["seen", "age", "lately", "recent", "recent_due", "recent_days"], "f4"),
    **dict.fromkeys(["ratings", "days", "others"], ("f4", len(_PACE_MEMORIES))),
    "mix": ("f4", MAX_LEVELS),
    "support": "f4",
}
RECORD = record(**FIELDS)


class Inputs(NamedTuple):
    """Tables with a line for each row: logarithms of ratios, and numbers as they are."""

    logged: np.ndarray
    plain: np.ndarray


def read(state: np.ndarray, rows: Rows, prior: np.ndarray) -> Inputs:
    """`prior` is the mix of a new item."""
    ratios, plain = np.empty((len(rows), LOGGED), _f), np.empty((len(rows), PLAIN), _f)
    columns = (rows[name] for name in ("item", "time", "site", "level"))
    # Whatever else the records hold, one compiled form serves. `FIELDS` must come first in them.
    own = np.ndarray(len(state), RECORD, state, strides=state.strides)
    _read(own, *columns, prior.astype(_f), ratios, plain)
    return Inputs(np.log(ratios, out=ratios), plain)


@lean_kernel
def _read(
    state: np.ndarray,
    item: np.ndarray,
    time: np.ndarray,
    site: np.ndarray,
    level: np.ndarray,
    prior: np.ndarray,
    ratios: np.ndarray,
    plain: np.ndarray,
) -> None:
    top = len(prior) - 1
    near, step = max(top // 4, 1) * (top > 1), _ONE / _f(top)  # levels that count as near an end
    for row in range(len(item)):
        own, given = visit(state, item, row), level[row]
        gap, others = _wait(own, time[row], site[row])

        # When it came, against the item's pace and the site's activity.
        pace = (own.ratings[0] + _ONE) / (own.days[0] + _ONE)
        due = (others + STEADY_COPIES * pace * gap) * own.ratings[0]
        due /= own.others[0] + STEADY_COPIES * own.ratings[0] + _ONE
        keep = _RECENT_DAYS / (_RECENT_DAYS + gap)
        own.recent, own.recent_due = own.recent * keep + _ONE, (own.recent_due + due) * keep
        own.recent_days = (own.recent_days + gap) * keep
        weight = min((_TIMES * own.recent_due + _SOME) / own.recent, _ONE)
        ratios[row, PACE] = pace
        ratios[row, DUE] = due + _LITTLE
        ratios[row, 2] = gap * pace + _LITTLE
        ratios[row, RUSH] = (own.recent + _ONE) / (own.recent_due + _ONE)
        ratios[row, 4] = (own.recent_due + _ONE) / (own.recent_days * pace + _ONE)
        ratios[row, 5] = _against_long_run(own, pace)
        ratios[row, 6] = _ONE + pace * _f(own.tick) * _PER_DAY
        ratios[row, 7], ratios[row, AGE] = own.seen, own.age + gap + _ONE

        # What it says, against the item's mix.
        usual = alike = high = low = _f(0)
        borrowed = _PRIOR_RATINGS / (own.seen - _ONE + _PRIOR_RATINGS)
        for at in range(top + 1):
            share = own.mix[at] + borrowed * (prior[at] - own.mix[at])
            usual, alike = usual + share * _f(at) * step, alike + share * share
            high, low = high + share * _f(at >= top - near), low + share * _f(at <= near)
        best = own.mix[top] + borrowed * (prior[top] - own.mix[top]) + _LITTLE
        worst = own.mix[0] + borrowed * (prior[0] - own.mix[0]) + _LITTLE
        ratios[row, 9], ratios[row, 10], ratios[row, 11] = best, worst, alike
        ratios[row, 12] = best if given == top else _ONE
        ratios[row, 13] = high + _LITTLE if given >= top - near else _ONE
        ratios[row, 14] = worst if given == 0 else _ONE
        ratios[row, 15] = low + _LITTLE if given <= near else _ONE

        before = own.lately if own.seen > 1 else usual
        surprise = _f(given) * step - before
        own.lately = before + surprise / min(own.seen + _PRIOR_RATINGS, _LATELY)
        plain[row, MEAN], plain[row, SURPRISE], plain[row, 2] = (
            own.lately,
            surprise,
            usual - own.lately,
        )
        plain[row, 3], plain[row, 4] = given >= top - near, given <= near
        plain[row, 5] = _f(given == top) - _f(given == 0)
        plain[row, 6], plain[row, 7] = min(due, _TIMES), step

        # A busy day says no more of the mix than a quiet one, so no wave can take it over.
        say = min(_SOME / own.recent, _ONE)
        own.support = min(own.support + say, _MIX_RATINGS)
        for at in range(top + 1):  # the last term keeps clear of subnormal numbers, which are slow
            own.mix[at] += (_f(at == given) - own.mix[at]) * say / own.support + _f(1e-14)
        for at in range(2):
            own.ratings[at] += weight
            own.others[at] += others


@part
def _wait(own: Any, time: int, site: int) -> tuple[Any, Any]:
    """The days and the other items' ratings since the item's last one.

    The clock is the median of the last three times. That is the previous rating's, unless a live
    stream brings a wrong date. `tick` is its smallest step: a day, where the log has only dates.
    """
    if not own.seen:
        own.clock = own.last = own.before = time
        own.site, own.tick = site, _COARSEST
    clock = max(min(own.before, own.last), min(max(own.before, own.last), time))
    if clock > own.clock:
        own.tick = min(own.tick, clock - own.clock)
    _forget(own, min(_f(max(clock - own.clock, 0)) * _PER_DAY, _LONGEST))
    others = max(site - own.site - 1, 0)
    own.clock, own.before, own.last, own.site = clock, own.last, time, site
    own.seen += _ONE
    return min(_f(max(time - clock, 0)) * _PER_DAY, _LONGEST), _f(others)


@part
def _against_long_run(own: Any, pace: Any) -> Any:
    """The item's share of the site's activity, over the short memory and over the long one."""
    steady = STEADY_COPIES * pace
    short = (own.ratings[0] + _ONE) / (own.others[0] + steady * (own.days[0] + _ONE))
    return short * (own.others[1] + steady * (own.days[1] + _ONE)) / (own.ratings[1] + _ONE)


@part
def _forget(own: Any, passed: Any) -> None:
    own.age += passed
    for at in range(2):
        days = own.days[at] + passed
        keep = _kept(days, _PACE_MEMORIES[at, 0], own.ratings[at], _PACE_MEMORIES[at, 1])
        own.ratings[at], own.days[at] = own.ratings[at] * keep, days * keep
        own.others[at] *= keep


@part
def _kept(days: Any, most_days: Any, ratings: Any, most_ratings: Any) -> Any:
    return min(max(most_days / (days + _LITTLE), most_ratings / (ratings + _LITTLE)), _ONE)
