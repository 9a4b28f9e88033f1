"""A results folder: `detect` renews it, and decisions are recorded in it."""

import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from filelock import FileLock

from forecast_ad.core.errors import InputError, check_type, unknown
from forecast_ad.core.kinds import Kind
from forecast_ad.core.rows import instants
from forecast_ad.data.writers.files import check_folder, write_all
from forecast_ad.data.writers.tables import csv_bytes
from forecast_ad.incidents.verdict import DECIDED, Detection, suspects_among
from forecast_ad.model.fitted import Model
from forecast_ad.report.detection import page, page_facts
from forecast_ad.results import by_hand, store
from forecast_ad.results.decisions import CHOICES, Decision, Decisions, size_of
from forecast_ad.results.following import follow
from forecast_ad.results.store import Stored
from forecast_ad.results.tables import Tables, tables
from forecast_ad.results.unversioned import from_tables

_LONGEST_NOTE = 10_000
_AS_A_NUMBER = re.compile(r"(?i)[\d.,e+]*|inf")  # as a spreadsheet may leave an id


@dataclass
class Results:
    stored: Stored
    tables: Tables

    def page(self, live: bool = False) -> bytes:
        """A `live` page is served, and has buttons."""
        stored, shown = self.stored, self.tables
        reviews = stored.reviews[stored.reviews["incident"].isin(self._suspected["incident"])]
        facts = stored.facts | {"grown": shown.grown, "live": live}
        return page(shown.incidents, reviews, shown.items, stored.charts, facts)

    def suspects(self, incident: str) -> pd.DataFrame:
        """Also those of one that is gone."""
        suspects = suspects_among(self.stored.reviews, self._suspected)
        return suspects[suspects["incident"] == incident]

    @property
    def _suspected(self) -> pd.DataFrame:
        return self.tables.incidents.query("decision != 'honest'")


def open_results(folder: Path) -> Results:
    """As they stand, with what has been typed into incidents.csv."""
    with _locked(folder) if (writable := os.access(folder, os.W_OK)) else nullcontext():
        stored, decisions = _required(folder), Decisions(folder)
        if writable:
            by_hand.take_in(folder / "incidents.csv", stored, decisions, replaced=False)
    return Results(stored, tables(stored, decisions))


def earlier_incidents(folder: Path, kind: Kind) -> pd.DataFrame | None:
    """For a new run to keep their ids."""
    return stored.campaigns() if (stored := _of_kind(folder, kind)) else None


def write_detection(
    folder: Path,
    detection: Detection,
    model: Model,
    source: str,
    notes: list[str],
    page: bool,
    announce: Callable[[pd.DataFrame], None] = lambda new: None,
) -> Results:
    """`announce` gets the new incidents before they are stored, so that a crash hides none."""
    verdict, items = detection.verdict, detection.survey.items
    incidents = verdict.incidents.drop(columns=list(DECIDED)).assign(gone=False)
    stored = Stored(
        model.kind,
        incidents.assign(until=incidents["end"].fillna(instants(np.array(detection.span))[1])),
        verdict.reviews,
        items[["item", "rows", "total"]].assign(title=items["item"].map(detection.titles)),
        dict(zip(incidents["incident"], verdict.charts, strict=True)),
        page_facts(detection, model, source, notes) | {"page": page},
    )
    stored.items["title"] = stored.items["title"].astype(object).fillna("")
    with _locked(folder):
        decisions, listing = Decisions(folder), folder / "incidents.csv"
        stale = {"skipped.csv", "report.html"} if listing.exists() else set()
        if earlier := _of_kind(folder, model.kind):
            by_hand.take_in(listing, earlier, decisions)
            stored = follow(earlier, stored, decisions)
        elif listing.exists():
            by_hand.keep_a_copy(listing, f"It lists no incidents of {model.kind}")
        announce(
            incidents[incidents["incident"].isin(stored.facts.get("new", incidents["incident"]))]
        )
        skipped = {"skipped.csv": csv_bytes(detection.skipped)} if len(detection.skipped) else {}
        results = _write(folder, stored, decisions, skipped)
        for name in stale - {*skipped, *["report.html"] * page}:
            (folder / name).unlink(missing_ok=True)
    return results


def decide(results: str | Path, incident: str, decision: str, note: str | None = None) -> str:
    """Record that an incident in the folder `results` is `confirmed`, `honest` or `open` again.

    Without a `note`, it keeps the one that it has. Gives its id, which a merge may have changed.
    """
    check_type(incident, str, "an incident's id as text")
    check_type("" if note is None else note, str, "a note as text")
    if decision not in CHOICES:
        raise unknown("decision", str(decision), CHOICES)
    if len(note or "") > _LONGEST_NOTE:
        raise InputError(f"A note can have {_LONGEST_NOTE:,} characters.")
    _required(folder := Path(results).expanduser())
    with _locked(folder):
        stored, decisions = _required(folder), Decisions(folder)
        incident = stored.merged.get(incident, incident)
        lines = {line.incident: line for line in stored.incidents.itertuples()}
        if incident not in lines:
            raise InputError(f"{folder} has no incident {incident[:50]!r}. See its incidents.csv.")
        by_hand.take_in(folder / "incidents.csv", stored, decisions)
        if note is None:
            note = decisions.latest[incident].note if incident in decisions.latest else ""
        note = note.encode(errors="replace").decode()
        decisions.add(Decision(incident, decision, note, *size_of(lines[incident])))
        _write(folder, stored, decisions, {})
    return incident


def _write(folder: Path, stored: Stored, decisions: Decisions, more: dict[str, bytes]) -> Results:
    results = Results(stored, shown := tables(stored, decisions))
    files = {
        store.NAME: store.packed(stored),
        "incidents.csv": csv_bytes(shown.incidents),
        "suspects.csv": csv_bytes(shown.suspects),
        "reviews.csv": csv_bytes(shown.reviews),
    }
    if not stored.facts.get("partial"):
        files["items.csv"] = csv_bytes(shown.items)
    if stored.facts["page"]:
        files["report.html"] = results.page()
    write_all(folder, files | more)
    return results


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    check_folder(folder)
    folder.mkdir(parents=True, exist_ok=True)
    if (lock := folder / ".lock").exists() and not os.access(lock, os.W_OK):
        lock.unlink()  # a colleague's, made before the folder was shared
    with FileLock(lock, mode=0o666):
        yield


def _load(folder: Path) -> Stored | None:
    """An incidents.csv that shares no id with the store has been put there from other results."""
    if not (path := folder / store.NAME).exists():
        return from_tables(folder)
    stored, listed = store.unpacked(path), by_hand.read_table(folder / "incidents.csv")
    ids = {one for one in listed.get("incident", ()) if not _AS_A_NUMBER.fullmatch(one)}
    foreign = ids and ids.isdisjoint([*stored.incidents["incident"], *stored.merged])
    return (from_tables(folder) if foreign else None) or stored


def _required(folder: Path) -> Stored:
    if not folder.is_dir() or (stored := _load(folder)) is None:
        raise InputError(f"{folder} holds no results. Give the folder that detect wrote to.")
    return stored


def _of_kind(folder: Path, kind: Kind) -> Stored | None:
    stored = _load(folder)
    if stored and stored.kind != kind and Decisions(folder).all:
        raise InputError(f"{folder} has decisions on {stored.kind}. Give {kind} another folder.")
    return stored if stored and stored.kind == kind else None
