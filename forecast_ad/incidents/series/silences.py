"""Describes the silences of one series: rows that did not come, and a value that stood still."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from forecast_ad.core.rows import DAY, Rows, now
from forecast_ad.incidents.ids import silence_id
from forecast_ad.incidents.incident import Incident
from forecast_ad.incidents.series import words
from forecast_ad.incidents.series.charts import CONTEXT, chart

_FEW_STEPS = 5
_RECURRING = 3  # later days or weeks in which the same hours are missing, or all that there are


def horizons(items: pd.DataFrame, emptied: Mapping[str, int]) -> dict[str, int]:
    """For each series that ends early, until when it should have gone on. `items` is a survey's.

    Series of one export begin together, or mostly end together. Others have spans of their own.
    """
    last, step = items["last"], (items["last"] - items["first"]) / items["rows"]
    heard = np.fmax(last, items["item"].map(emptied).astype(float))
    heard = heard.clip(upper=np.maximum(last, now()))
    until = heard.groupby(items["first"] // DAY).transform("max")
    if (heard >= heard.max() - _FEW_STEPS * step).mean() >= 0.5:
        until[:] = heard.max()
    return dict(zip(items["item"][until > last], until[until > last].astype(int), strict=True))


def absences(rows: Rows, last: np.void, horizon: int | None) -> Iterator[Incident]:
    """From rows with the columns of `PACE`, and its `last` record."""
    time = rows["time"]
    for at in np.flatnonzero(rows["gap"]).tolist():
        start, step = int(rows["gap"][at]), int(rows["step"][at - 1])
        end = max(int(time[at]) - step, start)
        if not _closed(time, start, end, step):
            reason = words.absent(start, int(time[at]), step)
            times = start, int(rows["overdue"][at]), end
            yield unscored(rows, "silence", at - 1, times, False, reason)
    if horizon and 0 < last["deadline"] < horizon:
        times = int(last["due"]), int(last["deadline"]), horizon
        reason = words.stopped(int(time[-1]), int(last["step"]))
        yield unscored(rows, "silence", len(rows) - 1, times, True, reason)


def freezes(rows: Rows) -> Iterator[Incident]:
    time = rows["time"]
    for start in np.unique(rows["frozen"][rows["frozen"] != 0]):
        first = int(np.searchsorted(time, start))
        known, last = np.flatnonzero(rows["frozen"] == start)[[0, -1]]
        reason = words.frozen(rows["value"][last], last - first + 2)
        times = start, time[known], time[last]
        found = unscored(rows, "frozen", first, times, last == len(rows) - 1, reason)
        found.line["extreme"] = rows["value"][last]
        yield found


def _closed(time: np.ndarray, start: int, end: int, step: int) -> bool:
    """Whether it was the series' first night or weekend, as only later ones show."""
    for period, first in ((DAY, 2 * DAY), (7 * DAY, 8 * DAY)):
        later = period * np.arange(1, _RECURRING + 1)
        later = later[end + later < time[-1]]
        edges = np.searchsorted(time, [start + later + step // 2, end + later - step // 2])
        if start - time[0] < first and len(later) and (edges[0] >= edges[1]).all():
            return True
    return False


def unscored(
    rows: Rows, kind: str, at: int, times: tuple[int, int, int], running: bool, reason: str
) -> Incident:
    """An incident that no score raised. The times are its start, when a watch would have known of
    it, and its end."""
    name, (start, known, end), step = rows.items.text[rows["item"][0]], times, rows["step"][at]
    measure = rows["measure"][max(at - CONTEXT, 0) : at + 1]
    line = {
        "incident": silence_id(name, start, kind),
        "series": name,
        "direction": kind,
        "start": start,
        "first_alarm": known,
        "end": None if running else end,
        "running": bool(running),
        "level_before": pd.Series(measure).median(),
        "drivers": "",
        "reason": reason,
    }
    return Incident(line, chart(rows, start, known, end), step=float(step))
