"""The data of an item's charts, in calendar time."""

import numpy as np

from forecast_ad.core.rows import DAY, SECOND
from forecast_ad.incidents.incident import rounded
from forecast_ad.incidents.ratings.item import Item
from forecast_ad.incidents.ratings.reasons import FORESEEN
from forecast_ad.incidents.ratings.stretch import Stretch
from forecast_ad.model.forecasts import BAND

_BARS = 100
_STEPS = [DAY // 24, DAY // 4, DAY, 7 * DAY, 28 * DAY, 91 * DAY, 364 * DAY]
_AROUND = 21 * DAY
_POINTS, _BEFORE = 60, 100  # of a forecast's chart; and ratings around its incident, at least


def bars(
    time: np.ndarray, level: np.ndarray, levels: int, span: tuple[int, int], tick: int = DAY,
    weights: np.ndarray | None = None,
) -> tuple[dict, np.ndarray]:  # fmt: skip
    """Ratings, in time order, by level in steps of the calendar; and the edges of those steps."""
    first, last = span
    step = next((one for one in _STEPS if one >= tick and last - first < _BARS * one), _STEPS[-1])
    edges = np.arange(first // min(step, DAY) * min(step, DAY), last + step + 1, step)
    bar = np.arange(len(edges) - 1).repeat((cuts := time.searchsorted(edges))[1:] - cuts[:-1])
    inside = slice(cuts[0], cuts[-1])
    cell = level[inside].astype(int) * (len(edges) - 1) + bar
    counts = np.bincount(
        cell, weights if weights is None else weights[inside], levels * (len(edges) - 1)
    )
    counts = counts.astype(int).reshape(levels, -1)
    return {"origin": int(edges[0] // SECOND), "step": step // SECOND, "counts": counts}, edges


def close_up(found: Stretch, item: Item) -> dict:
    """The weeks around an incident, with the ratings that were expected."""
    time = item.time
    start, end = time[found.start], time[max([found.end, *found.alarms[:1]])]
    whole = end - start + (DAY if found.extra else item.tick)
    around = max(min(_AROUND, 12 * whole), (end - start) // 2, 2 * DAY)
    span = max(start - around, time[0]), min(end + around, time[-1])
    chart, edges = bars(time, item.level, item.model.scale.levels, span, item.tick)
    if found.normal.pace and (found.verdict != "shift" or end - start <= FORESEEN * DAY):
        chart["expected"] = rounded(found.normal.pace * item.elapsed(edges))
    return chart


def forecast(found: Stretch, item: Item) -> dict:
    """For ratings around an incident: the average of the window that ends with each, and the band
    that was forecast before that window began."""
    rows, window, scale = item.rows, item.model.method.horizon, item.model.scale
    around = max(_BEFORE, (found.end - found.start) // 2)
    first = max(found.start - around, window)
    last = min(max([found.end, *found.alarms[:1]]) + around, len(rows) - 1)
    if last <= first or "drawn_average" not in rows or not rows["drawn_sd"].any():
        return {}
    steps = min(_POINTS, last - first)
    ends = first + np.arange(steps + 1) * (last - first) // steps
    average, deviation = (
        rows[name][ends - window] / 255 * (scale.high - scale.low)
        for name in ("drawn_average", "drawn_sd")
    )
    average = np.where(deviation, average, np.nan)  # it has none yet
    total = rows["value"][: last + 1].cumsum()
    return {
        "window": window,
        "ratings": ends - first,
        "times": (rows["time"][first + np.arange(5) * (last - first) // 4] // SECOND).tolist(),
        "marks": [None if at is None else int(max(at - first, 0)) for at in found.marks],
        "average": rounded(scale.low + average),
        "margin": rounded(BAND * deviation),
        "actual": rounded((total[ends] - total[ends - window]) / window),
    }


def history(item: Item) -> dict:
    """The item's whole life, and its average to date."""
    time, value = item.time, item.rows["value"]
    chart, edges = bars(time, item.level, item.model.scale.levels, (time[0], time[-1]), item.tick)
    upto = np.maximum(time.searchsorted(edges[1:]) - 1, 0)
    return chart | {"with": rounded(value.cumsum()[upto] / (upto + 1), 3)}
