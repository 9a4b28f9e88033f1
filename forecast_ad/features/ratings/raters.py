"""What a rater's earlier ratings say about the next: habits, the current sitting, and taste."""

from typing import Any

import numpy as np

from forecast_ad.core.compiled import inlined, kernel, visit
from forecast_ad.core.names import ANONYMOUS
from forecast_ad.core.rows import SECOND, Rows
from forecast_ad.core.scale import MAX_LEVELS
from forecast_ad.core.stage import Columns, Stage, record
from forecast_ad.features.ratings.tastes import TASTES

_LEVELS = ("f4", MAX_LEVELS)
_HABITS = record(
    time="i8", count="f4", total="f4", squares="f4", last="f4", fast="f4", slow="f4", given="f4",
    picks="f4", observed=_LEVELS, expected=_LEVELS, recent=_LEVELS,
)  # fmt: skip
# The columns of `habits`. A stored network fixes their order.
(
    _LEAN,  # the mean departure from items' normals
    _LAST,  # the last departure
    _FAST,  # the departures of the last few ratings
    _SLOW,  # and of the last few dozen
    _EXPERIENCE,
    _SITTING,  # near 1 while it is still the same sitting
    _RECENCY,
    _NORMAL,  # the item's
    _UNSURE,  # how little is behind that normal
    _ANCHOR,  # the last rating, against this item's normal
    _SCATTER,
    _PICKS,  # the normals of the rater's recent items, against this one's
    _SUMMARIES,  # from here on, the recent excess of each level
) = range(13)
_LEAN_PRIOR, _SCATTER_PRIOR, _EXPERIENCED, _STEADY = 5, 2, 20, np.float32(4)  # ratings
_SAME_SITTING, _NEVER_SEEN = 60, np.float32(1e7)  # seconds
_FAST_WEIGHT, _SLOW_WEIGHT, _RECENT, _RECENT_KEPT = 0.3, 0.06, 0.2, np.float32(0.8)
_TRUSTED = 0.5
RETURNING = 0.5
"""Where a smaller share of ratings is by returning raters, the log is one of strangers."""
_TERMS = TASTES + 2
_PAIRS = _TERMS * (_TERMS + 1) // 2
_TASTE = record(weights=("f4", _TERMS), known=("f4", _PAIRS))
_CELL = np.zeros((_TERMS, _TERMS), int)
_CELL[np.triu_indices(_TERMS)] = _CELL.T[np.triu_indices(_TERMS)] = range(_PAIRS)
_NOISE, _BIAS, _SLOPE = np.float32(0.8), np.float32(0.45), np.float32(0.3)


def returning(rows: Rows) -> int:
    """How many of the ratings are by an account that has rated before."""
    named = rows["user"][rows["user"] != ANONYMOUS]
    return len(named) - int(np.count_nonzero(np.bincount(named)))


def standard_units(rows: Rows) -> tuple[float, float]:
    """The `centre` of the ratings, and their `spread` about their items' normals."""
    return float(rows["unit"].mean()), max(float((rows["unit"] - rows["normal"]).std()), 0.05)


def habits(centre: float, spread: float) -> Stage:
    """Adds `habits`: how the rater has departed from items' normals, overall and lately."""

    def run(state: np.ndarray, rows: Rows) -> Columns:
        ratios, found = _habits(
            state, rows["user"], rows["time"], rows["level"], *_standard(rows, centre, spread),
            rows["chances"], rows["support"], rows["trust"],
        )  # fmt: skip
        return {"leanings": np.log(ratios, out=ratios), "habits": found}

    return Stage(
        "habits",
        "user",
        _HABITS,
        run,
        reads="level unit normal chances support trust",
        adds="leanings habits",
    )


def taste(centre: float, spread: float, tastes: np.ndarray) -> Stage:
    """Adds `taste`: a Bayesian regression of the rater's departures on the items' tastes."""

    def run(state: np.ndarray, rows: Rows) -> Columns:
        standard = _standard(rows, centre, spread)
        return {
            "taste": _taste(state, rows["user"], rows["slot"], *standard, rows["trust"], tastes)
        }

    return Stage(
        "taste", "user", _TASTE, run, portable=False, reads="slot unit normal trust", adds="taste"
    )


def crowd(memory: float) -> Stage:
    """Adds `crowd`: how generous the raters behind the item's normal were."""

    def run(state: np.ndarray, rows: Rows) -> Columns:
        return {"crowd": _crowd(state, rows["item"], rows["taste"], rows["trust"], 1 - 1 / memory)}

    return Stage(
        "crowd", "item", record(total="f4", count="f4"), run, reads="taste trust", adds="crowd"
    )


def _standard(rows: Rows, centre: float, spread: float) -> tuple[np.ndarray, np.ndarray]:
    unit = rows["unit"].astype(np.float32)
    return (unit - centre) / spread, (rows["normal"] - centre) / spread


@kernel
def _habits(
    state: np.ndarray,
    user: np.ndarray,
    time: np.ndarray,
    level: np.ndarray,
    given: np.ndarray,
    normal: np.ndarray,
    chances: np.ndarray,
    support: np.ndarray,
    trust: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    size, levels = chances.shape
    ratios = np.empty((size, levels), np.float32)
    found = np.empty((size, _SUMMARIES + levels), np.float32)
    stranger = np.zeros(1, state.dtype)
    for row in range(size):
        own = stranger[0] if user[row] == ANONYMOUS else visit(state, user, row)
        _summarise(own, found, row, time[row], normal[row], support[row])
        for at in range(levels):
            steady = _STEADY * chances[row, at]
            ratios[row, at] = (own.observed[at] + steady) / (own.expected[at] + steady)
            found[row, _SUMMARIES + at] = own.recent[at]
        # A rating inside a suspected attack must not make its account look generous.
        if user[row] != ANONYMOUS and trust[row] >= _TRUSTED:
            _learn_departure(own, given[row], normal[row], found[row, _LEAN])
            _learn_level(own, chances, row, level[row])
            own.time = time[row]
    return ratios, found


@inlined
def _summarise(
    own: Any, found: np.ndarray, row: int, time: int, normal: float, support: float
) -> None:
    count, known = own.count, own.count > 0
    pause = np.float32(max(time - own.time, 0) / SECOND) if known else _NEVER_SEEN
    found[row, _LEAN] = own.total / (count + _LEAN_PRIOR)
    found[row, _LAST] = own.last
    found[row, _FAST] = own.fast
    found[row, _SLOW] = own.slow
    found[row, _EXPERIENCE] = count / (count + _EXPERIENCED)
    found[row, _SITTING] = _SAME_SITTING / (_SAME_SITTING + pause)
    found[row, _RECENCY] = 1 / np.sqrt(np.sqrt(1 + pause))
    found[row, _NORMAL] = normal
    found[row, _UNSURE] = 2 / np.sqrt(support)
    found[row, _ANCHOR] = (own.given - normal) * known
    found[row, _SCATTER] = (own.squares + _SCATTER_PRIOR) / (count + _SCATTER_PRIOR) - 1
    found[row, _PICKS] = (own.picks - normal) * known


@inlined
def _learn_departure(own: Any, given: float, normal: float, lean: float) -> None:
    error = given - normal
    own.count += 1
    own.total += error
    own.squares += (error - lean) ** 2
    own.fast += _FAST_WEIGHT * (error - own.fast)
    own.slow += _SLOW_WEIGHT * (error - own.slow)
    own.picks += max(_FAST_WEIGHT, 1 / own.count) * (normal - own.picks)
    own.last, own.given = error, given


@inlined
def _learn_level(own: Any, chances: np.ndarray, row: int, level: int) -> None:
    for at in range(chances.shape[1]):
        own.expected[at] += chances[row, at]
        own.recent[at] = _RECENT_KEPT * own.recent[at] - np.float32(_RECENT) * chances[row, at]
    own.observed[level] += 1
    own.recent[level] += _RECENT


@kernel
def _taste(
    state: np.ndarray,
    user: np.ndarray,
    slot: np.ndarray,
    given: np.ndarray,
    normal: np.ndarray,
    trust: np.ndarray,
    tastes: np.ndarray,
) -> np.ndarray:
    """Recursive least squares. The weights' covariance is the identity less `known`, a triangle."""
    found = np.empty((len(user), 3), np.float32)
    terms, gain = np.empty(_TERMS, np.float32), np.empty(_TERMS, np.float32)
    stranger = np.zeros(1, state.dtype)
    for row in range(len(user)):
        own: Any = stranger[0] if user[row] == ANONYMOUS else visit(state, user, row)
        terms[0], terms[1] = _BIAS, _SLOPE * normal[row]
        for a in range(TASTES):
            terms[2 + a] = tastes[slot[row], a]
        guess = doubt = np.float32(0)
        for a in range(_TERMS):
            part = terms[a]
            for b in range(_TERMS):
                part -= own.known[_CELL[a, b]] * terms[b]
            gain[a] = part
            guess += own.weights[a] * terms[a]
            doubt += part * terms[a]
        found[row, 0], found[row, 1], found[row, 2] = guess, doubt, _BIAS * own.weights[0]
        if user[row] == ANONYMOUS or trust[row] < _TRUSTED:
            continue
        for a in range(_TERMS):
            part = gain[a] / (doubt + _NOISE)
            own.weights[a] += part * (given[row] - normal[row] - guess)
            for b in range(_TERMS):
                if b >= a:
                    own.known[_CELL[a, b]] += part * gain[b]
    return found


@kernel
def _crowd(
    state: np.ndarray, item: np.ndarray, taste: np.ndarray, trust: np.ndarray, keep: float
) -> np.ndarray:
    found = np.empty((len(item), 1), np.float32)
    for row in range(len(item)):
        own = visit(state, item, row)
        found[row, 0] = 3 * own.total / (own.count + 8)
        own.total = own.total * keep + trust[row] * taste[row, 0]
        own.count = own.count * keep + trust[row]
    return found
