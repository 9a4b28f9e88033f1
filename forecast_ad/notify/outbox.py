"""Sentences that wait for their receivers, in SQLite. Receivers are known by number alone."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

NAME = "outbox.sqlite"
_REMEMBERED = 20_000  # sent ones, so that none is taken twice
_SCHEMA = """
CREATE TABLE IF NOT EXISTS messages (
    number INTEGER PRIMARY KEY, key TEXT, receiver INTEGER, text TEXT, UNIQUE (key, receiver)
)"""


class Outbox:
    """A message that has been sent keeps its key and loses its text."""

    def __init__(self, folder: Path, receivers: int) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self._path, self._receivers = folder / NAME, receivers
        with self._open() as database:
            database.execute(_SCHEMA)

    def put(self, messages: dict[str, str]) -> None:
        lines = [(key, to, text) for key, text in messages.items() for to in range(self._receivers)]
        with self._open() as database:
            database.executemany("INSERT OR IGNORE INTO messages VALUES (NULL, ?, ?, ?)", lines)

    def waiting(self, receiver: int) -> dict[int, str]:
        """Oldest first. The last receiver also gets those of receivers that are no longer named."""
        query = "SELECT number, text FROM messages WHERE text NOT NULL AND min(receiver, ?) = ?"
        with self._open() as database:
            return dict(sorted(database.execute(query, (self._receivers - 1, receiver))))

    def count(self) -> int:
        with self._open() as database:
            return database.execute("SELECT count(text) FROM messages").fetchone()[0]

    def sent(self, numbers: list[int]) -> None:
        old = "DELETE FROM messages WHERE text IS NULL AND number < ?"
        with self._open() as database:
            database.executemany("UPDATE messages SET text = NULL WHERE number = ?", zip(numbers))
            database.execute(old, (max(numbers) - _REMEMBERED,))

    @contextmanager
    def _open(self) -> Iterator[sqlite3.Connection]:
        try:
            with closing(sqlite3.connect(self._path, timeout=30)) as database, database:
                yield database
        except sqlite3.Error as error:
            raise OSError(f"Cannot keep messages in {self._path}: {error}") from None
