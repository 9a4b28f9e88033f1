"""What the runs found, before any decision. The folder's tables and page are made from it."""

import io
import json
import zipfile
import zlib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from forecast_ad.core.errors import InputError
from forecast_ad.core.kinds import TERMS, Kind

NAME, FORMAT = "results.store", 2
_TABLES = ("incidents", "reviews", "items", "added")


@dataclass
class Stored:
    kind: Kind
    incidents: pd.DataFrame
    """Worst first, and then those that are gone. `until` is the end, or that of the log."""
    reviews: pd.DataFrame
    items: pd.DataFrame
    """As in `Survey`, with each one's `title`."""
    charts: dict[str, dict]
    facts: dict[str, Any]
    """What the page says of the latest run."""
    added: pd.DataFrame = field(default_factory=pd.DataFrame)
    """The columns that the user added to incidents.csv, by incident."""
    merged: dict[str, str] = field(default_factory=dict)
    """For an incident that became part of another, that one."""

    @property
    def owner(self) -> str:
        return TERMS[self.kind].item

    def spans(self) -> pd.DataFrame:
        """Each incident's `start` and `end` in microseconds, and the `ratings` between them."""
        lines = self.incidents
        start, end = (lines[name].dt.as_unit("us").astype("int64") for name in ("start", "until"))
        sizes = self.reviews["incident"].value_counts()
        sizes = [
            self.charts.get(one, {}).get("ratings", sizes.get(one, 0)) for one in lines["incident"]
        ]
        return lines[["incident", self.owner, "direction"]].assign(
            start=start, end=end, ratings=sizes
        )

    def campaigns(self) -> pd.DataFrame:
        """The same, where only a campaign's ratings count."""
        return self.spans().assign(
            ratings=lambda own: own["ratings"] * (self.incidents.get("fakes", 0) > 0)
        )


def packed(stored: Stored) -> bytes:
    """A zip of Parquet and JSON, so that it is replaced as one."""
    rest = {name: value for name, value in vars(stored).items() if name not in _TABLES}
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr(zipfile.ZipInfo("format"), str(FORMAT))
        archive.writestr(zipfile.ZipInfo("results.json"), json.dumps(rest, separators=(",", ":")))
        for name in _TABLES:
            archive.writestr(zipfile.ZipInfo(f"{name}.parquet"), getattr(stored, name).to_parquet())
    return buffer.getvalue()


def unpacked(path: Path) -> Stored:
    try:
        with zipfile.ZipFile(path) as archive:
            if (found := int(archive.read("format"))) <= FORMAT:
                tables = {name: _table(archive, name, found) for name in _TABLES}
                return Stored(**json.loads(archive.read("results.json")), **tables)
    except (zipfile.BadZipFile, zlib.error, pa.ArrowException, KeyError, ValueError) as error:
        raise InputError(
            f"{path} is damaged: {error}. Restore it, or move it away: incidents.csv and the "
            "decisions then carry on without it."
        ) from None
    raise InputError(
        f"{path} has format {found}, newer than this release's {FORMAT}. Upgrade forecast-ad."
    )


def _table(archive: zipfile.ZipFile, name: str, format: int) -> pd.DataFrame:
    if format == 1 and name == "reviews":  # it held those of campaigns alone
        return _table(archive, "suspects", format).assign(why="")
    return pd.read_parquet(io.BytesIO(archive.read(f"{name}.parquet")))
