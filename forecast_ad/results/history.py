"""The log that `detect --append` keeps in the results folder: each review once, as last seen."""

import logging
from datetime import datetime, timedelta, timezone
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from forecast_ad.core.errors import InputError
from forecast_ad.core.kinds import TERMS
from forecast_ad.core.rows import Rows, instants, now
from forecast_ad.data.cells.parser import LONE
from forecast_ad.data.log import Log
from forecast_ad.data.options import ReadOptions
from forecast_ad.data.writers.files import locked, replacing
from forecast_ad.results.matching import matched, plainly_differ, reach
from forecast_ad.results.standing import FEW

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
        new = _under_its_name(old, new) if terms.rated else new
        # A series has one value at a time, as a user has one review.
        place = matched(*(one if terms.rated else one.assign(user="it") for one in (old, new)))
        told = terms.rated and (_signed(new) & (place >= 0)).any()
        lone = new["item"].nunique() == 1 and (not terms.rated or new["item"].iloc[0] == LONE)
        if lone and not told and plainly_differ(old, new, terms.rated):
            raise InputError(
                f"This export has other {terms.value}s than {path} has for the same days, so it is "
                f"not added. Give another {'product' if terms.rated else 'series'} another folder."
            )
        whole, said = _merged(old, new, place, terms.rated)
        whole = whole.rename(columns={"item": terms.item, "rating": terms.value})
        if len(new):
            with replacing(path) as draft:
                whole.to_parquet(draft, index=False)
    added = f"Added {(place < 0).sum():,} {terms.value}s to {path}, which now has {len(whole):,}."
    _notes.warning(" ".join([added, *said]))
    return _log(whole, export)


def _merged(
    old: pd.DataFrame, new: pd.DataFrame, place: np.ndarray, rated: bool
) -> tuple[pd.DataFrame, list[str]]:
    """With what is worth saying of it."""
    known, before = new[place >= 0], old.iloc[place[place >= 0]]
    later = known["exported"].array >= before["exported"].array
    if rated:
        ours, theirs = known["edited"].array, before["edited"].array
        later = np.where(ours == theirs, later, ours > theirs)
    else:  # a correction of past days counts, but an earlier export's last value was unfinished
        later |= known["timestamp"].array < known["exported"].array
    columns = [name for name in ("timestamp", "rating", "text") if name in old and name in new]
    differs = (known[columns].to_numpy() != before[columns].to_numpy()).any(axis=1)
    kept = known[later].set_axis(before.index[later]).assign(added=before["added"][later])
    kept = kept.assign(**before[later].drop(columns=kept.columns, errors="ignore"))
    parts = [old.drop(kept.index), kept, new[place < 0].rename(index=lambda at: at + len(old))]
    whole = pd.concat([one for one in parts if len(one)] or [new]).sort_index(ignore_index=True)
    if "title" in new:
        titles = new.drop_duplicates("item").set_index("item")["title"]
        whole["title"] = whole["item"].map(titles).fillna(whole["title"])

    strange, edits, stay = (
        _covered(old, new[place < 0]).sum(),
        sum(differs & later),
        sum(differs & ~later),
    )
    said = {
        f"{len(known):,} more were in it already, and {edits:,} of those have changed.": len(known),
        f"{stay:,} differ, but stay as they are: the history's version is the later one.": stay,
        f"{strange:,} of the new ones are of times that it had already. If this export writes its "
        "times, ids or accounts in another way, they now count twice.": strange
        > max(len(known), FEW),
    }
    return whole, [text for text, holds in said.items() if holds]


def _under_its_name(old: pd.DataFrame, new: pd.DataFrame) -> pd.DataFrame:
    """A lone product is the same with or without an item column, and in one file or several."""
    names = old["item"].unique()
    every = {*names, *new["item"].unique()}
    if len(names) != 1 or len(every) == 1 or LONE not in every or not _signed(new).any():
        return new
    own = new.assign(item=names[0])
    known = pd.Series(matched(old, own) >= 0, new.index)
    same, due = (one.groupby(new["item"]).transform("sum") for one in (known, _covered(old, own)))
    return new.assign(item=new["item"].mask(2 * same > due, names[0]))


def _signed(reviews: pd.DataFrame) -> pd.Series:
    return reviews.filter(["id", "user"]).notna().any(axis=1)


def _covered(old: pd.DataFrame, new: pd.DataFrame) -> pd.Series:
    """Which of them lie within the time that the history has of their item."""
    return new["timestamp"].between(*reach(old, new["item"]), "neither")


def _table(log: Log) -> pd.DataFrame:
    """In the order of the file. A series is an item here, and its value a rating."""
    rows = log.rows().only()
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
        local = table["timestamp"].dt.tz_localize(None) + pd.to_timedelta(offset, "s")
        zones = {one: timezone(timedelta(seconds=one)) for one in set(offset.tolist())}
        names = {one: f"{datetime.now(zone):%z}" for one, zone in zones.items()}
        table["timestamp"] = local.dt.strftime("%Y-%m-%dT%H:%M:%S.%f") + pd.Series(offset).map(
            names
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
