"""What the runs found, before any decision. The folder's tables and page are made from it."""

import io
import json
import zipfile
import zlib
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from forecast_ad.core.errors import InputError
from forecast_ad.core.kinds import TERMS, Kind
from forecast_ad.core.rows import SECOND, as_micros
from forecast_ad.incidents.detection import DESCRIBERS
from forecast_ad.incidents.incident import json_with_charts
from forecast_ad.results.matching import fingerprints

NAME, FORMAT = "results.store", 3
_TABLES = ("incidents", "reviews", "items", "added", "sample")
# The columns of incidents.csv that earlier formats may lack.
_SINCE_2 = ["extra", "effect", "version", "examples"]
_SINCE_3 = ["decided_by", "undecided", "revision"]


@dataclass
class Stored:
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
    added: pd.DataFrame = field(default_factory=pd.DataFrame)
    """The columns that the user added to incidents.csv, by incident."""
    merged: dict[str, str] = field(default_factory=dict)
    """For an incident that became part of another, that one."""
    sample: pd.DataFrame = field(default_factory=pd.DataFrame)
    """Some of the log's rows, by which to know it again."""
    log: str = ""
    """Names it in the decisions, once the folder has seen another."""
    told: dict[str, tuple[float, str]] = field(default_factory=dict)
    """Each incident's size and verdict when it was last announced."""
    format: int = FORMAT
    """That of the folder on disk."""

    @property
    def owner(self) -> str:
        return TERMS[self.kind].item

    def only(self, items: Collection[str]) -> "Stored":
        return replace(
            self,
            incidents=self.incidents[self.incidents[self.owner].isin(items)],
            reviews=self.reviews[self.reviews["item"].isin(items)],
            items=self.items[self.items["item"].isin(items)],
        )

    def spans(self) -> pd.DataFrame:
        """By incident, its `item`, its `side` or "" for both, and its `start` and `end`."""
        lines = self.incidents
        both = lines.get("verdict", lines["direction"]) == "surge"
        columns = {
            "item": lines[self.owner].to_numpy(object),
            "side": np.where(both, "", lines["direction"].to_numpy(object)),
            "start": as_micros(lines["start"]),
            "end": as_micros(lines["until"]),
        }
        return pd.DataFrame(columns, pd.Index(lines["incident"], object, name="incident"))

    def step(self, incident: str) -> int:
        """About the time between the values of its series."""
        steps = np.diff(self.charts.get(incident, {}).get("times", []))
        return int(np.median(steps) * SECOND) if len(steps) else 0


def packed(stored: Stored) -> bytes:
    """A zip of Parquet and JSON, so that it is replaced as one."""
    rest = {name: value for name, value in vars(stored).items() if name not in (*_TABLES, "format")}
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr(zipfile.ZipInfo("format"), str(FORMAT))
        archive.writestr(
            zipfile.ZipInfo("results.json"), json_with_charts(rest, separators=(",", ":"))
        )
        for name in _TABLES:
            archive.writestr(zipfile.ZipInfo(f"{name}.parquet"), getattr(stored, name).to_parquet())
    return buffer.getvalue()


def unpacked(path: Path) -> Stored:
    try:
        with zipfile.ZipFile(path) as archive:
            if (found := int(archive.read("format"))) <= FORMAT:
                tables = {name: _table(archive, name, found) for name in _TABLES}
                stored = Stored(**json.loads(archive.read("results.json")), **tables, format=found)
                return stored if found == FORMAT else upgraded(stored)
    except (zipfile.BadZipFile, zlib.error, pa.ArrowException, KeyError, ValueError) as error:
        raise InputError(
            f"{path} is damaged: {error}. Restore it, or move it away: incidents.csv and the "
            "decisions then carry on without it."
        ) from None
    raise InputError(
        f"{path} has format {found}, newer than this release's {FORMAT}. Upgrade forecast-ad."
    )


def upgraded(stored: Stored) -> Stored:
    """With what the formats before 3 lack, as far as their incidents show it."""
    reviews, lines, spans = stored.reviews, stored.incidents, stored.spans()
    gone = reviews["incident"].isin(lines["incident"][lines["gone"]])
    listed = reviews.assign(gone=gone).drop_duplicates(["gone", "row"])
    keys = np.zeros(len(listed), np.int64)
    for own in (listed["gone"].to_numpy(), ~listed["gone"].to_numpy()):
        keys[own] = fingerprints(listed[own])
    keys = reviews[["row"]].assign(gone=gone).merge(listed.assign(key=keys), "left")["key"]
    since = stored.items["item"].map(spans.groupby("item")["start"].min()).astype(float)
    last = stored.items["item"].map(spans.groupby("item")["end"].max()).astype(float)
    return replace(
        stored,
        incidents=lines.reindex(
            columns=lines.columns.union(DESCRIBERS[stored.kind].columns, False)
        ),
        reviews=reviews.assign(key=keys.to_numpy(), row=reviews["row"].astype("Int64").mask(gone)),
        items=stored.items.assign(first=since, last=last, since=since),
        added=stored.added.rename(columns=partial(not_ours, stored)),
    )


def not_ours(stored: Stored, column: str) -> str:
    """Another name for a column of the user's, if a later release has taken its own."""
    lines = stored.incidents.reindex(columns=_SINCE_2)
    later = [name for name in _SINCE_2 if stored.format == 1 and lines[name].isna().all()]
    later = later * TERMS[stored.kind].rated + _SINCE_3 * (0 < stored.format < 3)
    return f"{column} (added)" if column.strip().lower() in later else column


def _table(archive: zipfile.ZipFile, name: str, format: int) -> pd.DataFrame:
    if format == 1 and name == "reviews":  # it held those of campaigns alone
        return _table(archive, "suspects", format).assign(why="")
    if format < 3 and name == "sample":
        return pd.DataFrame()
    return pd.read_parquet(io.BytesIO(archive.read(f"{name}.parquet")))
