"""A results folder held open, so that a decision need not wait for its files to be rewritten."""

import json
import logging
import os
import subprocess
import sys
import threading
from collections.abc import Collection, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any

from forecast_ad.results import store
from forecast_ad.results.deciding import Stale, narrowed, requested
from forecast_ad.results.decisions import Decision
from forecast_ad.results.folder import opened, refresh
from forecast_ad.results.page_data import page_of, state_of
from forecast_ad.results.store import Stored
from forecast_ad.results.tables import Tables, digest, tables

_QUICK = 15_000  # reviews and items up to which a decision waits for the files; an incident is 100
_REFRESH = """
import os, sys
getattr(os, "nice", int)(10)
from forecast_ad.results.folder import refresh
refresh(sys.argv[1])
"""
_notes = logging.getLogger(__name__)


class OpenFolder:
    def __init__(self, folder: Path) -> None:
        self._folder, self._lock = folder, threading.RLock()
        self._writer = ThreadPoolExecutor(1)  # it finishes its work before Python exits
        self._next: Future | None = None
        self._last: tuple[Any, Any] = None, None  # the latest question, and its tables
        self._open()

    def page(self, author: str) -> bytes:
        with self._lock:
            self._open()
            served = {"author": author, "run": self.run}
            return page_of(self._stored, tables(self._stored, self._lines()), served)

    def tables_of(self, incidents: Collection[str]) -> tuple[Stored, Tables]:
        """Of their items, as they are now."""
        with self._lock:
            self._catch_up()
            return self._tables_of(incidents)

    def state_of(self, incidents: Collection[str]) -> dict[str, Any]:
        stored, shown = self.tables_of(incidents)
        return state_of(stored, shown) | {
            "items": json.loads(shown.items.to_json(orient="records"))
        }

    def decide(self, revisions: Mapping[str, str | None], decision: str, **more: Any) -> None:
        """It is on disk when this returns. The files of a large folder follow in a while."""
        with self._lock:
            self._catch_up()
            with self._decisions.adding() as new:
                new += requested(*self._tables_of(revisions), revisions, decision, **more)
            own = self._stored
            if 100 * len(own.incidents) + len(own.reviews) + len(own.items) <= _QUICK:
                try:
                    refresh(self._folder)
                except OSError as error:
                    _notes.warning(f"The decision is saved, but the files are behind: {error}")
            elif not self._next or self._next.running() or self._next.done():
                # A thread would share the interpreter with the next decision.
                command = [sys.executable, "-Pc", _REFRESH, str(self._folder)]
                alike = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
                self._next = self._writer.submit(
                    subprocess.call, command, env=alike, start_new_session=True
                )

    def _tables_of(self, incidents: Collection[str]) -> tuple[Stored, Tables]:
        if self._last[0] != (asked := (sorted(incidents), len(self._decisions.all))):
            try:
                stored = narrowed(self._stored, incidents)
            except Stale:
                raise Stale("A later run has changed the results. Reload the page.") from None
            self._last = asked, (stored, tables(stored, self._lines()))
        return self._last[1]

    def _open(self) -> None:
        with opened(self._folder) as (self._stored, self._decisions):
            self._seen = self._on_disk()
        found = self._stored.incidents[["incident", "reason"]].to_csv()
        self.run = digest(f"{self._stored.log} {self._stored.facts.get('about')} {found}")
        """Changes when `detect` has found something else."""
        self._last = None, None

    def _catch_up(self) -> None:
        if self._seen != self._on_disk():
            self._open()
        self._decisions.catch_up()

    def _lines(self) -> list[Decision]:
        return self._decisions.on(self._stored.log)

    def _on_disk(self) -> str:
        found = path.stat() if (path := self._folder / store.NAME).exists() else None
        return f"{found.st_ino}-{found.st_mtime_ns}" if found else ""
