"""Describes the incidents of one item: a line, its suspects, and the data of its charts."""

import numpy as np

from forecast_ad.core.rows import DAY, SECOND, Rows
from forecast_ad.data.scrapes import Scrape
from forecast_ad.features.ratings.site import numbered
from forecast_ad.incidents.incident import Backdrop, Incident
from forecast_ad.incidents.ratings import charts
from forecast_ad.incidents.ratings.crowds import crowds
from forecast_ad.incidents.ratings.item import Item
from forecast_ad.incidents.ratings.opinions import with_changes
from forecast_ad.incidents.ratings.reasons import FORESEEN, reason
from forecast_ad.incidents.ratings.stretch import Stretch
from forecast_ad.incidents.ratings.surges import alert_id, surges
from forecast_ad.incidents.tracker import burst_id, direction
from forecast_ad.model.fitted import Model

_RECENT = 5  # ratings
_ACTIVE = 7 * DAY
_COMPARED = 1500  # reviews of an incident, and usual ones, at most


def describe_item(rows: Rows, model: Model, log: Backdrop) -> list[Incident]:
    assert log.site
    name, time = rows.items.text[rows["item"][0]], rows["time"]
    item = Item(rows, model, log.site, log.scrapes.get(name, Scrape()))
    if not (stretches := with_changes(item, crowds(item, log.items))):
        return []
    # Where campaigns overlap, a rating is listed with the one that it is likeliest to be part of.
    fake, owner = np.zeros(len(rows)), np.full(len(rows), -1)
    campaigns = [one for one in stretches if one.verdict == "campaign"]
    for number, found in enumerate(stretches):
        found.answered = found in campaigns and sum(map(found.overlaps, campaigns)) > 1
        own = found.start + np.flatnonzero(found.fake >= fake[found.start :][: len(found.fake)])
        fake[own], owner[own] = found.fake[own - found.start], number
    history, total, incidents = charts.history(item, fake), (rows["value"].sum(), len(rows)), []

    for number, found in enumerate(stretches):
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
            "extra": round(_extra(found, item)),
            "effect": _effect(found, item, fake),
        }
        own = np.flatnonzero(owner == number)
        suspects = {column: rows[column][own] for column in ("row", "user", "time", "value")}
        suspects |= {"user": rows.users.decode(suspects["user"]), "probability": fake[own]}
        chart = {
            "marks": [None if at is None else int(time[at] // SECOND) for at in found.marks],
            "ratings": int(end + 1 - start),
            "tick": item.tick // SECOND,
            "close": charts.close_up(found, item),
            "history": history,
            "forecast": charts.forecast(found, item),
        }
        incidents.append(Incident(line, chart, suspects, total, _reviews(found, item)))
    return incidents


def _extra(found: Stretch, item: Item) -> float:
    if not found.extra:
        foreseen = np.ptp(item.time[found.places]) <= FORESEEN * DAY
        return item.extra(found.start, found.end, found.normal) * foreseen
    return found.fake.sum() if found.answered else max(found.extra, found.fake.sum())


def _effect(found: Stretch, item: Item, fake: np.ndarray) -> float:
    """The item's average, less what it would be without this incident alone."""
    value = item.rows["value"]
    if found.verdict == "campaign":
        count, points = found.fake.sum(), found.fake @ value[found.start :][: len(found.fake)]
    else:  # without the extra ratings, and with the others as usual
        kept, count = 1 - fake[found.places], found.extra
        usual = found.normal.mix @ item.model.scale.values
        points = kept @ value[found.places] - (kept.sum() - count) * usual
    left = len(value) - count
    return round(value.mean() - (value.sum() - points) / left, 4) if left >= 1 else np.nan


def _id(found: Stretch, item: Item, name: str) -> str:
    """The one that `watch` gave to its first alarm, or else to its surge."""
    for first in found.alarms[:1]:
        return alert_id(name, item.rows, first)
    stage, earlier = surges(item.model.scale.levels), slice(found.end + 1)
    rows = item.rows.assign(item=np.zeros_like(item.rows["item"]), level=item.level).take(earlier)
    rows = rows.assign(**stage.run(np.zeros(1, stage.record), numbered(rows)))
    for first in np.flatnonzero(rows["surge_onset"][found.start :])[:1]:
        return alert_id(name, rows, found.start + first)
    return burst_id(name, item.time[found.start])


def _is_running(found: Stretch, time: np.ndarray, log_end: int) -> bool:
    last = found.end >= len(time) - _RECENT
    if found.extra:  # its next rating would have come by now
        usual_gap = (time[found.end] - time[found.start]) / (found.end + 1 - found.start)
        last = last or time[-1] // DAY - time[found.end] // DAY <= 1
        return bool(last and log_end - time[found.end] <= max(2 * DAY, 5 * usual_gap))
    return bool(last and log_end - time[-1] <= max(_ACTIVE, time[found.end] - time[found.start]))


def _reviews(found: Stretch, item: Item) -> tuple[np.ndarray, np.ndarray]:
    """The rows whose words tell of the incident, and usual ones to set them against."""
    telling = np.arange(found.start, found.end + 1)
    if found.verdict != "surge":
        above = item.level[telling] > found.normal.mix @ np.arange(item.model.scale.levels)
        telling = telling[above == found.rising]
    outside = item.usual.copy()
    outside[found.places] = False
    usual = np.flatnonzero(outside)
    usual = usual[np.argsort(np.abs(usual - found.start), kind="stable")[:_COMPARED]]
    return item.rows["row"][telling[:: len(telling) // _COMPARED + 1]], item.rows["row"][usual]
