"""Moves a results folder of format 0 to 3 into `results.sqlite`. Its files stay as a backup."""

import logging
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from forecast_ad.core.errors import InputError
from forecast_ad.data.writers.permissions import no_more_open_than
from forecast_ad.data.writers.sqlite import creating
from forecast_ad.history.merging import History
from forecast_ad.history.pairing import fresh_keys
from forecast_ad.migrate import results_stores as stores
from forecast_ad.migrate.results_stores import Stored
from forecast_ad.migrate.results_tables import from_tables, table_or_nothing
from forecast_ad.notify import outbox
from forecast_ad.results.database import NAME, SCHEMA, Database
from forecast_ad.results.deciding import decision_on
from forecast_ad.results.erasing import BACKUP
from forecast_ad.results.exports import FILES, allow_replacing, export
from forecast_ad.results.importing import edits_in
from forecast_ad.results.state import Decision, Results, pack
from forecast_ad.results.tables import tables

_STORES = ("results.store", "results.*.store", "decisions.jsonl", "history.parquet", outbox.NAME)
_LEFTOVERS = ("*.kept", ".decisions.lock", ".history.lock")
_notes = logging.getLogger(__name__)


def upgrade(folder: Path) -> None:
    """Does nothing to a folder that has today's format, or no results."""
    if (folder / NAME).exists():
        if (folder / BACKUP).is_dir():  # an upgrade may have been killed before its last step
            _move_to_backup(folder)
        return
    decisions = stores.decisions_in(folder / "decisions.jsonl")
    latest_log = decisions[-1][0] if decisions else ""
    current = _current(folder, latest_log) if folder.is_dir() else None
    history = stores.history_in(folder / "history.parquet", required=bool(current or decisions))
    if not (current or decisions or history):
        return
    old_files = [file for pattern in (*_STORES, *FILES) for file in folder.glob(pattern)]
    with no_more_open_than(old_files), creating(folder / NAME, SCHEMA) as connection:
        if connection is None:
            return
        database = Database(connection)
        aside = [stores.unpacked(path) for path in sorted(folder.glob("results.*.store"))]
        _fill(database, folder, [*aside, *filter(None, [current])], decisions, history)
        (folder / BACKUP).mkdir(exist_ok=True)
        shutil.copystat(folder, folder / BACKUP)
        for file in filter(Path.is_file, (folder / name for name in FILES)):
            shutil.copy2(file, folder / BACKUP)
            allow_replacing(database, file.name, file.read_bytes())
            if file.name == "skipped.csv":
                database.set("skipped", file.read_bytes())
    _move_to_backup(folder)
    _notes.warning(
        f"Upgraded {folder} to one database, {NAME}. Its earlier files are in {BACKUP}, which you "
        "can delete. From now on, what is typed into incidents.csv needs forecast-ad import."
    )
    if current:
        export(folder, saved="The upgrade")


def _current(folder: Path, latest_log: str) -> Stored | None:
    path = folder / "results.store"
    return stores.unpacked(path) if path.exists() else from_tables(folder, latest_log)


def _fill(
    database: Database,
    folder: Path,
    logs: list[Stored],
    decisions: list[tuple[str, Decision]],
    history: History | None,
) -> None:
    """The last of the logs is the latest. Without any, the latest decisions wait for a run."""
    latest_log = logs[-1].log if logs else decisions[-1][0] if decisions else ""
    names = dict.fromkeys(
        [latest_log, *(stored.log for stored in logs), *(log for log, _ in decisions)]
    )
    by_name = {stored.log: stored for stored in logs}
    for number, name in reversed(list(enumerate(names, 1))):
        lines = [line for log, line in decisions if log == name]
        keys = _new_keys(history.reviews) if history and number == 1 else pd.Series(dtype=np.int64)
        if stored := by_name.get(name):
            results = replace(stored.results, log=number)
            results.decisions = _completed(results, lines)
            if number == 1:
                _take_in_edits(folder, results, stored)
            keys = pd.concat([_new_keys(results.reviews, results.reviews["key"]), keys])
            keys = keys[~keys.index.duplicated()]
            keys = keys[~keys.duplicated()]
            results.reviews["key"] = _rekeyed(results.reviews["key"].to_numpy(), keys)
            database.save_run(results)
            database.set("sample", stored.sample.to_parquet(), number)
            lines = results.decisions
        database.add_decisions(number, (_with_keys(line, keys) for line in lines))
    if history:
        database.save_history(history)
    if (folder / outbox.NAME).exists():
        outbox.restore(database.connection, outbox.readable(folder / outbox.NAME)[0])


def _completed(results: Results, decisions: list[Decision]) -> list[Decision]:
    """With the item and the verdict of their incidents. Before format 3 a decision named only its
    incident, so the latest of each is now about the reviews that this has."""
    spans, shown = results.spans(), None
    latest = {line.incident: line for line in decisions}
    completed = []
    for line in decisions:
        incident = results.merged.get(line.incident, line.incident)
        if incident in spans.index:
            if not line.item and latest[line.incident] is line and incident == line.incident:
                shown = shown or tables(results)
                whole = decision_on(shown, incident, line.decision, line.note, line.author)
                line = replace(whole, time=line.time, follows=line.follows)
            elif not line.item:
                line = replace(line, item=spans["item"][incident], packed_reviews=b"")
            line = replace(line, verdict=spans["verdict"][incident])
        completed.append(line)
    return completed


def _take_in_edits(folder: Path, results: Results, stored: Stored) -> None:
    """The earlier formats read incidents.csv back, so what was typed there last still counts."""
    typed = table_or_nothing(folder / "incidents.csv").rename(columns=stored.free_name)
    shown = tables(results)
    if {"incident", "revision"} <= set(typed):  # only its decision and note are written as today
        today = typed["incident"].map(shown.incidents.set_index("incident")["revision"]).fillna("")
        typed["revision"] = today.where(
            today.str[:10] == typed["revision"].str[:10], typed["revision"]
        )
    try:
        edits = edits_in(typed, shown, "incidents.csv")
    except InputError:
        return
    results.decisions, results.added = results.decisions + edits.decisions, edits.added
    for fault in edits.faults[:5]:
        _notes.warning(f"Not taken in from incidents.csv, which is kept in {BACKUP}: {fault}.")


def _new_keys(reviews: pd.DataFrame, old_keys: pd.Series | None = None) -> pd.Series:
    """Today's key of each review, by the key that it had."""
    old = stores.old_keys(reviews) if old_keys is None else old_keys.to_numpy(np.int64)
    once = ~pd.Index(old).duplicated()
    return pd.Series(fresh_keys(reviews[once]), old[once])


def _rekeyed(keys: np.ndarray, new_keys: pd.Series) -> np.ndarray:
    place = new_keys.index.get_indexer(keys)
    return np.where(place >= 0, np.append(new_keys.to_numpy(np.int64), 0)[place], keys).astype(
        np.int64
    )


def _with_keys(decision: Decision, new_keys: pd.Series) -> Decision:
    if not decision.packed_reviews:
        return decision
    keys, chances = decision.seen
    return replace(decision, packed_reviews=pack(_rekeyed(keys, new_keys), chances))


def _move_to_backup(folder: Path) -> None:
    for file in [file for pattern in (*_STORES, *_LEFTOVERS) for file in folder.glob(pattern)]:
        if not (folder / BACKUP / file.name).exists():
            file.rename(folder / BACKUP / file.name)
