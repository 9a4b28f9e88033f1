"""A watch's state in SQLite.

Each save appends the records that changed, as one blob for each stage, in one transaction. When
these outweigh the state itself, they are replaced by a snapshot. So a save costs what it changed,
and the file grows with items and users, not with rows. A seal, the sum of the checksums of all
lines, is written with each save and checked on opening.
"""

import json
import sqlite3
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from forecast_ad.core.errors import InputError
from forecast_ad.core.names import Names
from forecast_ad.data.writers.files import drafted

FORMAT = 2
_SCHEMA = """
CREATE TABLE notes (key TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE names (kind TEXT, code INTEGER, name TEXT, PRIMARY KEY (kind, code)) WITHOUT ROWID;
CREATE TABLE records (id INTEGER PRIMARY KEY, stage TEXT, codes BLOB, data BLOB);
CREATE TABLE incidents (owner TEXT PRIMARY KEY, alert TEXT NOT NULL);
"""
_FORMAT_2 = """
CREATE TABLE keys (id INTEGER PRIMARY KEY, data BLOB NOT NULL);
CREATE TABLE seal (total INTEGER NOT NULL);
INSERT INTO seal VALUES (0);
"""
_LINES = {
    "notes": "key, value", "names": "kind, code, name", "records": "stage, codes, data",
    "incidents": "owner, alert", "keys": "data",
}  # fmt: skip
_PAGE = 1 << 16  # records in one blob of a snapshot
_SLACK = 1 << 20


class Store:
    def __init__(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self.folder, path = folder, folder / "state.sqlite"
        if not path.exists():
            _create(path)
        if not path.is_file() or not path.stat().st_size:
            raise damaged(folder, f"{path.name} is {'empty' if path.is_file() else 'not a file'}")
        self._database = sqlite3.connect(path, timeout=0.5, check_same_thread=False)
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
        run("PRAGMA journal_mode = WAL")
        self._database.executescript("BEGIN EXCLUSIVE; COMMIT;")
        if found < 1 or (fault := run("PRAGMA integrity_check(1)").fetchone()[0]) != "ok":
            raise ValueError(fault if found > 0 else "it has no format number")
        with self._database:
            if found == 1:
                for statement in f"BEGIN; {_FORMAT_2} PRAGMA user_version = {FORMAT}".split(";"):
                    run(statement)
            self._sums = {table: self._sum(table) for table in _LINES}
            if found == 1:
                self._seal()
        if run("SELECT total FROM seal").fetchall() != [(sum(self._sums.values()),)]:
            raise ValueError("it does not match its checksum")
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
            self._seal()

    def keys(self) -> list[np.ndarray]:
        """The fingerprints of the latest rows."""
        with self._explained():
            lines = self._database.execute("SELECT data FROM keys ORDER BY id")
            return [np.frombuffer(data, "<u8") for (data,) in lines]

    def add_keys(self, keys: list[np.ndarray], afresh: bool) -> None:
        if afresh:
            self._clear("keys")
        if keys:
            self._insert("keys", [(np.concatenate(keys).astype("<u8").tobytes(),)])

    def put(self, table: str, values: dict[str, Any]) -> None:
        """Set keys of `notes` or `incidents`; None removes one."""
        for key, value in values.items():
            where = f"FROM {table} WHERE {_LINES[table].split(',')[0]} = ?"
            old = self._database.execute(f"SELECT * {where}", (key,)).fetchall()
            new = [(key, json.dumps(value))] * (value is not None)
            if old != new:
                self._sums[table] -= sum(map(_checksum, old))
                self._database.execute(f"DELETE {where}", (key,))
                self._insert(table, new)

    def add_names(self, kind: str, names: Names, first: int) -> None:
        for start in range(first, len(names), _PAGE):
            page = enumerate(names.packed[start : start + _PAGE].to_pylist(), start)
            self._insert("names", [(kind, code, name) for code, name in page])

    def add_records(self, stage: str, records: np.ndarray, codes: np.ndarray) -> None:
        for start in range(0, len(codes), _PAGE):
            page = codes[start : start + _PAGE].astype("<i4")
            data = _bytes(records)[page].view(np.uint8)
            self._insert("records", [(stage, page.data, data.data)])
            self._size += data.nbytes + 64

    def is_bloated(self, state_size: int) -> bool:
        return self._size > 3 * state_size + _SLACK

    def clear_records(self) -> None:
        self._clear("records")
        self._size = 0

    def _insert(self, table: str, lines: list[Any]) -> None:
        marks = ", ".join("?" * len(_LINES[table].split(",")))
        self._database.executemany(f"INSERT INTO {table} ({_LINES[table]}) VALUES ({marks})", lines)
        self._sums[table] += sum(map(_checksum, lines))

    def _clear(self, table: str) -> None:
        self._database.execute(f"DELETE FROM {table}")
        self._sums[table] = 0

    def _sum(self, table: str) -> int:
        return sum(map(_checksum, self._database.execute(f"SELECT {_LINES[table]} FROM {table}")))

    def _seal(self) -> None:
        self._database.execute("UPDATE seal SET total = ?", (sum(self._sums.values()),))

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except (sqlite3.DatabaseError, ValueError, IndexError, MemoryError) as error:
            name = getattr(error, "sqlite_errorname", "")
            if name.startswith(("SQLITE_BUSY", "SQLITE_LOCKED")):
                raise InputError(f"Another process is using the state in {self.folder}.") from None
            if name.startswith(
                ("SQLITE_FULL", "SQLITE_IOERR", "SQLITE_READONLY", "SQLITE_CANTOPEN")
            ):
                raise OSError(f"Cannot save the state in {self.folder}: {error}") from None
            raise damaged(self.folder, str(error)) from None


def damaged(folder: Path, cause: str) -> InputError:
    return InputError(
        f"The state in {folder} is damaged: {' '.join(cause.split())[:200]}. "
        "Restore the whole folder from a backup, or move it away and start a new state "
        "with --history."
    )


def _create(path: Path) -> None:
    """A state appears whole, so an empty file is never a new one."""
    with drafted(path) as draft:
        try:
            with closing(sqlite3.connect(draft)) as database:
                database.executescript(
                    f"PRAGMA page_size = 16384; BEGIN; {_SCHEMA} {_FORMAT_2}"
                    f"PRAGMA user_version = {FORMAT}; COMMIT;"
                )
        except sqlite3.Error as error:
            raise OSError(f"Cannot save the state in {path.parent}: {error}") from None
        if not path.exists():
            draft.replace(path)


def _checksum(line: tuple) -> int:
    total = 0
    for cell in line:
        total = zlib.crc32(
            cell if isinstance(cell, bytes | memoryview) else str(cell).encode(), total
        )
    return total


def _bytes(records: np.ndarray) -> np.ndarray:
    """The same memory without fields, which NumPy copies far faster."""
    return records.view(f"V{records.dtype.itemsize}")
