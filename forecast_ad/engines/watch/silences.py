"""Tells of series that stop, go empty, freeze or change their noise, and of a quiet stream."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from forecast_ad.core.names import Names
from forecast_ad.core.rows import Rows, iso, micros
from forecast_ad.engines.watch.alerts import Alert, Alerts
from forecast_ad.engines.watch.clock import Clock
from forecast_ad.incidents.ids import silence_id
from forecast_ad.incidents.series import words
from forecast_ad.incidents.series.spells import FROZEN, SILENCE, has_stopped, starts

STREAM = "*"
"""The series of an alert about all."""
_IS = {SILENCE: "silent", FROZEN: "frozen", "drop": "at 0", "flat": "flat", "swing": "swinging"}


class Silences:
    """Its open incidents are kept with the others, each under its series' name and its kind."""

    def __init__(self, alerts: Alerts, items: Names, clock: Clock) -> None:
        self.alerts, self.items, self.clock = alerts, items, clock
        self.calendar = alerts.model.recipe.calendar

    def of(self, rows: Rows) -> list[Alert]:
        """What scored rows open and close."""
        waiting = [self.items.codes.get(one["series"], -1) for one in self._open()]
        concerned = np.isin(rows["item"], [*waiting, *rows["item"][rows["silent"]]])
        found, shown = [], starts(rows)
        for at in np.flatnonzero(concerned).tolist():
            name = self.items.text[rows["item"][at]]
            now = {"row": int(rows["row"][at]), "timestamp": iso(rows["time"][at])}
            for kind, own in shown.items():
                told = _key(name, kind) in self.alerts.open or (
                    kind == FROZEN and rows["jumped"][at]
                )
                if (start := int(own[at])) and not told:
                    found += self._begin(
                        name, kind, start, now, *self._about(rows, at, kind, start)
                    )
                if not start or kind == SILENCE:  # the row that shows a silence ends it
                    found += self._end(name, kind, now)
        return found

    def _about(self, rows: Rows, at: int, kind: str, start: int) -> tuple[str, str]:
        """A spell's sentence, and the plan that explains it."""
        time, step = int(rows["time"][at]), rows["step"][at]
        name, offset = self.items.text[rows["item"][at]], int(rows["local"][at]) - time
        if kind == SILENCE:
            plan = self.calendar.plan(name, offset, start, max(time - step, start))
            return words.absent(start, time, step), plan
        if kind == FROZEN:
            plan = self.calendar.plan(name, offset, start, time)
            return words.freezing(rows["value"][at], start), plan
        return words.changing(rows["change"][at], start), ""

    def overdue(self, paces: np.ndarray, emptied: Mapping[str, int], idle: int = 0) -> list[Alert]:
        """From the records of `PACE`, and the time of series' empty rows."""
        heard, found = self.clock.of_series(self.items.text, paces["last"], idle), list[Alert]()
        for name, time in emptied.items():
            heard[self.items.codes[name]] = max(time, heard[self.items.codes[name]])
        for code in np.flatnonzero(has_stopped(paces, heard)):
            name, own, time = self.items.text[code], paces[code], int(heard[code])
            known, start = self.alerts.open.get(_key(name, SILENCE)), int(own["due"])
            if known and "planned" not in known:
                continue
            now, waited = {"row": None, "timestamp": iso(time)}, own["deadline"] - start
            plan = self.calendar.plan(
                name, own["offset"], *([] if known else [start]), time - waited // 2
            )
            if known and not plan:  # it has outlasted its plan
                found, start = found + self._end(name, SILENCE, now), time
            if not (known and plan):
                told = words.stopped(own["last"], int(own["step"]))
                found += self._begin(name, SILENCE, start, now, told, plan)
        return found

    def quiet(self, paces: np.ndarray, idle: int) -> list[Alert]:
        """When no row has come for so long that one of the series that were alive is overdue."""
        clock = self.clock.time
        alive = np.flatnonzero(paces["deadline"] >= clock)
        if len(alive) < 2:
            return self.overdue(paces, {}, idle)
        own = paces[alive[paces["deadline"][alive].argmin()]]
        if own["deadline"] >= clock + idle or _key(STREAM, SILENCE) in self.alerts.open:
            return []
        if self.calendar.plan(
            STREAM, own["offset"], clock + idle - (own["deadline"] - own["due"]) // 2
        ):
            return []
        now = {"row": None, "timestamp": iso(clock + idle)}
        told = words.stopped(paces["last"][alive].max(), int(own["step"]))
        return self._begin(STREAM, SILENCE, int(own["due"]), now, told, "")

    def resume(self, paces: np.ndarray, rows: Rows) -> list[Alert]:
        """Before the first rows after a quiet stream. Its series get their time anew."""
        if not (known := self.alerts.open.get(_key(STREAM, SILENCE))):
            return []
        time, start = int(rows["time"][0]), micros(known["start"])
        for name in ("due", "deadline"):
            paces[name][paces["deadline"] >= start] += max(time - start, 0)
        return self._end(STREAM, SILENCE, {"row": int(rows["row"][0]), "timestamp": iso(time)})

    def _open(self) -> list[Alert]:
        return [one for key, one in self.alerts.open.items() if key.startswith("\n")]

    def _begin(
        self, name: str, kind: str, start: int, now: dict[str, Any], told: str, plan: str
    ) -> list[Alert]:
        subject = "The stream has gone quiet" if name == STREAM else f"{name[:100]} is {_IS[kind]}"
        alert = {
            "event": "open",
            "id": silence_id(name, start, kind),
            "series": name,
            "direction": kind,
            **now,
            "first_alarm": now["timestamp"],
            "last_alarm": now["timestamp"],
            "score": None,
            "start": iso(start),
            "message": f"{subject}. {told}{words.planned(plan)}",
        } | ({"planned": plan} if plan else {})
        self.alerts.open[_key(name, kind)] = alert
        self.alerts.changed.add(_key(name, kind))
        return [dict(alert)]

    def _end(self, name: str, kind: str, now: dict[str, Any]) -> list[Alert]:
        if not (alert := self.alerts.open.pop(_key(name, kind), None)):
            return []
        self.alerts.changed.add(_key(name, kind))
        subject = "The stream" if name == STREAM else name[:100]
        since, until = (words.moment(micros(one)) for one in (alert["start"], now["timestamp"]))
        told = f"{subject} was {_IS[kind]} from {since} to {until}."
        return [alert | now | {"event": "close", "message": told}]


def _key(name: str, kind: str) -> str:
    return f"\n{kind}\n{name}"  # ids are trimmed, so no series has such a name
