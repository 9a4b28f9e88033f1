"""The folder's CSV files and page. They are written from the database, and never read back."""

import hashlib
import logging
import sqlite3
from collections.abc import Callable
from contextlib import closing
from operator import call
from pathlib import Path

from forecast_ad.core.threads import side_by_side
from forecast_ad.data.writers.files import locked, write_all
from forecast_ad.data.writers.permissions import no_more_open_than
from forecast_ad.data.writers.sqlite import UNSAVED, transaction
from forecast_ad.data.writers.tables import csv_bytes
from forecast_ad.results.database import NAME, Database, opened
from forecast_ad.results.page_data import page_of
from forecast_ad.results.state import now
from forecast_ad.results.tables import Tables, tables

FILES = ("incidents.csv", "suspects.csv", "reviews.csv", "items.csv", "skipped.csv", "report.html")
EDITED = "*.edited-*.*"
_notes = logging.getLogger(__name__)


def export(folder: Path, ready: tuple[int, Tables] | None = None, saved: str = "All") -> None:
    """Brings the files up to date. One that someone has edited is kept under another name.

    `ready` has tables at hand, with the number of the database's changes that they show. An error
    says what is `saved` all the same.
    """
    try:
        _export(folder, ready)
    except OSError as error:
        cause = (
            f"{error.filename}: {error.strerror}."
            if error.filename
            else str(error).removeprefix(UNSAVED)
        )
        raise OSError(
            f"{saved} is saved in {folder / NAME}, but the other files are behind. {cause} "
            f"To write them, run: forecast-ad export {folder}"
        ) from None


def _export(folder: Path, ready: tuple[int, Tables] | None) -> None:
    path = folder / NAME
    with locked(folder / ".lock"), no_more_open_than([path]):
        with closing(sqlite3.connect(":memory:")) as copy:
            with opened(path) as database:
                skipped = database.get("skipped")
                if ready and ready[0] != database.get("changes"):
                    ready = None
                if not ready:  # it takes a moment, so a decision need not wait for the reading
                    database.connection.backup(copy)
            shown = ready[1] if ready else tables(Database(copy).results())
        files = _contents(shown) | ({"skipped.csv": skipped} if skipped else {})
        digests = [(name, _digest(content)) for name, content in files.items()]
        with transaction(path, write=True) as connection:  # first, in case this run is killed
            connection.executemany("REPLACE INTO exports VALUES (?, ?)", digests)
            ours = set(connection.execute("SELECT * FROM exports"))

        def keep_edits() -> None:
            for name in FILES:
                if (file := folder / name).is_file():
                    if (name, _digest(file.read_bytes())) not in ours:
                        _keep(file)
                    if name not in files:
                        file.unlink()

        write_all(folder, files, keep_edits)
        with transaction(path, write=True) as connection:
            outdated = ours - set(digests)
            connection.executemany("DELETE FROM exports WHERE file = ? AND digest = ?", outdated)


def allow_replacing(database: Database, name: str, content: bytes) -> None:
    """Notes that an export with this content holds nothing that the database lacks."""
    database.execute("REPLACE INTO exports VALUES (?, ?)", (name, _digest(content)))


def _contents(shown: Tables) -> dict[str, bytes]:
    makers: dict[str, Callable[[], bytes]] = {
        "incidents.csv": lambda: csv_bytes(shown.undecided_first),
        "suspects.csv": lambda: csv_bytes(shown.suspects),
        "reviews.csv": lambda: csv_bytes(shown.reviews),
    }
    if not shown.results.facts.get("partial"):
        makers["items.csv"] = lambda: csv_bytes(shown.items)
    if shown.results.facts["page"]:
        makers["report.html"] = lambda: page_of(shown)
    return dict(zip(makers, side_by_side(call, makers.values()), strict=True))


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _keep(file: Path) -> None:
    stem, number = f"{file.stem}.edited-{now().replace(':', '')}", 1
    while (copy := file.with_stem(stem if number == 1 else f"{stem}-{number}")).exists():
        number += 1
    with no_more_open_than([file]):
        write_all(file.parent, {copy.name: file.read_bytes()})
    importing = f" To take in its decisions, run: forecast-ad import {file.parent} {copy}"
    _notes.warning(
        f"{file} was edited, and is kept as {copy.name}."
        + (importing if file.name == "incidents.csv" else "")
    )
