"""An export as a table of the history, and the history as a log to check."""

from datetime import datetime, timedelta, timezone

import numpy as np
import pandas as pd

from forecast_ad.core.kinds import TERMS, Kind
from forecast_ad.core.rows import instants
from forecast_ad.data.log import Log
from forecast_ad.data.options import ReadOptions

BOOKKEEPING = ["edited", "exported", "made", "removed"]
"""When a review was last written; the end of the latest export that told of it, and when that
export was made; and whether the store has removed it."""
_ROLES = {
    "ratings": {"time": "timestamp"}
    | {name: name for name in ("item", "rating", "user", "title", "text", "id", "version")},
    "series": {"time": "timestamp", "series": "series", "value": "value"},
}


def as_table(log: Log) -> pd.DataFrame:
    """The log's reviews in time order, and those of one time in the order of the file."""
    rows = log.rows().only()
    rows = rows.take(np.argsort(rows["row"], kind="stable"))
    table = log.reviews(rows).drop(columns="row")
    if log.written and log.written.version is not None:
        table["version"] = log.written.version[rows["row"]]
    if markets := log.texts(rows["row"], "market"):
        table["country"] = list(markets.values())
    if log.titles:
        table["title"] = table["item"].map(log.titles)
    if "offset" in rows:
        table["offset"] = rows["offset"]
    for name in table.columns.intersection(["id", "country", "version"]):
        table[name] = table[name].mask(table[name] == "")
    table["edited"] = instants(log.edited(rows))
    table = table.dropna(axis=1, how="all") if len(table) else table
    return table.sort_values("timestamp", kind="stable", ignore_index=True)


def plain_table(history: pd.DataFrame, kind: Kind) -> pd.DataFrame:
    """The reviews that count, with the columns of an export."""
    if history["removed"].any():
        history = history[~history["removed"]]
    table = history.drop(columns=BOOKKEEPING).reset_index(drop=True)
    if "offset" in table and (offset := table.pop("offset").fillna(0).astype(int)).any():
        local = table["timestamp"].dt.tz_localize(None) + pd.to_timedelta(offset, "s")
        zones = {step: timezone(timedelta(seconds=step)) for step in offset.unique().tolist()}
        names = {step: f"{datetime.now(zone):%z}" for step, zone in zones.items()}
        table["timestamp"] = local.dt.strftime("%Y-%m-%dT%H:%M:%S.%f") + offset.map(names)
    return table.rename(columns={"item": TERMS[kind].item, "rating": TERMS[kind].value})


def as_log(history: pd.DataFrame, kind: Kind) -> Log:
    table = plain_table(history, kind)
    roles = (f"{role}={name if name in table else '-'}" for role, name in _ROLES[kind].items())
    return Log(table, ReadOptions(",".join(roles), kind, "iso"), distinct=True)
