"""The log that `detect --append` keeps in the results folder: each review once, as last seen."""

import logging
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from forecast_ad.core.errors import InputError
from forecast_ad.core.kinds import TERMS
from forecast_ad.core.rows import SECOND, Rows, concat, instants, now
from forecast_ad.data.cells.parser import LONE
from forecast_ad.data.log import Log
from forecast_ad.data.options import ReadOptions
from forecast_ad.data.writers.files import locked, replacing
from forecast_ad.results.matching import matched, plainly_differ

NAME = "history.parquet"
_ROLES = {"timestamp": "time"} | {
    name: name for name in ("item", "rating", "user", "title", "text", "id", "version")
}
_notes = logging.getLogger(__name__)


def appended(folder: Path, export: Log) -> Log:
    """The history with this export in it. It is on disk, whole, before anything is detected."""
    terms, path, new = TERMS[export.kind], folder / NAME, _table(export)
    with locked(folder / ".history.lock"):
        old = _kept(path, export) if path.exists() else new[:0]
        # A series has one value at a time, as a user has one review.
        place = matched(*(one if terms.rated else one.assign(user="it") for one in (old, new)))
        lone = set(new["item"].unique()) == {LONE} and terms.rated
        told = new.filter(["id", "user"]).notna().any(axis=1) & (place >= 0)
        if lone and not told.any() and plainly_differ(old, new, terms.rated):
            raise InputError(
                f"This export has other ratings than {path} has for the same days, so it is not "
                "added. Give another product another folder."
            )
        known, before = new[place >= 0], old.iloc[place[place >= 0]]
        later = np.ones(len(known), bool)
        for name in ("exported", "edited"):  # the last decides first
            ours, theirs = known[name].array, before[name].array
            later = np.where(ours == theirs, later, ours > theirs)
        columns = [name for name in ("timestamp", "rating", "text") if name in old and name in new]
        edits = later & (known[columns].to_numpy() != before[columns].to_numpy()).any(axis=1)
        kept = known[later].set_axis(before.index[later]).assign(added=before["added"][later])
        kept = kept.assign(**before[later].drop(columns=kept.columns, errors="ignore"))
        parts = [old.drop(kept.index), kept, new[place < 0].rename(index=lambda at: at + len(old))]
        whole = pd.concat([one for one in parts if len(one)] or [new]).sort_index(ignore_index=True)
        if "title" in new:
            titles = new.drop_duplicates("item").set_index("item")["title"]
            whole["title"] = whole["item"].map(titles).fillna(whole["title"])
        whole = whole.rename(columns={"item": terms.item, "rating": terms.value})
        if len(new):
            with replacing(path) as draft:
                whole.to_parquet(draft, index=False)
    again = f" {len(known):,} more were in it already, and {edits.sum():,} of those have changed."
    added = f"Added {(place < 0).sum():,} {terms.value}s to {path}, which now has {len(whole):,}."
    _notes.warning(added + again * bool(len(known)))
    return _log(whole, export)


def _table(log: Log) -> pd.DataFrame:
    """In the order of the file. A series is an item here, and its value a rating."""
    rows = concat([log.empty().only(), *(one.only() for one in log.batches())])
    rows = rows.take(np.argsort(rows["row"], kind="stable"))
    table = log.reviews(rows).drop(columns="row")
    if log.written and log.written.version is not None:
        table["version"] = log.written.version[rows["row"]]
    if markets := log.texts(rows["row"], "market"):
        table["country"] = list(markets.values())
    if log.shown:
        table["title"] = table["item"].map(log.shown).astype(object)
    if "offset" in rows:
        table["offset"] = rows["offset"]
    times: dict[str, np.ndarray | int] = {
        "edited": log.edited(rows),
        "exported": log.span[1],
        "added": now(),
    }
    return table.assign(**{name: _instants(time, rows) for name, time in times.items()})


def _instants(time: np.ndarray | int, rows: Rows) -> pd.DatetimeIndex:
    return instants(np.broadcast_to(time, len(rows)).copy())


def _kept(path: Path, export: Log) -> pd.DataFrame:
    terms = TERMS[export.kind]
    try:
        table = pd.read_parquet(path).reset_index(drop=True)
    except (pa.ArrowException, OSError) as error:
        raise InputError(
            f"{path} is damaged: {error}. Restore it, or delete it and append a whole export."
        ) from None
    if not {terms.item, terms.value, "timestamp", "edited", "exported", "added"} <= set(table):
        raise InputError(f"{path} is no history of {export.kind}. Give this another folder.")
    return table.rename(columns={terms.item: "item", terms.value: "rating"})


def _log(whole: pd.DataFrame, export: Log) -> Log:
    table = whole.drop(columns=["edited", "exported", "added"])
    if "offset" in table and (offset := table.pop("offset").to_numpy()).any():
        local = table["timestamp"].dt.tz_localize(None) + pd.to_timedelta(offset * SECOND, "us")
        zones = {
            one: f"{'-+'[one >= 0]}{abs(one) // 3600:02}:{abs(one) // 60 % 60:02}"
            for one in set(offset.tolist())
        }
        table["timestamp"] = local.dt.strftime("%Y-%m-%dT%H:%M:%S.%f") + pd.Series(offset).map(
            zones
        )
    roles = (
        _ROLES
        if TERMS[export.kind].rated
        else {"timestamp": "time", "series": "series", "value": "value"}
    )
    columns = ",".join(f"{role}={name if name in table else '-'}" for name, role in roles.items())
    log = Log(table, ReadOptions(columns, export.kind, "iso"), distinct=True)
    log.emptied = export.emptied
    return log
