"""Each item's history and forecast in a few hundred bytes, so that a page can hold them all."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from forecast_ad.core.compiled import lean_kernel, visit
from forecast_ad.core.rows import DAY, Rows
from forecast_ad.core.stage import record
from forecast_ad.model.fitted import Model

BARS, POINTS = 24, 16
# All that a rating touches lies in one record, since a large log's items outgrow the caches.
_PROGRESS = record(rows="i8", first="i4", days="i4", seen="i8", total="f8")


def sketch_items(
    batches: Iterable[Rows], model: Model, items: pd.DataFrame, codes: int
) -> np.ndarray:
    """A line of bytes for each of the `items`, whose index is their code: the counts by level in
    `BARS` steps of days; and at `POINTS` of its ratings, the forecast, its deviation and what came.
    """
    place = np.full(codes, -1)
    place[items.index] = np.arange(len(items))
    sizes = items["rows"].to_numpy(np.int64)
    counts = np.zeros((len(items), BARS, model.scale.levels), "<u4")
    points, totals = np.zeros((len(items), 3, POINTS), np.uint8), np.zeros((len(items), POINTS))
    progress = np.zeros(len(items), _PROGRESS)
    progress["rows"], (progress["first"], progress["days"]) = sizes, bar_days(items)
    window = model.method.horizon if model.method.forecast_stages() else 1
    for rows in batches:
        own, value = place[rows["item"]], rows["value"]
        rated = rows["time"] // DAY, model.scale.level(value), model.scale.unit(value)
        forecast = rows["drawn_average"], rows["drawn_sd"]
        _sketch_ratings(progress, own, *rated, *forecast, window, counts, points, totals)
    parts = counts.swapaxes(1, 2), points
    return np.hstack([one.reshape(len(items), -1).view(np.uint8) for one in parts])


def bar_days(items: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Each item's first day, and the days in each of its bars."""
    first, last = (items[name].to_numpy(np.int64) // DAY for name in ("first", "last"))
    return first, (last - first) // BARS + 1


@lean_kernel
def _sketch_ratings(
    progress: np.ndarray,
    item: np.ndarray,
    day: np.ndarray,
    level: np.ndarray,
    unit: np.ndarray,
    forecast: np.ndarray,
    deviation: np.ndarray,
    window: int,
    counts: np.ndarray,
    points: np.ndarray,
    totals: np.ndarray,
) -> None:
    """Point k is k strides before the item's last rating. `totals` are the running ones there."""
    for row, place in enumerate(item):
        if place < 0:
            continue
        own = visit(progress, item, row)
        counts[place, (day[row] - own.first) // own.days, level[row]] += 1
        own.seen, own.total = own.seen + 1, own.total + unit[row]
        left, stride = own.rows - own.seen, (own.rows - 1) // POINTS + 1
        if left % stride == 0:
            at = left // stride
            points[place, 0, at], points[place, 1, at] = forecast[row], deviation[row]
            totals[place, at] = own.total
        if own.seen > window and (left + window) % stride == 0:
            at = (left + window) // stride
            points[place, 2, at] = round(255 * (own.total - totals[place, at]) / window)
