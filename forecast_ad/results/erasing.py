"""Erases accounts or old reviews from all that a folder holds, and keeps them out of later runs."""

import hashlib
import logging
import re
import shutil
from collections.abc import Collection
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from forecast_ad.core.errors import InputError
from forecast_ad.core.rows import Rows, as_micros
from forecast_ad.data.log import Log
from forecast_ad.data.writers.files import write_all
from forecast_ad.data.writers.sqlite import compact
from forecast_ad.data.writers.tables import csv_bytes
from forecast_ad.results.database import NAME, Database, opened
from forecast_ad.results.exports import EDITED, export
from forecast_ad.results.importing import read_table
from forecast_ad.results.news import QUOTE, WORDS
from forecast_ad.results.quotes import without_lost_words, without_quotes_of
from forecast_ad.results.state import Results

BACKUP = "before-upgrade"
"""The folder in which a migration leaves the files of an earlier format."""
_EARLIEST = np.iinfo(np.int64).min
_notes = logging.getLogger(__name__)


@dataclass(frozen=True)
class Erasure:
    accounts: Collection[str] = ()
    before: int = _EARLIEST

    def covers(self, reviews: pd.DataFrame) -> np.ndarray:
        users = reviews.reindex(columns=["user"])["user"]
        return users.isin(self.accounts).to_numpy() | (
            as_micros(reviews["timestamp"]) < self.before
        )

    def scrubbed(self, text: str) -> str:
        """Someone's words without the accounts' names. A short number could be anything."""
        for name in self.accounts:
            if not (name.isdigit() and len(name) < 6):
                text = re.sub(rf"(?<![\w@.]){re.escape(name)}(?![\w@]|\.\w)", "[erased]", text)
        return text


def erase(folder: Path, erasure: Erasure) -> int:
    """Gives the number of reviews that the folder had of those."""
    with opened(folder / NAME, write=True) as database:
        database.execute("PRAGMA secure_delete = ON")
        erased = database.get("erased", {"accounts": [], "before": _EARLIEST})
        accounts = sorted({*erased["accounts"], *map(_hashed, erasure.accounts)})
        database.set(
            "erased", {"accounts": accounts, "before": max(erased["before"], erasure.before)}
        )
        database.count_up("history changes")
        lost = None
        if history := database.history():
            covered = erasure.covers(history.reviews)
            lost, kept = history.reviews[covered], history.reviews[~covered].reset_index(drop=True)
            database.save_history(replace(history, reviews=kept, unchanged=0))
        logs = list(database.logs())
        counts = [
            _erase_results(database, log, erasure, lost if log == logs[0] else None)
            for log in reversed(logs)
        ]
        database.connection.create_function("scrubbed", 1, erasure.scrubbed)
        database.execute("UPDATE decisions SET note = scrubbed(note)")
        quote = re.compile(WORDS.format(".*") + r"(?= \(\w+\))|" + QUOTE.format(".*"))
        database.connection.create_function("unquoted", 1, lambda text: quote.sub("", text))
        database.execute("UPDATE messages SET text = scrubbed(unquoted(text)) WHERE text NOT NULL")
    compact(folder / NAME)
    shutil.rmtree(folder / BACKUP, ignore_errors=True)
    if logs:
        export(folder, saved="The erasure")
    for copy in sorted(folder.glob(EDITED)):
        _erase_from_copy(copy, erasure)
    return sum(counts) if logs or lost is None else len(lost)


def leave_out_erased(log: Log, erased: dict) -> None:
    """Skips an export's rows that were erased, as the folder's property `erased` lists them."""
    hashes = set(erased["accounts"])
    codes = [
        code
        for code, name in enumerate(log.users.text if hashes else ())
        if _hashed(name) in hashes
    ]

    def unwanted(rows: Rows) -> np.ndarray:
        return np.isin(rows["user"], codes) | (rows["time"] < erased["before"])

    log.leave_out("erased from this folder", unwanted)


def _hashed(account: str) -> str:
    return hashlib.sha256(account.encode(errors="replace")).hexdigest()


def _erase_results(
    database: Database, log: int, erasure: Erasure, lost: pd.DataFrame | None
) -> int:
    """`lost` has the reviews that are erased from the log's history, if it has one."""
    results = database.results(log)
    covered = erasure.covers(results.reviews)
    listed = results.reviews[covered].drop_duplicates("key")
    counted = listed.dropna(subset="row") if lost is None else lost[~lost["removed"]]
    results = _without_totals_of(without_quotes_of(results, listed), counted)
    touched, results.reviews = set(results.reviews["incident"][covered]), results.reviews[~covered]
    results = without_lost_words(results, touched)
    if "text" in results.reviews:
        results.reviews = results.reviews.assign(
            text=results.reviews["text"].map(erasure.scrubbed, "ignore")
        )
    results.added = {
        name: {incident: erasure.scrubbed(cell) for incident, cell in cells.items()}
        for name, cells in results.added.items()
    }
    results.facts["notes"] = list(map(erasure.scrubbed, results.facts.get("notes", [])))
    database.save_run(results)
    if len(sample := database.table("sample", log)):
        database.set("sample", sample[~erasure.covers(sample)].to_parquet(), log)
    return len(listed if lost is None else lost)


def _without_totals_of(results: Results, reviews: pd.DataFrame) -> Results:
    sums = reviews.groupby("item")["rating"].agg(rows="size", total="sum")
    items = results.items.copy()
    items[["rows", "total"]] -= sums.reindex(items["item"], fill_value=0).to_numpy(float)
    return replace(results, items=items[items["rows"] > 0])


def _erase_from_copy(copy: Path, erasure: Erasure) -> None:
    """An edited table keeps what was typed into it. A page, or what cannot be read, is deleted."""
    try:
        table = read_table(copy) if copy.suffix == ".csv" else None
    except InputError:
        table = None
    if table is None:
        copy.unlink()
        _notes.warning(f"Deleted {copy}, which may have held those reviews.")
        return
    if "timestamp" in table:
        times = pd.to_datetime(table["timestamp"], utc=True, format="mixed", errors="coerce")
        table = table[~erasure.covers(table.assign(timestamp=times))]
    table = table.drop(columns=["examples", "words"], errors="ignore").map(erasure.scrubbed)
    write_all(copy.parent, {copy.name: csv_bytes(table.astype("string"))})
