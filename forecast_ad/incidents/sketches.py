"""Each item's history and forecast in a few hundred bytes, so that a page can hold them all."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from forecast_ad.core.compiled import kernel, lean_kernel
from forecast_ad.core.rows import DAY, SECOND, Rows
from forecast_ad.model.fitted import Model

BARS, POINTS, VALUES = 24, 16, 200
MOST = {"ratings": 200_000, "series": 5_000}


def sketch(batches: Iterable[Rows], model: Model, items: pd.DataFrame, codes: int) -> np.ndarray:
    """A line of bytes for each of the first `items`, whose index is their code.

    Of ratings: the counts by level in `BARS` steps of days; and at `POINTS` of its ratings, the
    forecast, its deviation and what came. Of a series: the second, value and expected value of the
    row that missed most in each of `VALUES` parts.
    """
    items = items[: MOST[model.kind]]
    place = np.full(codes, -1)
    place[items.index] = np.arange(len(items))
    sizes, seen = items["rows"].to_numpy(np.int64), np.zeros(len(items), np.int64)
    if not model.terms.rated:
        values, first = np.full((len(items), 3, VALUES), np.nan), items["first"].to_numpy()
        for rows in batches:
            own = place[rows["item"]]
            expected = rows.columns.get("expected", np.full(len(rows), np.nan)).astype(float)
            value = rows.columns.get("measure", rows["value"])
            seconds = (rows["time"] - first[own]) / SECOND
            _sketch_series(values, sizes, seen, own, seconds, value, expected)
        return values.reshape(len(items), -1).astype("<f4").view(np.uint8)

    counts = np.zeros((len(items), model.scale.levels, BARS), "<u4")
    points, totals = np.zeros((len(items), 3, POINTS), np.uint8), np.zeros((len(items), POINTS + 1))
    calendar = np.column_stack(bar_days(items))
    window = model.method.horizon if model.method.forecast_stages() else 1
    for rows in batches:
        own, level = place[rows["item"]], model.scale.level(rows["value"])
        _count(counts, calendar, own, rows["time"] // DAY, level)
        forecast = rows["drawn_average"], rows["drawn_sd"]
        _sample(
            points, totals, sizes, seen, own, model.scale.unit(rows["value"]), *forecast, window
        )
    return np.hstack([one.reshape(len(items), -1).view(np.uint8) for one in (counts, points)])


def bar_days(items: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Each item's first day, and the days in each of its bars."""
    first, last = (items[name].to_numpy(np.int64) // DAY for name in ("first", "last"))
    return first, (last - first) // BARS + 1


@lean_kernel
def _count(
    counts: np.ndarray, calendar: np.ndarray, item: np.ndarray, day: np.ndarray, level: np.ndarray
) -> None:
    for row, own in enumerate(item):
        if own >= 0:
            counts[own, level[row], (day[row] - calendar[own, 0]) // calendar[own, 1]] += 1


@lean_kernel
def _sample(
    points: np.ndarray,
    totals: np.ndarray,
    sizes: np.ndarray,
    seen: np.ndarray,
    item: np.ndarray,
    unit: np.ndarray,
    forecast: np.ndarray,
    deviation: np.ndarray,
    window: int,
) -> None:
    """Point k is k strides before the item's last rating. `totals` ends with the running one."""
    for row, own in enumerate(item):
        if own < 0:
            continue
        seen[own] += 1
        totals[own, POINTS] += unit[row]
        left, stride = sizes[own] - seen[own], (sizes[own] - 1) // POINTS + 1
        if left % stride == 0:
            at = left // stride
            points[own, 0, at], points[own, 1, at] = forecast[row], deviation[row]
            totals[own, at] = totals[own, POINTS]
        if seen[own] > window and (left + window) % stride == 0:
            at = (left + window) // stride
            points[own, 2, at] = round(255 * (totals[own, POINTS] - totals[own, at]) / window)


@kernel
def _sketch_series(
    values: np.ndarray,
    sizes: np.ndarray,
    seen: np.ndarray,
    item: np.ndarray,
    seconds: np.ndarray,
    value: np.ndarray,
    expected: np.ndarray,
) -> None:
    for row, own in enumerate(item):
        if own >= 0:
            kept = values[own, :, seen[own] * VALUES // sizes[own]]
            seen[own] += 1
            worse = not abs(kept[1] - kept[2]) > abs(value[row] - expected[row])
            if worse and not np.isnan(value[row]):
                kept[0], kept[1], kept[2] = seconds[row], value[row], expected[row]
