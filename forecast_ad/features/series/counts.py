"""Small counts stray further by chance than a Gaussian allows. This says when they only do that."""

from functools import partial
from typing import Any

import numpy as np

from forecast_ad.core.compiled import inlined, kernel
from forecast_ad.core.rows import Rows
from forecast_ad.core.stage import Columns, Stage, record

_KEPT = np.array([0, 0.75, 0.94, 0.985])  # from row to row, by sums over about 1, 4, 16 and 64
_MEMORY, _FEWEST = 200, 50  # rows
_RANDOM = 0.6  # a variance, in means, from which whole numbers are counts. Poisson's is 1
_SUMS = ("f8", len(_KEPT))
_RECORD = record(
    came=_SUMS, usual=_SUMS, expected=_SUMS,
    mean="f8", variance="f8", last="f8", seen="i8", used="i8", fractions="?",
)  # fmt: skip


def chance_counts(false_alarm_rate: float) -> Stage:
    """Adds `by_chance`: whether the series is one of random counts, and its latest are as Poisson's
    law gives them more often than at that rate, both from its mean and from what was expected."""
    run = partial(_run, level=-np.log(max(false_alarm_rate, 1e-300)))
    return Stage("chance counts", "item", _RECORD, run, adds="by_chance")


def _run(state: np.ndarray, rows: Rows, level: float) -> Columns:
    expected = rows.columns.get("expected", np.full(len(rows), np.nan)).astype(float)
    return {"by_chance": _surprise(state, rows["item"], rows["value"], expected) < level}


@kernel
def _surprise(
    state: np.ndarray, item: np.ndarray, value: np.ndarray, expected: np.ndarray
) -> np.ndarray:
    """The highest log likelihood ratio of any of the sums. Infinite where the law does not hold."""
    surprise = np.full(len(item), np.inf)
    for row in range(len(item)):
        series, count = state[item[row]], value[row]
        series.seen += 1
        series.fractions |= count < 0 or count % 1 != 0
        if series.fractions or not (series.used or count):  # zeros before its first use say nothing
            continue
        if series.used:
            # A rare event is kept out of what is expected, which then stays at 0.
            due = series.mean if np.isnan(expected[row]) else expected[row]
            highest = _add(series, count, max(due, min(series.mean, 1)))
            if series.seen > _FEWEST and series.variance >= _RANDOM * series.mean:
                surprise[row] = highest
        _learn(series, count)
    return surprise


@inlined
def _add(series: Any, count: float, expected: float) -> float:
    highest = 0.0
    for at in range(len(_KEPT)):
        series.came[at] = came = series.came[at] * _KEPT[at] + count
        series.usual[at] = series.usual[at] * _KEPT[at] + series.mean
        series.expected[at] = series.expected[at] * _KEPT[at] + expected
        for due in (series.usual[at], series.expected[at]):
            highest = max(highest, came * np.log((came + 1e-300) / (due + 1e-300)) - came + due)
    return highest


@inlined
def _learn(series: Any, count: float) -> None:
    """The variance is that of the steps. An event counts only as far as chance would reach."""
    reach = 3 * np.sqrt(series.mean) + 1 if series.used else count
    series.used += 1
    weight = 1 / min(series.used, _MEMORY)
    series.mean += (min(count, series.mean + reach) - series.mean) * weight
    if series.seen > 1:
        step = min(abs(count - series.last), 1.5 * reach)
        series.variance += (step**2 / 2 - series.variance) * weight
    series.last = count
