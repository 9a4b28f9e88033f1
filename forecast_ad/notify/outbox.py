"""Sentences that wait for their receivers, in SQLite."""

import logging
import sqlite3
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from forecast_ad.data.writers.files import shared

NAME = "outbox.sqlite"
_REMEMBERED = 20_000  # sent ones, so that none is taken twice
_SCHEMA = """
CREATE TABLE IF NOT EXISTS messages (
    number INTEGER PRIMARY KEY, key TEXT, receiver, text TEXT, UNIQUE (key, receiver)
);
CREATE TABLE IF NOT EXISTS refusals (number INTEGER PRIMARY KEY, times INTEGER)"""
_PUT = "INSERT OR IGNORE INTO messages VALUES (NULL, ?, ?, ?)"
_notes = logging.getLogger(__name__)


class Message(NamedTuple):
    number: int
    text: str
    refusals: int


class Outbox:
    """A message that has been sent keeps its key and loses its text."""

    def __init__(self, folder: Path, receivers: list[str]) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self._path, self._receivers = folder / NAME, [name.encode() for name in receivers]
        rescued = self._rescue()
        with self._open() as database:
            database.executescript(_SCHEMA)
            database.executemany(_PUT, rescued)
            self._readdress(database)

    def put(self, messages: dict[str, str]) -> None:
        lines = [(key, to, text) for key, text in messages.items() for to in self._receivers]
        with self._open() as database:
            database.executemany(_PUT, lines)

    def waiting(self, receiver: str) -> list[Message]:
        """Oldest first."""
        query = """SELECT number, text, ifnull(times, 0) FROM messages LEFT JOIN refusals
            USING (number) WHERE text NOT NULL AND receiver = ? ORDER BY number"""
        with self._open() as database:
            return [Message(*line) for line in database.execute(query, [receiver.encode()])]

    def count(self) -> int:
        query = "SELECT count(text) FROM messages WHERE receiver = ?"
        with self._open() as database:
            return sum(database.execute(query, [name]).fetchone()[0] for name in self._receivers)

    def sent(self, numbers: list[int]) -> None:
        old = "DELETE FROM messages WHERE text IS NULL AND number < ?"
        with self._open() as database:
            database.executemany("UPDATE messages SET text = NULL WHERE number = ?", zip(numbers))
            database.executemany("DELETE FROM refusals WHERE number = ?", zip(numbers))
            database.execute(old, (max(numbers) - _REMEMBERED,))

    def refused(self, message: Message) -> None:
        with self._open() as database:
            database.execute(
                "REPLACE INTO refusals VALUES (?, ?)", (message.number, message.refusals + 1)
            )

    def _readdress(self, database: sqlite3.Connection) -> None:
        """A receiver that is new stands in for those that are no longer named, as when a URL has
        been mended. An older outbox knows its receivers by their place."""
        move = "UPDATE OR IGNORE messages SET receiver = ? WHERE receiver = ?"
        query = "SELECT receiver FROM messages GROUP BY receiver ORDER BY min(number)"
        known = [name for (name,) in database.execute(query)]
        new = [name for name in self._receivers if name not in known]
        for place, name in enumerate(one for one in known if one not in self._receivers):
            heirs, place = (self._receivers, name) if isinstance(name, int) else (new, place)
            if heirs:
                database.execute(move, (heirs[min(place, len(heirs) - 1)], name))

    def _rescue(self) -> list[tuple]:
        """Moves a damaged file away, and gives the messages that can still be read."""
        lines = []
        with self._open() as database:
            try:
                if database.execute("PRAGMA quick_check").fetchall() == [("ok",)]:
                    return []
            except sqlite3.OperationalError:  # locked or out of reach, which is no damage
                raise
            except sqlite3.DatabaseError:
                pass
            with suppress(sqlite3.Error):
                database.execute("PRAGMA writable_schema = ON")  # or a cut file is refused whole
                for line in database.execute("SELECT key, receiver, text FROM messages"):
                    lines.append(line)
        copy = self._path.rename(self._path.with_name(f"{NAME}.{time.time():.0f}.kept"))
        waiting = sum(text is not None for *_, text in lines)
        _notes.warning(
            f"{self._path} is damaged, and is kept as {copy.name}. "
            f"Waiting messages that could still be read: {waiting:,}."
        )
        return lines

    @contextmanager
    def _open(self) -> Iterator[sqlite3.Connection]:
        try:
            with closing(sqlite3.connect(shared(self._path), timeout=30)) as database, database:
                yield database
        except sqlite3.Error as error:
            raise OSError(f"Cannot keep messages in {self._path}: {error}") from None
