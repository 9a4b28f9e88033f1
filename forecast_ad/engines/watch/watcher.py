"""The scoring step on rows in arrival order, with alerts and saved state."""

import logging
from ast import literal_eval
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from forecast_ad.core.errors import InputError
from forecast_ad.core.names import ANONYMOUS, Names
from forecast_ad.core.rows import Rows, dummy_rows, now
from forecast_ad.core.stage import NOTHING, State, records, step
from forecast_ad.data.cells.identity import trimmed
from forecast_ad.data.cells.parser import Parser
from forecast_ad.data.formats.columnar import frame_table
from forecast_ad.data.formats.envelopes import TOMBSTONE
from forecast_ad.data.future import AHEAD
from forecast_ad.data.log import Log
from forecast_ad.data.options import ReadOptions
from forecast_ad.data.tables import Chunk
from forecast_ad.engines.local.batch import nothing_scored
from forecast_ad.engines.watch import first_format
from forecast_ad.engines.watch.alerts import Alert, Alerts, watched_stages
from forecast_ad.engines.watch.clock import Clock
from forecast_ad.engines.watch.copies import CopyWatch
from forecast_ad.engines.watch.fingerprints import REPLAYED
from forecast_ad.engines.watch.offsets import Offsets
from forecast_ad.engines.watch.readings import Readings
from forecast_ad.engines.watch.replays import REASONS, Memory
from forecast_ad.engines.watch.silences import Silences
from forecast_ad.engines.watch.store import Store, damaged
from forecast_ad.features.series.pace import PACE
from forecast_ad.incidents.series import words
from forecast_ad.model.fitted import Model
from forecast_ad.model.storage import fingerprint

_OFF_SCALE, _AHEAD = -1, -2
_GROWN = {"incidents", "lately"}  # stages that had fewer fields in an earlier state
_notes = logging.getLogger(__name__)


@dataclass
class Outcome:
    scored: Rows
    alerts: list[Alert]
    set_aside: dict[str, np.ndarray]
    """For each reason, the numbers of the rows."""
    first: int = 0
    counted: np.ndarray = field(default_factory=lambda: np.zeros(0, int))
    """The places in the chunk of the rows that got a number, from `first` on: all but replays."""

    def places(self, rows: np.ndarray) -> np.ndarray:
        return self.counted[rows - self.first]


class Watcher:
    def __init__(self, model: Model, folder: Path | None) -> None:
        if not model.method.causal:
            raise InputError(
                f"{model.recipe.name} needs the whole log at once, so it cannot watch."
            )
        self.model, self.stages = model, watched_stages(model)
        self.items, self.users = Names(), Names()
        self.state: State = {}
        self.notes: dict[str, Any] = {}
        """Saved with the state, in the same transaction."""
        self.alerts = Alerts(model)
        self._stored = [stage for stage in self.stages if stage.record != NOTHING]
        self._unsaved: list[Rows] = []
        self._counters: set[int] = set()
        self.memory, self.replayed = Memory(self.notes.setdefault("memory", {})), 0
        self._first_format = np.zeros(0, first_format.RECORD)
        self._store = Store(folder) if folder else None
        try:
            self._snapshot_due = self._restore(self._store) if self._store else False
            self.copies = CopyWatch(
                self.notes.setdefault("copies", {}), len(self.items), self._store
            )
        except (KeyError, TypeError, AttributeError, SyntaxError) as error:
            self.close()
            raise damaged(Path(folder or ""), f"{error!r}") from None
        except BaseException:
            self.close()
            raise
        self.clock = Clock(self.notes)
        self.silences = None if model.terms.rated else Silences(self.alerts, self.items, self.clock)
        self.memory.begin("any")
        Memory({}).sift(dummy_rows(model.kind, 0))
        self._saved_names = len(self.items), len(self.users)
        for size in (1, 2):  # compile now, not at the first row; one row has a layout of its own
            step(self.stages, {}, dummy_rows(model.kind, model.scale.low, size))

    @property
    def rows(self) -> int:
        """How many data rows have arrived."""
        return self.notes.get("rows", 0)

    def warm(self, history: Log) -> list[Alert]:
        """Take in earlier rows. Only incidents that are still open at their end are alerts."""
        self.model.check_kind(history.kind)
        items, users = (
            self.items.encode(history.items.text),
            self.users.encode(history.users.packed),
        )
        users = np.append(users, np.int32(ANONYMOUS))
        table, columns = history.tables[0]
        for rows in history.identified():
            rows = rows.assign(item=items[rows["item"]], user=users[rows["user"]])
            rows = replace(rows, items=self.items, users=self.users)
            admitted = self.model.admits(rows)
            self.memory.learn(rows.take(admitted), columns.basis(table.header))
            texts = history.written.texts(rows) if history.written else None
            outcome = self._score(rows, np.where(admitted, 0, _OFF_SCALE), texts)
            for reason, numbers in outcome.set_aside.items():
                history.skipped.add(reason, numbers)
            self._unsaved, self._snapshot_due = [], True
        self.copies.tell_again()
        self._overdue(history.emptied)
        return [dict(alert) for alert in self.alerts.open.values()]

    def step_frame(self, frame: pd.DataFrame) -> Outcome:
        table = replace(frame_table(frame), growing=True)
        readings = Readings(self.notes.setdefault("frames", {}), ReadOptions())
        columns, settled = readings.columns(table)
        self.model.check_kind(columns.kind)
        options = ReadOptions(timezone=self.model.recipe.timezone)
        parser = Parser([(table, columns)], options, self.items, self.users)
        parser.settled = settled
        outcome = self.step_chunk(parser, next(table.chunks(columns.wanted)))
        if len(frame):
            readings.keep(table, columns, settled)
        return outcome

    def step_chunk(self, parser: Parser, chunk: Chunk, offsets: Offsets | None = None) -> Outcome:
        first, size, (table, columns) = self.rows, len(chunk.lines), parser.tables[0]
        rows, problems = parser.parse(chunk, 0, 0, first)
        if columns.wide:
            rows = rows.take(np.argsort(rows["row"], kind="stable"))
        rows = offsets.told(rows) if offsets else rows
        refused = np.where(self.model.admits(rows), 0, _OFF_SCALE).astype(np.int8)
        refused[self.clock.strays(rows["time"]) & (parser.options.time_format != "iso")] = _AHEAD
        usable, basis = (
            rows.take(refused == 0),
            columns.basis(table.header) + " offsets" * bool(offsets),
        )
        known = first_format.were_scored(self._first_format, usable)
        refused[refused == 0] = self.memory.sift(usable, basis, known)

        # A replay gets no numbers. An unusable line belongs to it if the line before does.
        replayed = pd.Series(np.nan, range(size))
        replayed.iloc[rows["row"][refused == REPLAYED]] = 1
        replayed.iloc[rows["row"][(refused != REPLAYED) & (refused >= 0)]] = 0
        if offsets:
            offsets.move_on(rows.take(refused == 0))
            again = replayed.fillna(pd.Series(offsets.behind * 1.0)).to_numpy(bool)
        else:
            again = replayed.ffill().bfill().fillna(float(self.memory.replaying)).to_numpy(bool)
        self.replayed += int(again.sum())
        again[problems.get(TOMBSTONE, [])] = True  # no row, and no fault
        number, new = first + np.cumsum(~again) - 1, ~again[rows["row"]] & (refused != REPLAYED)
        at = columns.roles.get("text")
        texts = None if at is None else trimmed(chunk.cells[at].take(rows["row"][new]))
        outcome = self._score(rows.assign(row=number[rows["row"]]).take(new), refused[new], texts)
        for reason, places in problems.items():
            if len(places := places[~again[places]]):
                outcome.set_aside[reason] = number[places]
        outcome.alerts += self._overdue(parser.empty)
        parser.empty.clear()
        outcome.first, outcome.counted = first, np.flatnonzero(~again)
        self.notes["rows"] = first + len(outcome.counted)
        return outcome

    def _score(self, rows: Rows, refused: np.ndarray, texts: pa.Array | None) -> Outcome:
        reasons = REASONS | {_OFF_SCALE: self.model.scale.complaint, _AHEAD: AHEAD}
        set_aside = {
            reason: rows["row"][refused == code]
            for code, reason in reasons.items()
            if code in refused
        }
        arrived = rows.only("partition").take(refused == 0)
        if not len(rows := arrived.only()):
            return Outcome(nothing_scored(rows), [], set_aside)
        if self._store:
            self._unsaved.append(rows)
        alerts = self.silences.resume(self._paces, rows) if self.silences else []
        self._snapshot_due |= bool(alerts)
        scored = step(self.stages, self.state, rows)
        self.clock.advance(arrived)
        if not self.silences:
            copied = None if texts is None else self.copies.step(rows, texts.filter(refused == 0))
            return Outcome(scored, self.alerts.of(scored, copied) + self.expire(), set_aside)
        self._note_counters(scored)
        told = self.silences.of(scored) + self.alerts.of(scored)
        return Outcome(scored, alerts + sorted(told, key=lambda one: one["row"]), set_aside)

    def expire(self, idle: int = 0) -> list[Alert]:
        """What it means that no row has come for `idle`: ratings' incidents close, and for series
        one opens."""
        if self.silences:
            return self.silences.quiet(self._paces, idle)
        return self.alerts.expire(self.clock.time + idle)

    def finish(self) -> list[Alert]:
        """At the end of the input, no partition has more to come."""
        self.clock.level()
        return self._overdue({})

    def _note_counters(self, rows: Rows) -> None:
        """Once each has a score. Until then it may be a gauge that has only risen so far."""
        judged = (rows.columns.get("per", 0) > 0) & ~np.isnan(rows["score"])
        if new := sorted(set(rows["item"][judged].tolist()) - self._counters):
            _notes.warning(words.counters(self.items.decode(np.array(new)).tolist()))
            self._counters.update(new)

    def _overdue(self, emptied: dict[str, int]) -> list[Alert]:
        return self.silences.overdue(self._paces, emptied) if self.silences else []

    @property
    def _paces(self) -> np.ndarray:
        return records(PACE, self.state, self._keys())[: len(self.items)]

    def save(self) -> None:
        if not (store := self._store):
            self.memory.scored.to_save(False)
            self.copies.save(None, False)
            return
        size = sum(
            self.state[stage.name].nbytes for stage in self._stored if stage.name in self.state
        )
        snapshot = self._snapshot_due or store.is_bloated(size + self.copies.nbytes)
        codes = {"all": np.zeros(1, int)}
        for key, names in (("item", self.items), ("user", self.users)):
            touched = np.concatenate([np.zeros(0, int), *(rows[key] for rows in self._unsaved)])
            codes[key] = (
                np.arange(len(names)) if snapshot else np.unique(touched[touched != ANONYMOUS])
            )
        with store.transaction():
            if snapshot:
                store.clear_records()
            for stage in self._stored:
                store.add_records(
                    stage.name, records(stage, self.state, self._keys()), codes[stage.key]
                )
            self.copies.save(store, snapshot)
            store.add_keys(*self.memory.scored.to_save(snapshot))
            if snapshot and len(old := self._first_format):
                store.add_records(first_format.NAME, old, np.arange(len(old)))
            store.add_names("item", self.items, self._saved_names[0])
            store.add_names("user", self.users, self._saved_names[1])
            store.put(
                "incidents", {owner: self.alerts.open.get(owner) for owner in self.alerts.changed}
            )
            store.put("notes", self.notes)
        self._saved_names = len(self.items), len(self.users)
        self._unsaved, self.alerts.changed, self._snapshot_due = [], set(), False

    def close(self) -> None:
        if self._store:
            self._store.close()

    def _keys(self) -> Rows:
        return Rows(self.model.kind, self.items, self.users, {})

    def _restore(self, store: Store) -> bool:
        """Load what still means the same under this model; say whether anything had to go."""
        model = self.model
        current = {
            "fingerprint": fingerprint(model),
            "kind": model.kind,
            "scope": model.method.scope,
            "scale": asdict(model.scale),
            "layouts": {stage.name: str(stage.record.descr) for stage in self._stored},
        }
        self.notes = store.mapping("notes")
        before, self.notes["model"] = self.notes.get("model", current), current
        if (before["kind"], before["scope"]) != (model.kind, model.method.scope):
            raise InputError(
                f"The state in {store.folder} belongs to another kind of model ({before['kind']}, "
                f"incidents by {before['scope']}). Give this one a state folder of its own."
            )
        self.items, self.users = Names(store.names("item")), Names(store.names("user"))
        self.alerts.open = store.mapping("incidents")
        size = len(self.items) * (first_format.NAME in before["layouts"])
        old = np.zeros(self.notes.setdefault("format 1 items", size), first_format.RECORD)
        store.fill(first_format.NAME, old)
        old["count"][old["time"] > now()] = 0  # a mistyped date is no sign of a replay
        self._first_format = old
        self.memory = Memory(self.notes.setdefault("memory", {}), store.keys())
        retrained = before["fingerprint"] != current["fingerprint"]
        tracker = self.stages[-1]
        for stage in self._stored:
            own = records(stage, self.state, self._keys())
            portable = stage.portable and before["scale"] == current["scale"]
            same = before["layouts"].get(stage.name) == str(stage.record.descr)
            if not same and stage.name in _GROWN & before["layouts"].keys():
                earlier = np.zeros(len(own), np.dtype(literal_eval(before["layouts"][stage.name])))
                store.fill(stage.name, earlier)
                for name in set(earlier.dtype.names or ()) & set(own.dtype.names or ()):
                    own[name] = earlier[name]
            elif stage is tracker or (same and (portable or not retrained)):
                store.fill(stage.name, own)
        if retrained:
            _notes.info(f"A new model takes over; {len(self.alerts.open)} open incidents carry on.")
        return before != current
