"""A watch's state in SQLite.

Each save appends the records that changed, as one blob for each stage, in one transaction. When
these outweigh the state itself, they are replaced by a snapshot. So a save costs what it changed,
and the file grows with items and users, not with rows.
"""

import json
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from forecast_ad.core.errors import InputError

FORMAT = 1
_SCHEMA = """
CREATE TABLE notes (key TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE names (kind TEXT, code INTEGER, name TEXT, PRIMARY KEY (kind, code)) WITHOUT ROWID;
CREATE TABLE records (id INTEGER PRIMARY KEY, stage TEXT, codes BLOB, data BLOB);
CREATE TABLE incidents (owner TEXT PRIMARY KEY, alert TEXT NOT NULL);
"""
_PAGE = 1 << 16  # records in one blob of a snapshot
_SLACK = 1 << 20


class Store:
    def __init__(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self.folder = folder
        self._database = sqlite3.connect(
            folder / "state.sqlite", timeout=0.5, check_same_thread=False
        )
        try:
            with self._explained():
                self._open()
        except BaseException:
            self.close()
            raise

    def _open(self) -> None:
        run = self._database.execute
        # The lock lasts until the connection closes, and the system frees it if the process dies.
        run("PRAGMA locking_mode = EXCLUSIVE")
        found = run("PRAGMA user_version").fetchone()[0]
        if found > FORMAT:
            raise InputError(
                f"The state in {self.folder} has format {found}, newer than this release's "
                f"{FORMAT}. Upgrade forecast-ad."
            )
        run("PRAGMA page_size = 16384")
        run("PRAGMA journal_mode = WAL")
        schema = "" if found else f"{_SCHEMA} PRAGMA user_version = {FORMAT};"
        self._database.executescript(f"BEGIN EXCLUSIVE; {schema} COMMIT;")
        self._size = run("SELECT total(length(data)) FROM records").fetchone()[0]

    def close(self) -> None:
        self._database.close()

    def mapping(self, table: str) -> dict[str, Any]:
        """All of `notes` or of `incidents`."""
        with self._explained():
            return {
                key: json.loads(value)
                for key, value in self._database.execute(f"SELECT * FROM {table}")
            }

    def names(self, kind: str) -> list[str]:
        with self._explained():
            query = "SELECT name FROM names WHERE kind = ? ORDER BY code"
            return [name for (name,) in self._database.execute(query, (kind,))]

    def fill(self, stage: str, records: np.ndarray) -> None:
        with self._explained():
            query = "SELECT codes, data FROM records WHERE stage = ? ORDER BY id"
            for codes, data in self._database.execute(query, (stage,)):
                _bytes(records)[np.frombuffer(codes, "<i4")] = np.frombuffer(
                    data, _bytes(records).dtype
                )

    @contextmanager
    def transaction(self) -> Iterator[None]:
        with self._explained(), self._database:
            yield

    def put(self, table: str, values: dict[str, Any]) -> None:
        """Set keys of `notes` or `incidents`; None removes one."""
        for key, value in values.items():
            if value is None:
                column = "key" if table == "notes" else "owner"
                self._database.execute(f"DELETE FROM {table} WHERE {column} = ?", (key,))
            else:
                self._database.execute(
                    f"REPLACE INTO {table} VALUES (?, ?)", (key, json.dumps(value))
                )

    def add_names(self, kind: str, names: list[str], first: int) -> None:
        lines = ((kind, code, name) for code, name in enumerate(names[first:], first))
        self._database.executemany("INSERT INTO names VALUES (?, ?, ?)", lines)

    def add_records(self, stage: str, records: np.ndarray, codes: np.ndarray) -> None:
        for start in range(0, len(codes), _PAGE):
            page = codes[start : start + _PAGE].astype("<i4")
            data = _bytes(records)[page].view(np.uint8)
            line = (stage, page.data, data.data)
            self._database.execute(
                "INSERT INTO records (stage, codes, data) VALUES (?, ?, ?)", line
            )
            self._size += data.nbytes + 64

    def is_bloated(self, state_size: int) -> bool:
        return self._size > 3 * state_size + _SLACK

    def clear_records(self) -> None:
        self._database.execute("DELETE FROM records")
        self._size = 0

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except (sqlite3.DatabaseError, ValueError, IndexError) as error:
            name = getattr(error, "sqlite_errorname", "")
            if name.startswith(("SQLITE_BUSY", "SQLITE_LOCKED")):
                raise InputError(f"Another process is using the state in {self.folder}.") from None
            if name.startswith(
                ("SQLITE_FULL", "SQLITE_IOERR", "SQLITE_READONLY", "SQLITE_CANTOPEN")
            ):
                raise OSError(f"Cannot save the state in {self.folder}: {error}") from None
            raise InputError(f"The state in {self.folder} is damaged: {error}.") from None


def _bytes(records: np.ndarray) -> np.ndarray:
    """The same memory without fields, which NumPy copies far faster."""
    return records.view(f"V{records.dtype.itemsize}")
