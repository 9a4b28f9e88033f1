"""The log of decisions. It only grows, a line at a time, and no run rewrites it."""

import json
import logging
import os
from dataclasses import asdict, dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from forecast_ad.data.writers.files import shared

NAME = "decisions.jsonl"
OPEN, HONEST = "open", "honest"
CHOICES = ("confirmed", HONEST, OPEN)
_MUCH, _FAKES, _DAYS = 1.25, 10, 3  # times its size when decided; and so many more at least
_notes = logging.getLogger(__name__)


def now() -> str:
    return datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


@dataclass(frozen=True)
class Decision:
    incident: str
    decision: str
    note: str
    fakes: int
    days: float
    """Its size when it was decided."""
    time: str = field(default_factory=now)
    follows: list[str] = field(default_factory=list)
    """The incidents from which it was carried over."""

    def outgrown(self, line: Any) -> str:
        """How the incident has grown, if it has grown much."""
        fakes, days = size_of(line)
        if fakes >= max(_MUCH * self.fakes, self.fakes + _FAKES):
            return f"from {self.fakes:,} to {fakes:,} suspect ratings"
        longer = not fakes and days >= max(_MUCH * self.days, self.days + _DAYS)
        return f"from {self.days:.0f} to {days:.0f} days" * longer


_LINE = TypeAdapter(Decision)


def size_of(line: Any) -> tuple[int, float]:
    days = (line.until - line.start).total_seconds() / 86_400
    return int(getattr(line, "fakes", 0)), round(days, 2)


def _checked(line: bytes) -> Decision:
    found = _LINE.validate_json(line, strict=True)
    if found.decision not in CHOICES or datetime.fromisoformat(found.time).tzinfo is None:
        raise ValueError(line)
    return found


class Decisions:
    def __init__(self, folder: Path) -> None:
        self._path, self.all = folder / NAME, list[Decision]()
        text = self._path.read_bytes() if self._path.exists() else b""
        self._torn = bool(text) and not text.endswith(b"\n")
        for number, line in enumerate(text.splitlines(), 1):
            try:
                self.all += [_checked(line)] if line.strip() else []
            except ValueError:
                _notes.warning(f"Passed over line {number} of {self._path}: it is no decision.")
        self.latest = {one.incident: one for one in self.all}

    def add(self, decision: Decision) -> None:
        line = "\n" * self._torn + json.dumps(asdict(decision)) + "\n"
        self._path.parent.mkdir(parents=True, exist_ok=True)
        with shared(self._path).open("ab") as file:
            file.write(line.encode())
            file.flush()
            os.fsync(file.fileno())
        self._torn, self.latest[decision.incident] = False, decision
        self.all.append(decision)
