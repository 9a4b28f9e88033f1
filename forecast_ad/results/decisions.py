"""The log of decisions. It only grows, a line at a time, and no run rewrites it."""

import base64
import json
import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from datetime import UTC, datetime
from functools import cached_property
from pathlib import Path

import numpy as np
from pydantic import TypeAdapter

from forecast_ad.data.writers.files import locked, shared

NAME = "decisions.jsonl"
CONFIRMED, HONEST, OPEN = CHOICES = ("confirmed", "honest", "open")
KEEP, REMOVE, RESET = MARKS = ("keep", "remove", "reset")
"""Of single reviews. They stand above any decision on the incident."""
NOTE = "note"
"""Changes nothing else."""
_SEEN = np.dtype([("key", "<i8"), ("chance", "<u2")])
_PARTS = 10_000  # of a chance
_notes = logging.getLogger(__name__)


def now() -> str:
    return datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


@dataclass(frozen=True)
class Decision:
    incident: str
    decision: str
    note: str
    fakes: int
    """How many reviews it was about: the sum of their probabilities, or the number marked."""
    time: str = field(default_factory=now)
    follows: list[str] = field(default_factory=list)
    """The incidents whose notes this one's replaces."""
    author: str = ""
    log: str = ""
    item: str | None = None
    """None in the lines of format 1 and 2, which name only the incident."""
    side: str = ""
    start: int = 0
    end: int = 0
    last: int = 0
    """The time of the item's last rating, when it was made."""
    reviews: str | None = None
    """Those that were seen, as by `pack`. Where none were listed, it is about the span."""

    @cached_property
    def seen(self) -> tuple[np.ndarray, np.ndarray]:
        """Their keys, and their probabilities at the time."""
        found = np.frombuffer(base64.b64decode(self.reviews or "", validate=True), _SEEN)
        return found["key"], found["chance"] / _PARTS


def pack(keys: np.ndarray, chances: np.ndarray) -> str:
    seen = np.empty(len(keys), _SEEN)
    seen["key"], seen["chance"] = keys, np.round(chances * _PARTS)
    return base64.b64encode(seen.tobytes()).decode()


_LINE = TypeAdapter(Decision)


def _checked(line: bytes) -> Decision:
    found = _LINE.validate_json(line, strict=True)
    known = found.decision in (*CHOICES, *MARKS, NOTE)
    if not known or datetime.fromisoformat(found.time).tzinfo is None or not found.seen:
        raise ValueError(line)
    return found


class Decisions:
    def __init__(self, folder: Path) -> None:
        self._path, self.all, self._text = folder / NAME, list[Decision](), b""
        self.catch_up()

    def on(self, log: str) -> list[Decision]:
        return [one for one in self.all if one.log == log]

    @property
    def latest_log(self) -> str:
        return self.all[-1].log if self.all else ""

    def catch_up(self) -> None:
        """With what others have added."""
        text = self._path.read_bytes() if self._path.exists() else b""
        if text == self._text:
            return
        if not (text.startswith(self._text) and self._text.endswith(b"\n")):
            self.all, self._text = [], b""
        first = self._text.count(b"\n") + 1
        for number, line in enumerate(text[len(self._text) :].split(b"\n"), first):
            try:
                self.all += [_checked(line)] if line.strip() else []
            except ValueError:
                _notes.warning(f"Passed over line {number} of {self._path}: it is no decision.")
        self._text = text

    @contextmanager
    def adding(self) -> Iterator[list[Decision]]:
        """No one else adds any meanwhile. What is put in the list is on disk when this ends."""
        with locked(self._path.with_name(".decisions.lock")):
            self.catch_up()
            yield (new := list[Decision]())
            if not new:
                return
            torn = b"\n" * (self._text[-1:] not in b"\n")
            text = torn + "".join(json.dumps(asdict(one)) + "\n" for one in new).encode()
            with shared(self._path).open("ab") as file:
                file.write(text)
                file.flush()
                os.fsync(file.fileno())
            self.all, self._text = self.all + new, self._text + text
