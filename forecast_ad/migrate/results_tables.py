"""Opens a folder that has only its tables and page, as those from before format 1 do."""

import json
import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from forecast_ad.core.errors import InputError
from forecast_ad.core.kinds import Kind
from forecast_ad.incidents.detection import DESCRIBERS, SUSPECTS
from forecast_ad.migrate.results_stores import Stored, with_keys
from forecast_ad.results.importing import read_table
from forecast_ad.results.state import Results

_TIMES = ["start", "first_alarm", "end", "timestamp"]
_WHOLE = ["row", "fakes", "extra", "group", "together"]
_REAL = [
    "average_with", "average_without", "peak_score", "extreme", "level_before", "expected",
    "rating", "probability", "effect",
]  # fmt: skip


def table_or_nothing(path: Path) -> pd.DataFrame:
    """It has no columns if the file is absent or cannot be read."""
    try:
        return read_table(path) if path.is_file() else pd.DataFrame()
    except InputError:
        return pd.DataFrame()


def from_tables(folder: Path, log: str) -> Stored | None:
    """None where there is no incidents.csv of ours."""
    table = table_or_nothing(folder / "incidents.csv")
    kind: Kind = "series" if "series" in table and "item" not in table else "ratings"
    if not {"incident", "direction", "start", "first_alarm", "end"} <= set(table):
        return None
    page = _page_data(folder / "report.html")
    ids = [line[0] for line in page.get("data", [])]
    if set(table["incident"]) <= set(ids):  # no spreadsheet has been at the page's copy
        kept = pd.DataFrame(page.get("data", []), columns=page.get("columns", table.columns))
        table = kept.astype(object).fillna("").astype(str)
    table = table.reindex(columns=[*DESCRIBERS[kind].columns, "gone"], fill_value="")
    incidents, suspects = _typed(table), table_or_nothing(folder / "suspects.csv")
    if incidents["start"].isna().any():
        raise InputError(f"The times in {folder / 'incidents.csv'} cannot be read. Move it away.")
    suspects = _typed(suspects if "incident" in suspects else pd.DataFrame(columns=SUSPECTS))
    suspects = suspects[suspects["incident"].isin(incidents["incident"])]
    latest = suspects.groupby("incident")["timestamp"].max().reindex(incidents["incident"])
    known = incidents[["start", "first_alarm"]].assign(latest=latest.array).max(axis=1)
    incidents["until"] = incidents["end"].fillna(known) if len(incidents) else incidents["end"]
    items = pd.DataFrame(columns=["item", "title", "rows", "total"])
    if kind == "ratings":
        incidents["verdict"] = incidents["verdict"].replace("", "campaign")
        incidents["fakes"] = incidents["fakes"].fillna(0).astype(int)
        items = _items(incidents, suspects)
    facts = {"source": folder.resolve().name, "page": bool(page), "partial": True}
    facts |= {name: page.get(name) for name in ("levels", "site")}
    charts = dict(zip(ids, page.get("charts", []), strict=False))
    results = Results(kind, incidents, suspects.assign(why=""), items, charts, facts)
    return Stored(with_keys(results), 0, log, pd.DataFrame())


def _typed(table: pd.DataFrame) -> pd.DataFrame:
    for name in table.columns.intersection(_TIMES):
        times = pd.to_datetime(table[name], utc=True, format="mixed", errors="coerce")
        table[name] = times.dt.as_unit("us")
    for name in table.columns.intersection([*_WHOLE, *_REAL]):
        numbers = pd.to_numeric(table[name].astype(str).str.replace(",", "."), errors="coerce")
        table[name] = numbers.astype("Int64" if name in _WHOLE else float)
    for name in table.columns.intersection(["running", "at_launch", "gone"]):
        table[name] = table[name].astype(str).str.lower() == "true"
    return table


def _items(incidents: pd.DataFrame, suspects: pd.DataFrame) -> pd.DataFrame:
    """Each attacked item's size, from how far its suspects moved its average."""
    items = incidents[incidents["fakes"] > 0].groupby("item").first()
    weight, own = suspects["probability"], suspects["item"]
    fakes, points = (one.groupby(own).sum() for one in (weight, weight * suspects["rating"]))
    given, kept = items["average_with"], items["average_without"]
    rows = ((points - kept * fakes) / (given - kept)).reindex(items.index)
    rows = rows.where(np.isfinite(rows) & (rows > 0), 1e9)
    return items[["title"]].assign(rows=rows, total=rows * given).rename_axis("item").reset_index()


def _page_data(path: Path) -> dict[str, Any]:
    try:
        found = re.search(r'id="data">(.*?)</script>', path.read_text("utf-8"), re.DOTALL)
        return json.loads(found[1]) if found else {}
    except (OSError, ValueError):
        return {}
