"""Messages that wait for their receivers, in a SQLite file.

A message that has been sent keeps its key and loses its text. A link is the text's second line.
"""

import logging
import sqlite3
import time
from collections.abc import Mapping, Sequence
from contextlib import closing, suppress
from pathlib import Path
from typing import NamedTuple

from forecast_ad.core.errors import printable
from forecast_ad.data.writers.sqlite import creating, transaction

NAME = "outbox.sqlite"
"""That of a watch. A results folder has the same tables in its own database."""
SCHEMA = """
CREATE TABLE IF NOT EXISTS messages (
    number INTEGER PRIMARY KEY, key TEXT, receiver, text TEXT, UNIQUE (key, receiver)
);
CREATE TABLE IF NOT EXISTS refusals (number INTEGER PRIMARY KEY, times INTEGER);
CREATE TABLE IF NOT EXISTS receivers (name PRIMARY KEY)"""
_REMEMBERED = 20_000  # sent ones, so that none is taken twice
_PUT = "INSERT OR IGNORE INTO messages VALUES (NULL, ?, ?, ?)"
_KNOW = "INSERT OR IGNORE INTO receivers VALUES (?)"
_notes = logging.getLogger(__name__)


class Message(NamedTuple):
    number: int
    text: str
    refusals: int


def put(
    database: sqlite3.Connection, receivers: Sequence[str], messages: Mapping[str, tuple[str, str]]
) -> None:
    """Each text and link waits for these receivers, and for all that were named before. A key
    that has been put before is passed over."""
    database.executemany(_KNOW, ([name.encode()] for name in receivers))
    known = database.execute("SELECT name FROM receivers").fetchall()
    if not known:
        return
    lines = {key: f"{printable(text)}\n{link}".rstrip() for key, (text, link) in messages.items()}
    database.executemany(
        _PUT, ((key, name, text) for key, text in lines.items() for (name,) in known)
    )


class Outbox:
    def __init__(self, path: Path, receivers: Sequence[str], hand_over: bool = False) -> None:
        """With `hand_over`, these receivers take the place of all that are no longer named."""
        self._path, self._names = path, receivers
        self._receivers = [name.encode() for name in receivers]
        if not receivers:
            return
        with transaction(path, write=True) as database:
            put(database, receivers, {})
            query = "SELECT name FROM receivers UNION SELECT receiver FROM messages"
            for (name,) in database.execute(query).fetchall():
                if isinstance(name, int):  # an early outbox knows its receivers by their place
                    self._hand_over(
                        database, name, self._receivers[name : name + 1] or self._receivers[-1:]
                    )
                elif hand_over and name not in self._receivers:
                    self._hand_over(database, name, self._receivers)
            (waiting,) = database.execute("SELECT count(text) FROM messages").fetchone()
        if for_others := waiting - self.count():
            _notes.warning(
                f"Messages that wait for a receiver that is not named now: {for_others:,}. "
                "If it has been replaced, --hand-over gives them to those that are."
            )

    def put(self, messages: Mapping[str, str]) -> None:
        with transaction(self._path, write=True) as database:
            put(database, self._names, {key: (text, "") for key, text in messages.items()})

    def waiting(self, receiver: str) -> list[Message]:
        """Oldest first."""
        query = """SELECT number, text, ifnull(times, 0) FROM messages LEFT JOIN refusals
            USING (number) WHERE text NOT NULL AND receiver = ? ORDER BY number"""
        with transaction(self._path) as database:
            return [Message(*line) for line in database.execute(query, [receiver.encode()])]

    def count(self) -> int:
        query = "SELECT count(text) FROM messages WHERE receiver = ?"
        with transaction(self._path) as database:
            return sum(database.execute(query, [name]).fetchone()[0] for name in self._receivers)

    def sent(self, numbers: list[int]) -> None:
        old = "DELETE FROM messages WHERE text IS NULL AND number < ?"
        with transaction(self._path, write=True) as database:
            database.executemany("UPDATE messages SET text = NULL WHERE number = ?", zip(numbers))
            database.executemany("DELETE FROM refusals WHERE number = ?", zip(numbers))
            database.execute(old, (max(numbers) - _REMEMBERED,))

    def refused(self, message: Message) -> None:
        with transaction(self._path, write=True) as database:
            database.execute(
                "REPLACE INTO refusals VALUES (?, ?)", (message.number, message.refusals + 1)
            )

    @staticmethod
    def _hand_over(database: sqlite3.Connection, name: bytes | int, heirs: list[bytes]) -> None:
        theirs = "SELECT number FROM messages WHERE receiver = ?"
        lines = database.execute(
            "SELECT key, text FROM messages WHERE receiver = ? ORDER BY number", [name]
        ).fetchall()
        database.execute(f"DELETE FROM refusals WHERE number IN ({theirs})", [name])
        database.execute("DELETE FROM messages WHERE receiver = ?", [name])
        database.execute("DELETE FROM receivers WHERE name = ?", [name])
        database.executemany(_PUT, ((key, heir, text) for key, text in lines for heir in heirs))


def prepare(path: Path) -> None:
    """Makes an outbox of its own file. A damaged one is kept, and what can be read of it stays."""
    lines, whole = readable(path) if path.exists() else ([], True)
    if not whole:
        copy = path.rename(path.with_name(f"{path.name}.{time.time():.0f}.kept"))
        _notes.warning(f"It is kept as {copy.name}.")
    with creating(path, SCHEMA):
        pass
    with transaction(path, write=True) as database:
        for statement in SCHEMA.split(";"):
            database.execute(statement)
        restore(database, lines)


def readable(path: Path) -> tuple[list[tuple], bool]:
    """The key, receiver and text of each message that can be read, and whether all could be."""
    lines, whole = list[tuple](), False
    with closing(sqlite3.connect(path, timeout=30)) as database:
        try:
            whole = database.execute("PRAGMA quick_check").fetchall() == [("ok",)]
        except sqlite3.OperationalError as error:  # locked or out of reach, which is no damage
            raise OSError(f"Cannot read {path}: {error}.") from None
        except sqlite3.DatabaseError:
            pass
        with suppress(sqlite3.Error):
            database.execute("PRAGMA writable_schema = ON")  # or a cut file is refused whole
            lines.extend(
                database.execute("SELECT key, receiver, text FROM messages ORDER BY number")
            )
    if not whole:
        waiting = sum(text is not None for *_, text in lines)
        _notes.warning(
            f"{path} is damaged. Waiting messages that could still be read: {waiting:,}."
        )
    return lines, whole


def restore(database: sqlite3.Connection, lines: list[tuple]) -> None:
    """Takes in what `readable` gave."""
    database.executemany(_PUT, lines)
    database.executemany(_KNOW, {(name,) for _, name, _ in lines})
