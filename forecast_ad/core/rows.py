"""The flat arrays that every layer passes on."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from time import time_ns
from typing import Any

import numpy as np
import pandas as pd

from forecast_ad.core.kinds import TERMS, Kind, Terms
from forecast_ad.core.names import ANONYMOUS, Names

SECOND = 1_000_000
DAY = 86_400 * SECOND
BASIC = ("row", "item", "user", "time", "value")


@dataclass(frozen=True)
class Rows:
    """Ratings or measurements in the order in which they are scored.

    Every batch has `row` (place in the input), `item` and `user` (codes; a series is an item),
    `time` (microseconds since 1970, UTC) and `value`. Series may have the `offset` of local time,
    in seconds. Each stage of a detector adds its own.
    """

    kind: Kind
    items: Names
    users: Names
    columns: dict[str, np.ndarray]

    def __len__(self) -> int:
        return len(self.columns["time"])

    def __getitem__(self, name: str) -> np.ndarray:
        return self.columns[name]

    def __contains__(self, name: str) -> bool:
        return name in self.columns

    @property
    def terms(self) -> Terms:
        return TERMS[self.kind]

    def assign(self, **columns: np.ndarray) -> "Rows":
        return replace(self, columns={**self.columns, **columns})

    def only(self, *names: str) -> "Rows":
        """The columns that every batch has, and those of the named ones that this one has."""
        keep = (*BASIC, "offset", *names)
        return replace(self, columns={name: self[name] for name in keep if name in self})

    def take(self, index: np.ndarray | slice) -> "Rows":
        if isinstance(index, np.ndarray) and index.dtype == bool:
            index = np.flatnonzero(index)  # once, rather than for each column
        return replace(
            self,
            columns={
                name: data[index] if isinstance(index, slice) else data.take(index, axis=0)
                for name, data in self.columns.items()
            },
        )

    def frame(self) -> pd.DataFrame:
        """The rows as a plain table that the reader would take back."""
        table: dict[str, Any] = {}
        if (self["user"] != ANONYMOUS).any():
            table["user"] = self.users.decode(self["user"])
        table[self.terms.item] = self.items.decode(self["item"])
        table[self.terms.value] = self["value"]
        table["timestamp"] = instants(self["time"])
        if "label" in self:
            table["label"] = self["label"].astype(int)
        return pd.DataFrame(table)


def concat(parts: Sequence[Rows]) -> Rows:
    first = parts[0]
    if len(parts) == 1:
        return first
    joined = {name: np.concatenate([part[name] for part in parts]) for name in first.columns}
    return replace(first, columns=joined)


def dummy_rows(kind: Kind, value: float, size: int = 1) -> Rows:
    """Made-up rows, to find out what a step does without touching real state."""
    codes = {name: np.zeros(size, np.int32) for name in ("item", "user")}
    numbers = {
        "row": np.arange(size),
        "time": np.arange(size),
        "value": np.full(size, float(value)),
    }
    return Rows(kind, Names([""]), Names([""]), codes | numbers)


def instants(time: np.ndarray) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(np.asarray(time, np.int64).view("datetime64[us]"), tz="UTC")


def as_micros(times: pd.Series) -> np.ndarray:
    """The inverse of `instants`."""
    return pd.DatetimeIndex(times).as_unit("us").to_numpy("datetime64[us]").view(np.int64)


def now() -> int:
    return time_ns() // 1000


def iso(time: int) -> str:
    return pd.Timestamp(int(time), unit="us").isoformat() + "Z"


def micros(text: str) -> int:
    """The inverse of `iso`."""
    return int(np.datetime64(text.removesuffix("Z"), "us").astype(np.int64))


def by_item(rows: Rows) -> tuple[np.ndarray, np.ndarray]:
    """An order that groups the rows by item, and the offset in it at which each item starts."""
    sizes = np.bincount(rows["item"], minlength=len(rows.items))
    return np.argsort(rows["item"], kind="stable"), np.concatenate([[0], np.cumsum(sizes)])


def positions(rows: Rows) -> np.ndarray:
    """Each row's place among its item's rows."""
    order, offsets = by_item(rows)
    place = np.empty(len(rows), np.int64)
    place[order] = np.arange(len(rows)) - np.repeat(offsets[:-1], np.diff(offsets))
    return place


def earlier(rows: Rows, share: float) -> np.ndarray:
    """Marks the first share of a rating log, or of each series."""
    if not rows.terms.own_clocks:
        return np.arange(len(rows)) < int(share * len(rows))
    return positions(rows) < (share * np.bincount(rows["item"])).astype(int)[rows["item"]]


def within(rows: Rows, spans: pd.DataFrame) -> Rows:
    """Those that lie in any of the spans, each an `item` code from a `start` to an `end`."""
    rows = rows.take(np.isin(rows["item"], spans["item"], kind="table"))
    spans = spans[["item", "start", "end"]].astype(np.int64).sort_values("start")
    spans["end"] = spans.groupby("item")["end"].cummax()
    own = pd.DataFrame({"item": rows["item"], "start": rows["time"]}, dtype=np.int64)
    return rows.take(
        rows["time"] <= pd.merge_asof(own, spans, "start", by="item")["end"].to_numpy()
    )


def ranges(starts: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """The ranges [start, start + length), one after another."""
    return np.repeat(starts - np.cumsum(lengths) + lengths, lengths) + np.arange(lengths.sum())
