"""A results folder: `detect` renews it, and its files follow the decisions."""

import logging
import os
import re
import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from operator import call
from pathlib import Path

import numpy as np
import pandas as pd

from forecast_ad.core.errors import InputError
from forecast_ad.core.kinds import Kind
from forecast_ad.core.rows import instants
from forecast_ad.core.threads import side_by_side
from forecast_ad.data.writers.files import check_folder, locked, write_all
from forecast_ad.data.writers.tables import csv_bytes
from forecast_ad.incidents.detection import DECIDED, Detection, LookUp
from forecast_ad.model.fitted import Model
from forecast_ad.report.detection import page_facts
from forecast_ad.results import csv_edits, same_log, store
from forecast_ad.results.carry_over import follow
from forecast_ad.results.deciding import completed
from forecast_ad.results.decisions import HONEST, Decisions
from forecast_ad.results.matching import fingerprints
from forecast_ad.results.news import news
from forecast_ad.results.page_data import page_of
from forecast_ad.results.store import Stored
from forecast_ad.results.tables import Tables, tables
from forecast_ad.results.unversioned import from_tables

_AS_A_NUMBER = re.compile(r"(?i)[\d.,e+]*|inf")  # as a spreadsheet may leave an id
_notes = logging.getLogger(__name__)


@dataclass
class Results:
    stored: Stored
    tables: Tables
    news: Mapping[str, str]
    """What has changed of each incident that is worth a message; "" if it is new."""


def write_detection(
    folder: Path,
    detection: Detection,
    model: Model,
    source: str,
    notes: list[str],
    page: bool,
    announce: Callable[[Results], None] = lambda results: None,
) -> Results:
    """`announce` gets the results before they are stored, so that a crash hides none."""
    stored, listing = _found(detection, model), folder / "incidents.csv"
    stored.sample = same_log.sampled(stored, detection.look_up)
    with _locked(folder):
        decisions, cleared = Decisions(folder), set[str]()
        stored.log = decisions.latest_log  # where they are all that is left
        stale = {"skipped.csv", "report.html"} if listing.exists() else set()
        if earlier := _of_kind(folder, model.kind):
            _take_in(folder, earlier, decisions)
            earlier = _of_this_log(folder, earlier, stored, detection.look_up, decisions)
        elif listing.exists():
            csv_edits.keep_a_copy(listing, [f"It lists no incidents of {model.kind}"])
        stored.facts = page_facts(detection, model, source, notes) | {"page": page}
        with decisions.adding():  # to have those of a page that is open
            lines = decisions.on(earlier.log if earlier else stored.log)
        if earlier:
            stored = replace(follow(earlier, stored, lines, detection.look_up), log=earlier.log)
            before = tables(earlier.only({one.item for one in lines if one.item}), lines).incidents
            cleared = set(before["incident"][before["decision"] == HONEST])
            stale.add(_aside(earlier))
        shown = tables(stored, lines)
        announce(results := Results(stored, shown, news(stored, shown, earlier, cleared)))
        skipped = {"skipped.csv": csv_bytes(detection.skipped)} if len(detection.skipped) else {}
        write_all(folder, _files(stored, shown, with_store=True) | skipped)
        for name in stale - {*skipped, *["report.html"] * page}:
            (folder / name).unlink(missing_ok=True)
    return results


@contextmanager
def opened(folder: Path, rewrite: bool = False) -> Iterator[tuple[Stored, Decisions]]:
    """With what has been typed into incidents.csv. Afterwards the files show all decisions."""
    if not (folder / store.NAME).exists() and not (folder.is_dir() and _load(folder)):
        raise InputError(f"{folder} holds no results. Give the folder that detect wrote to.")
    if not rewrite and not os.access(folder, os.W_OK):
        stored, decisions = _required(folder), Decisions(folder)
        decisions.all += completed(stored, decisions.on(stored.log))
        yield stored, decisions
        return
    with _locked(folder):
        stored, decisions = _required(folder), Decisions(folder)
        added = stored.added
        behind, count = _take_in(folder, stored, decisions), len(decisions.all)
        try:
            yield stored, decisions
        finally:
            decisions.catch_up()
            if behind or len(decisions.all) > count:
                same = stored.format == store.FORMAT and (
                    added.equals(stored.added) or (added.empty and stored.added.empty)
                )
                shown = tables(stored, decisions.on(stored.log))
                write_all(folder, _files(stored, shown, with_store=not same))


def refresh(folder: str | Path) -> None:
    with opened(Path(folder)):
        pass


def check_kind(folder: Path, kind: Kind) -> None:
    """Fail before a long job, not after it."""
    _of_kind(folder, kind)


def _found(detection: Detection, model: Model) -> Stored:
    found, items = detection.tables, detection.survey.items
    incidents = found.incidents.drop(columns=list(DECIDED)).assign(gone=False)
    incidents = incidents.astype({"running": bool})
    incidents["until"] = incidents["end"].fillna(instants(np.array(detection.span))[1])
    reviews = found.reviews.drop(columns="decision").astype({"row": "Int64"})
    once = reviews.drop_duplicates("row").sort_values("row")
    reviews["key"] = fingerprints(once)[pd.Index(once["row"]).get_indexer(reviews["row"])]
    items = items[["item", "rows", "total", "first", "last"]].assign(
        title=items["item"].map(detection.titles).astype(object).fillna(""), since=items["first"]
    )
    charts = dict(zip(incidents["incident"], found.charts, strict=True))
    return Stored(model.kind, incidents, reviews, items, charts, {})


def _take_in(folder: Path, stored: Stored, decisions: Decisions) -> bool:
    with decisions.adding() as new:
        new += completed(stored, decisions.on(stored.log))
    return csv_edits.take_in(folder / "incidents.csv", stored, decisions)


def _of_this_log(
    folder: Path, earlier: Stored, found: Stored, look_up: LookUp, decisions: Decisions
) -> Stored | None:
    """The results of another log are set aside, until that log comes again."""
    if not same_log.is_another(earlier, found, look_up):
        return earlier
    write_all(folder, {_aside(earlier): store.packed(earlier)})
    others = (store.unpacked(path) for path in sorted(folder.glob("results.*.store")))
    same = (
        one
        for one in others
        if one.kind == found.kind and not same_log.is_another(one, found, look_up)
    )
    back, found.log = next(same, None), uuid.uuid4().hex[:8]
    _notes.warning(
        f"This is another log than {earlier.facts['source']}, whose results were in {folder}, and "
        f"inherits none of their decisions. They wait in {_aside(earlier)} for that log to come "
        f"again. {'This one carries on from its own.' if back else 'Give each log its own folder.'}"
    )
    return back


def _aside(stored: Stored) -> str:
    return f"results.{stored.log or 'first'}.store"


def _files(stored: Stored, shown: Tables, with_store: bool) -> dict[str, bytes]:
    """incidents.csv comes last, so that the others are never behind it."""
    makers: dict[str, Callable[[], bytes]] = {}
    if with_store:
        makers[store.NAME] = lambda: store.packed(stored)
    if stored.facts["page"]:
        makers["report.html"] = lambda: page_of(stored, shown)
    names = ["suspects", "reviews", *["items"] * (not stored.facts.get("partial")), "incidents"]
    makers |= {f"{name}.csv": partial(csv_bytes, getattr(shown, name)) for name in names}
    return dict(zip(makers, side_by_side(call, makers.values()), strict=True))


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    check_folder(folder)
    with locked(folder / ".lock"):
        yield


def _load(folder: Path) -> Stored | None:
    """An incidents.csv that shares no id with the store has been put there from other results."""
    if not (path := folder / store.NAME).exists():
        return from_tables(folder)
    stored, listed = store.unpacked(path), csv_edits.read_table(folder / "incidents.csv")
    ids = {one for one in listed.get("incident", ()) if not _AS_A_NUMBER.fullmatch(one)}
    foreign = ids and ids.isdisjoint([*stored.incidents["incident"], *stored.merged])
    return (from_tables(folder) if foreign else None) or stored


def _required(folder: Path) -> Stored:
    if (stored := _load(folder)) is None:
        raise InputError(f"{folder} holds no results. Give the folder that detect wrote to.")
    return stored


def _of_kind(folder: Path, kind: Kind) -> Stored | None:
    stored = _load(folder)
    if stored and stored.kind != kind and Decisions(folder).all:
        raise InputError(f"{folder} has decisions on {stored.kind}. Give {kind} another folder.")
    return stored if stored and stored.kind == kind else None
