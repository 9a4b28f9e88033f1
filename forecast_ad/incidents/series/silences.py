"""Describes the silences of one series: rows that did not come, and a value that stood still."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from forecast_ad.core.rows import DAY, Rows, now
from forecast_ad.incidents.ids import silence_id
from forecast_ad.incidents.incident import Incident
from forecast_ad.incidents.series import words
from forecast_ad.incidents.series.charts import CONTEXT, chart
from forecast_ad.incidents.series.spells import FROZEN, SILENCE, Spell

FEW_STEPS = 5
"""Steps by which a series may end before the log, and still be up to date."""
_RECURRING = 3  # later days or weeks in which the same hours are missing, or all that there are


def horizons(items: pd.DataFrame, emptied: Mapping[str, int]) -> dict[str, int]:
    """For each series that ends early, until when it should have gone on. `items` is a survey's.

    Series of one export begin together, or mostly end together. Others have spans of their own.
    """
    last, step = items["last"], (items["last"] - items["first"]) / items["rows"]
    heard = np.fmax(last, items["item"].map(emptied).astype(float))
    heard = heard.clip(upper=np.maximum(last, now()))
    until = heard.groupby(items["first"] // DAY).transform("max")
    if (heard >= heard.max() - FEW_STEPS * step).mean() >= 0.5:
        until[:] = heard.max()
    return dict(zip(items["item"][until > last], until[until > last].astype(int), strict=True))


def absence(rows: Rows, spell: Spell) -> Incident | None:
    time, at = rows["time"], spell.places[0]
    step = int(rows["step"][at - 1])
    end = max(int(time[at]) - step, spell.start)
    if _closed(time, spell.start, end, step):
        return None
    times = spell.start, int(rows["overdue"][at]), end
    return unscored(
        rows, SILENCE, at - 1, times, False, words.absent(spell.start, int(time[at]), step)
    )


def stop(rows: Rows, pace: np.ndarray, horizon: int) -> Incident:
    """Of a series that has stopped, with its last record of `PACE`."""
    times = int(pace["due"]), int(pace["deadline"]), horizon
    reason = words.stopped(int(rows["time"][-1]), int(pace["step"]))
    return unscored(rows, SILENCE, len(rows) - 1, times, True, reason)


def freeze(rows: Rows, spell: Spell) -> Incident:
    time, (known, last) = rows["time"], spell.places[[0, -1]]
    first = int(np.searchsorted(time, spell.start))
    reason = words.frozen(rows["value"][last], last - first + 2)
    times = spell.start, time[known], time[last]
    found = unscored(rows, FROZEN, first, times, last == len(rows) - 1, reason)
    found.line["extreme"] = rows["value"][last]
    return found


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
