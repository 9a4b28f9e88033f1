"""What a folder knows of one log: the incidents, their reviews, and the decisions."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from typing import Any

import numpy as np
import pandas as pd

from forecast_ad.core.kinds import TERMS, Kind
from forecast_ad.core.rows import SECOND, as_micros

CONFIRMED, HONEST, OPEN = CHOICES = ("confirmed", "honest", "open")
KEEP, REMOVE, RESET = MARKS = ("keep", "remove", "reset")
"""Of single reviews. They stand above any decision on the incident."""
NOTE = "note"
"""Changes nothing else."""
_SEEN = np.dtype([("key", "<i8"), ("chance", "<u2")])
_PARTS = 10_000  # of a chance


def now() -> str:
    return datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


@dataclass(frozen=True)
class Decision:
    """With its incident's item, side, span and verdict as they were at the time."""

    incident: str
    decision: str
    note: str
    fakes: int
    """How many reviews it was about: the sum of their probabilities, or the number marked."""
    time: str = field(default_factory=now)
    follows: list[str] = field(default_factory=list)
    """The incidents whose notes this one's replaces."""
    author: str = ""
    item: str = ""
    side: str = ""
    start: int = 0
    end: int = 0
    verdict: str = ""
    last: int = 0
    """The time of the item's last rating."""
    packed_reviews: bytes | None = None
    """The keys and probabilities of the reviews shown. If none were, it is about the span."""

    @property
    def seen(self) -> tuple[np.ndarray, np.ndarray]:
        """The keys of the reviews shown, and their probabilities at the time."""
        seen = np.frombuffer(self.packed_reviews or b"", _SEEN)
        return seen["key"], seen["chance"] / _PARTS


def pack(keys: np.ndarray, chances: np.ndarray) -> bytes:
    seen = np.empty(len(keys), _SEEN)
    seen["key"], seen["chance"] = keys, np.round(chances * _PARTS)
    return seen.tobytes()


@dataclass
class Results:
    kind: Kind
    incidents: pd.DataFrame
    """Worst first, and then those that are gone. `until` is the end, or that of the log."""
    reviews: pd.DataFrame
    """Each has a `key` that outlives the export. Its `row` is empty once the log lacks it."""
    items: pd.DataFrame
    """As in `Survey`, with each one's `title`, and `since` when any run has seen it."""
    charts: dict[str, dict]
    facts: dict[str, Any]
    """What the page says of the latest run."""
    decisions: list[Decision] = field(default_factory=list)
    added: dict[str, dict[str, str]] = field(default_factory=dict)
    """The user's own columns: the cells of each, by incident."""
    merged: dict[str, str] = field(default_factory=dict)
    """For an incident that became part of another, that one."""
    told: dict[str, tuple[float, str]] = field(default_factory=dict)
    """Each incident's size and verdict when it was last announced."""
    log: int = 1
    """Its number among the logs that the folder has seen."""

    @property
    def item_column(self) -> str:
        return TERMS[self.kind].item

    def only(self, items: Collection[str]) -> "Results":
        return replace(
            self,
            incidents=self.incidents[self.incidents[self.item_column].isin(items)],
            reviews=self.reviews[self.reviews["item"].isin(items)],
            items=self.items[self.items["item"].isin(items)],
        )

    def spans(self) -> pd.DataFrame:
        """By incident, its `item`, its `side` or "" for both, its `start`, `end` and `verdict`."""
        incidents = self.incidents
        verdict = incidents.get("verdict", pd.Series("", incidents.index)).to_numpy(object)
        columns = {
            "item": incidents[self.item_column].to_numpy(object),
            "side": np.where(verdict == "surge", "", incidents["direction"].to_numpy(object)),
            "start": as_micros(incidents["start"]),
            "end": as_micros(incidents["until"]),
            "verdict": verdict,
        }
        return pd.DataFrame(columns, pd.Index(incidents["incident"], object, name="incident"))

    def step(self, incident: str) -> int:
        """About the time between the values of its series."""
        steps = np.diff(self.charts.get(incident, {}).get("times", []))
        return int(np.median(steps) * SECOND) if len(steps) else 0
