"""Records a run of `detect` in its folder, as one transaction."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from forecast_ad.core.errors import InputError
from forecast_ad.core.kinds import TERMS, Kind
from forecast_ad.core.rows import DAY, instants
from forecast_ad.data.cells.parser import LONE
from forecast_ad.data.log import product_name
from forecast_ad.data.writers.sqlite import creating
from forecast_ad.data.writers.tables import csv_bytes
from forecast_ad.engines.local.training import LastFit
from forecast_ad.history.belonging import plainly_differ
from forecast_ad.history.merging import History
from forecast_ad.history.pairing import fresh_keys
from forecast_ad.incidents.detection import DECIDED, Detection, LookUp
from forecast_ad.model.fitted import Model
from forecast_ad.notify import outbox
from forecast_ad.report.detection import page_facts
from forecast_ad.results.carry_over import follow
from forecast_ad.results.database import NAME, SCHEMA, Database, opened
from forecast_ad.results.exports import FILES, export
from forecast_ad.results.news import messages, news
from forecast_ad.results.state import Results
from forecast_ad.results.tables import Tables, tables

_ITEMS, _SPANS, _ROWS = 5, 8, 4000  # a log's sample: its busiest, and spans of about so many rows
_notes = logging.getLogger(__name__)


class Overtaken(Exception):
    """Another run has changed the history since this one read it."""


@dataclass
class Run:
    source: str
    notes: list[str] = field(default_factory=list)
    page: bool = True
    link: str = ""
    """The address of the page, for messages."""
    receivers: Sequence[str] = ()
    last_fit: LastFit = field(default_factory=LastFit)
    history: History | None = None
    history_changes: int = 0
    """Their number when the run began."""


def check_names_are_free(folder: Path) -> None:
    """Refuses a folder in which an export would replace a file of the user's."""
    taken = [name for name in FILES if (folder / name).exists()]
    if taken and not (folder / NAME).exists():
        raise InputError(
            f"{folder} has files that detect did not write, and would replace: {', '.join(taken)}. "
            "Give --out another folder."
        )


def check_kind(database: Database, kind: Kind) -> None:
    if (history := database.get("history")) and history["kind"] != kind:
        raise InputError(f"The folder has a history of {history['kind']}. Give {kind} another.")
    for log, other in database.logs().items():
        if other != kind and database.decisions(log):
            raise InputError(f"The folder has decisions on {other}. Give {kind} another.")


def record_run(
    folder: Path, detection: Detection, model: Model, run: Run
) -> tuple[Tables, dict[str, str]]:
    """Stores the results with the history and the messages, and then writes the exports.

    Gives the tables, and what has changed of each incident that is worth a message.
    """
    results = _results(detection, model)
    sample = detection.look_up(_sample_spans(results.items), False)[["item", "timestamp", "rating"]]
    check_names_are_free(folder)
    with creating(folder / NAME, SCHEMA):
        pass
    with opened(folder / NAME, write=True) as database:
        if database.get("history changes", 0) != run.history_changes:
            raise Overtaken
        check_kind(database, model.kind)
        earlier = _earlier(database, results, detection.look_up, bool(database.get("history")))
        results.facts = page_facts(detection, model, run.source, run.notes) | {"page": run.page}
        _name_a_lone_product(results, earlier, folder)
        if earlier:
            results = follow(earlier, results, detection.look_up)
        shown = tables(results)
        changes = news(shown, earlier)
        link = run.link or ((folder / "report.html").absolute().as_uri() if run.page else "")
        outbox.put(database.connection, run.receivers, messages(shown, changes, model.scale, link))
        database.save_run(results)
        database.set("sample", sample.to_parquet(), results.log)
        database.set("skipped", csv_bytes(detection.skipped) if len(detection.skipped) else b"")
        if run.last_fit.key != database.get("fit", ""):
            database.set("fit", run.last_fit.key)
            database.set("model", run.last_fit.model)
        if run.history:
            database.save_history(run.history)
        ready = database.get("changes", 0) + 1, shown
    export(folder, ready, saved="The run")
    return shown, changes


def _results(detection: Detection, model: Model) -> Results:
    found, items = detection.tables, detection.survey.items
    incidents = found.incidents.drop(columns=list(DECIDED)).assign(gone=False)
    incidents = incidents.astype({"running": bool})
    incidents["until"] = incidents["end"].fillna(instants(np.array(detection.span))[1])
    reviews = found.reviews.drop(columns="decision").astype({"row": "Int64"})
    once = reviews.drop_duplicates("row").sort_values("row")
    reviews["key"] = fresh_keys(once)[pd.Index(once["row"]).get_indexer(reviews["row"])]
    items = items[["item", "rows", "total", "first", "last"]].assign(
        title=items["item"].map(detection.titles).astype(object).fillna(""), since=items["first"]
    )
    charts = dict(zip(incidents["incident"], found.charts, strict=True))
    return Results(model.kind, incidents, reviews, items, charts, {})


def _name_a_lone_product(results: Results, earlier: Results | None, folder: Path) -> None:
    """If its export gives it no title, it keeps the name of its first."""
    if not TERMS[results.kind].rated or results.items["item"].tolist() != [LONE]:
        return
    source = results.facts["source"]
    first = folder.resolve().name if source == "stdin" else product_name(source)
    kept = earlier.items["title"][earlier.items["item"] == LONE].tolist() if earlier else []
    name = next(filter(None, [*results.items["title"], *kept, first]), LONE)
    results.items["title"] = results.incidents["title"] = results.facts["subject"] = name
    results.facts["checked"] = [(name, *cells) for _, *cells in results.facts["checked"]]


def _earlier(
    database: Database, results: Results, look_up: LookUp, continued: bool
) -> Results | None:
    """The stored results of the same log, whose number the new ones get. Those of other logs stay,
    until they come again. The results of a history are `continued` without a check."""
    logs = database.logs()
    if not logs and (decisions := database.decisions(results.log)):  # all that an old folder had
        return replace(results.only(()), decisions=decisions, charts={})
    others = []
    for log in (log for log, kind in logs.items() if kind == results.kind):
        earlier = database.results(log)
        if continued or not _is_another(earlier, database.table("sample", log), results, look_up):
            results.log = log
            break
        others.append(earlier.facts["source"])
    else:
        earlier, results.log = None, max(logs, default=0) + 1
    if others:
        _notes.warning(
            f"This is another log than {others[0]}, whose results were in the folder, and inherits "
            "none of their decisions. They wait there for that log to come again. "
            + ("This one carries on from its own." if earlier else "Give each log its own folder.")
        )
    return earlier


def _is_another(earlier: Results, sample: pd.DataFrame, latest: Results, look_up: LookUp) -> bool:
    """In doubt it is the same log: a decision still covers none but its own reviews."""
    known = {*earlier.items["item"].tolist(), *earlier.incidents[earlier.item_column].tolist()}
    if known and known.isdisjoint(latest.items["item"].tolist()):
        return True
    spans = _sample_spans(earlier.items)
    if sample.empty:  # then the incidents' reviews are all that is known
        sample = earlier.reviews.dropna(subset="row").drop_duplicates("row")
        spans = earlier.spans().loc[sample["incident"].unique()]
    return not sample.empty and plainly_differ(
        sample, look_up(spans, False), TERMS[latest.kind].rated
    )


def _sample_spans(items: pd.DataFrame) -> pd.DataFrame:
    """Spread over each item's life, so that an export of any part of it meets some."""
    items = items[:_ITEMS].dropna(subset="first")
    items = items.loc[items.index.repeat(_SPANS)]
    whole = items["last"] - items["first"]
    end = items["last"] - whole * np.resize(np.arange(_SPANS), len(items)) / _SPANS
    length = whole / _SPANS * np.minimum(_ROWS / items["rows"], 1)
    length = length.mask((whole % DAY == 0) & (length < DAY), DAY)  # its times may be dates
    spans = pd.DataFrame({"item": items["item"], "start": end - length, "end": end})
    return spans.astype({"start": np.int64, "end": np.int64}).reset_index(drop=True)
