"""Describes the incidents of one item: a line, its suspects, and the data of its charts."""

import numpy as np

from forecast_ad.core.rows import DAY, SECOND, Rows
from forecast_ad.features.ratings.site import numbered
from forecast_ad.incidents.incident import Backdrop, Incident
from forecast_ad.incidents.ratings import charts
from forecast_ad.incidents.ratings.reasons import reason
from forecast_ad.incidents.ratings.stretch import Item, Stretch
from forecast_ad.incidents.ratings.stretches import find_stretches
from forecast_ad.incidents.ratings.surges import surges
from forecast_ad.incidents.tracker import burst_id, direction, incident_id
from forecast_ad.model.fitted import Model

_RECENT = 5  # ratings
_ACTIVE = 7 * DAY
_COMPARED = 1500  # reviews of an incident, and usual ones, at most


def describe_item(rows: Rows, model: Model, log: Backdrop) -> list[Incident]:
    assert log.site
    item, time = Item(rows, model, log.site), rows["time"]
    name, total = rows.items.text[rows["item"][0]], (rows["value"].sum(), len(rows))
    stretches, fake, incidents = find_stretches(item), np.zeros(len(rows)), []
    for found in stretches:
        fake[found.start : found.start + len(found.fake)] = found.fake
    history = charts.history(item, fake) if stretches else {}

    for found in stretches:
        if running := _is_running(found, time, log.end):
            found.end = len(rows) - 1
        start, first, end = found.marks
        line = {
            "incident": _id(found, item, name),
            "item": name,
            "verdict": found.verdict,
            "direction": direction(model, found.rising),
            "start": time[start],
            "first_alarm": None if first is None else time[first],
            "end": None if running else time[end],
            "running": running,
            "at_launch": found.verdict == "launch",
            "peak_score": np.fmax.reduce(rows["score"][start : found.alarms.max(initial=end) + 1]),
            "reason": reason(found, item),
        }
        own = slice(start, start + len(found.fake))
        suspects = {column: rows[column][own] for column in ("row", "user", "time", "value")}
        suspects |= {"user": rows.users.decode(suspects["user"]), "probability": found.fake}
        chart = {
            "marks": [None if at is None else int(time[at] // SECOND) for at in found.marks],
            "ratings": int(end + 1 - start),
            "tick": item.tick // SECOND,
            "close": charts.close_up(found, item),
            "history": history,
            "forecast": charts.forecast(found, rows, model.method.horizon)
            if "average_sd" in rows
            else {},
        }
        change = abs((rows["value"][found.places] - found.normal @ model.scale.values).sum())
        if found.verdict == "surge":
            change = end + 1 - start - found.pace * item.length(start, end)
        incidents.append(Incident(line, chart, suspects, total, change, _reviews(found, item)))
    return incidents


def _id(found: Stretch, item: Item, name: str) -> str:
    """The one that `watch` gave to its first alarm, or else to its surge."""
    rows, start = item.rows, item.time[found.start]
    for first in found.alarms[:1]:
        return incident_id(name, rows["onset"][first], rows["rising"][first])
    stage, earlier = surges(item.model.scale.levels), slice(found.end + 1)
    alone = rows.assign(item=np.zeros_like(rows["item"]), level=item.level).take(earlier)
    onsets = stage.run(np.zeros(1, stage.record), numbered(alone))["surge_onset"][found.start :]
    return burst_id(name, next(iter(onsets[onsets != 0]), start))


def _is_running(found: Stretch, time: np.ndarray, log_end: int) -> bool:
    last = found.end >= len(time) - _RECENT
    if found.added:  # its next rating would have come by now
        usual_gap = (time[found.end] - time[found.start]) / (found.end + 1 - found.start)
        last = last or time[-1] // DAY - time[found.end] // DAY <= 1
        return bool(last and log_end - time[found.end] <= max(2 * DAY, 5 * usual_gap))
    return bool(last and log_end - time[-1] <= max(_ACTIVE, time[found.end] - time[found.start]))


def _reviews(found: Stretch, item: Item) -> tuple[np.ndarray, np.ndarray]:
    """The rows whose words tell of the incident, and usual ones to set them against."""
    telling = np.arange(found.start, found.end + 1)
    if found.verdict != "surge":
        above = item.level[telling] > found.normal @ np.arange(len(found.normal))
        telling = telling[above == found.rising]
    outside = item.usual.copy()
    outside[found.places] = False
    usual = np.flatnonzero(outside)
    usual = usual[np.argsort(np.abs(usual - found.start), kind="stable")[:_COMPARED]]
    return item.rows["row"][telling[:: len(telling) // _COMPARED + 1]], item.rows["row"][usual]
