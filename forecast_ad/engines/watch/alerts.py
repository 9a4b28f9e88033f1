"""What a watch says: that an incident opens or closes, and that an item has a surge or copies."""

from typing import Any

import numpy as np

from forecast_ad.core.rows import Rows, iso, micros
from forecast_ad.core.stage import Stage
from forecast_ad.engines.watch import sentences
from forecast_ad.engines.watch.copies import Copied
from forecast_ad.features.ratings.site import SITE
from forecast_ad.incidents.ids import burst_id, incident_id
from forecast_ad.incidents.ratings.surges import alert_id, surges
from forecast_ad.incidents.ratings.tracker import LONGEST
from forecast_ad.incidents.series import words
from forecast_ad.incidents.tracker import (
    direction,
    drivers,
    tracked_stages,
)
from forecast_ad.model.fitted import Model

Alert = dict[str, Any]


def watched_stages(model: Model) -> list[Stage]:
    """The tracker of incidents comes last."""
    *stages, tracker = tracked_stages(model)
    if model.terms.rated:
        stages += [*[SITE] * (SITE not in stages), surges(model.scale.levels)]
    return [*stages, sentences.recent(model.threshold), tracker]


class Alerts:
    def __init__(self, model: Model) -> None:
        self.model = model
        self.open: dict[str, Alert] = {}
        self.changed: set[str] = set()
        """The owners of the incidents that are not saved as they stand."""

    def of(self, rows: Rows, copied: dict[int, Copied] | None = None) -> list[Alert]:
        alerts, copied = [], copied or {}
        surging = rows["surge"][:, 0] > 0 if "surge" in rows else np.zeros(len(rows), bool)
        eventful = np.flatnonzero(rows["incident"] | rows["closed"] | surging).tolist()
        for at in sorted({*eventful, *copied}):
            name, time = rows.items.text[rows["item"][at]], iso(rows["time"][at])
            now = {"row": int(rows["row"][at]), "timestamp": time}
            owner = "" if self.model.method.scope == "all" else name
            self.changed.add(owner)
            if rows["closed"][at] and owner in self.open:
                alerts.append(self._close(owner, now))
            score = float(rows["score"][at])
            if known := self.open.get(owner):
                if rows["incident"][at]:
                    known |= {"last_alarm": time, "score": max(known["score"], score)}
            elif rows["incident"][at]:
                named = drivers(self.model, rows, at)
                self.open[owner] = {
                    "event": "open",
                    "id": incident_id(owner, rows["onset"][at], rows["rising"][at]),
                    rows.terms.item: named[0] if named else name,
                    "direction": direction(self.model, rows["rising"][at]),
                    **now,
                    "first_alarm": time,
                    "last_alarm": time,
                    "score": score,
                } | ({"drivers": named} if named else {})
                told = sentences.opening(self.open[owner], rows, at, self.model)
                if "planned" in rows and rows["planned"][at]:
                    opened = rows["time"][at]
                    plan = self.model.recipe.calendar.plan(name, rows["local"][at] - opened, opened)
                    self.open[owner]["planned"], told = plan, told + words.planned(plan)
                self.open[owner]["message"] = told
                alerts.append(dict(self.open[owner]))
            elif surging[at]:
                surge = self._surge(rows, at, name, now)
                alerts.append(surge | {"message": sentences.surging(surge)})
            if at in copied:
                copies = self._copies(rows, at, name, now, copied[at])
                alerts.append(copies | {"message": sentences.copying(copies)})
        return alerts

    def expire(self, now: int) -> list[Alert]:
        """Close the incidents of items that have gone quiet."""
        alerts = []
        for owner, alert in list(self.open.items()):
            if now - (last := micros(alert["last_alarm"])) > LONGEST:
                alerts.append(self._close(owner, {"row": None, "timestamp": iso(last + LONGEST)}))
                self.changed.add(owner)
        return alerts

    def _close(self, owner: str, now: Alert) -> Alert:
        alert = self.open.pop(owner)
        return alert | now | {"event": "close", "message": sentences.closing(alert)}

    def _surge(self, rows: Rows, at: int, name: str, now: Alert) -> Alert:
        came, due, lean = rows["surge"][at].tolist()
        return self._notice("surge", alert_id(name, rows, at), rows, at, lean > 0, now) | {
            "start": iso(rows["surge_onset"][at]),
            "ratings": round(came),
            "expected": round(due, 1),
        }

    def _copies(self, rows: Rows, at: int, name: str, now: Alert, copied: Copied) -> Alert:
        own = self.open[name]["id"] if name in self.open else burst_id(name, copied.onset)
        high = bool(self.model.scale.is_high(rows["value"][at]))
        return self._notice("copies", own, rows, at, high, now) | {
            "start": iso(copied.onset),
            "copies": copied.copies,
            "text": copied.text,
            "across_items": copied.spread,
        }

    def _notice(self, event: str, own: str, rows: Rows, at: int, rising: bool, now: Alert) -> Alert:
        """It has every key of an incident's alert, for programs that read those."""
        score = float(rows["score"][at])
        return {
            "event": event,
            "id": own,
            "item": rows.items.text[rows["item"][at]],
            "direction": direction(self.model, rising),
            **now,
            "first_alarm": None,
            "last_alarm": None,
            "score": score if np.isfinite(score) else None,
        }
