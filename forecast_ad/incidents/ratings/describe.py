"""Describes the incidents of one item: a line, its suspects, and the data of its charts."""

import numpy as np

from forecast_ad.core.rows import DAY, SECOND, Rows
from forecast_ad.incidents.incident import Incident
from forecast_ad.incidents.ratings import charts
from forecast_ad.incidents.ratings.reasons import reason
from forecast_ad.incidents.ratings.stretches import Hindsight, Stretch
from forecast_ad.incidents.tracker import direction, incident_id
from forecast_ad.model.fitted import Model

_RECENT = 5  # ratings
_ACTIVE = 7 * DAY
_COMPARED = 1500  # reviews of an incident, and usual ones, at most


def describe_item(rows: Rows, model: Model, log_end: int) -> list[Incident]:
    item, time = Hindsight(rows, model), rows["time"]
    name, total = rows.items.text[rows["item"][0]], (rows["value"].sum(), len(rows))
    stretches, fake = item.stretches(), np.zeros(len(rows))
    for found in stretches:
        fake[found.suspects] = found.probability
    history = charts.history(rows["value"], fake, item, model.scale)

    incidents = []
    for found in stretches:
        first, start, end = found.first_alarm, found.start, found.end
        running = _is_running(found, time, log_end)
        line = {
            "incident": incident_id(name, rows["onset"][first], rows["rising"][first]),
            "item": name,
            "verdict": found.verdict,
            "direction": direction(model, found.rising),
            "start": time[start],
            "first_alarm": time[first],
            "end": None if running else time[end],
            "running": running,
            "at_launch": found.verdict == "launch",
            "peak_score": np.nanmax(rows["score"][first : found.last_alarm + 1]),
            "reason": reason(found, item, model.scale),
        }
        own = rows.take(found.suspects)
        suspects = {column: own[column] for column in ("row", "time", "value")}
        suspects |= {"user": rows.users.decode(own["user"]), "probability": found.probability}
        chart = {
            "marks": (time[[start, first, end]] // SECOND).tolist(),
            "tick": item.timeline.tick // SECOND,
            "close": charts.close_up(found, item, model.scale),
            "history": history,
        }
        if "average_sd" in rows:
            chart["forecast"] = charts.forecast(found, rows)
        change = abs((rows["value"][start : end + 1] - found.normal @ model.scale.values).sum())
        incidents.append(
            Incident(line, chart, suspects, total, change, _reviews(found, item, rows))
        )
    return incidents


def _is_running(found: Stretch, time: np.ndarray, log_end: int) -> bool:
    last = found.end >= len(time) - _RECENT
    if found.flooded:  # its next rating would have come by now
        usual_gap = (time[found.end] - time[found.start]) / (found.end + 1 - found.start)
        return bool(last and log_end - time[found.end] <= max(2 * DAY, 5 * usual_gap))
    return bool(last and log_end - time[-1] <= max(_ACTIVE, time[found.end] - time[found.start]))


def _reviews(found: Stretch, item: Hindsight, rows: Rows) -> tuple[np.ndarray, np.ndarray]:
    """The rows whose words tell of the incident, and usual ones to set them against."""
    place = np.arange(found.start, found.end + 1)
    leaning = np.sign(item.level[place] - found.normal @ np.arange(len(found.normal)))
    telling = place[leaning == (1 if found.rising else -1)]
    outside = item.usual.copy()
    outside[place] = False
    usual = np.flatnonzero(outside)
    usual = usual[np.argsort(np.abs(usual - found.start), kind="stable")[:_COMPARED]]
    return rows["row"][telling[:: len(telling) // _COMPARED + 1]], rows["row"][usual]
