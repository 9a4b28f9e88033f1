"""Reads the stores of results formats 1 to 3: the zip, the log of decisions and the history."""

import base64
import io
import json
import logging
import zipfile
import zlib
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from pydantic import TypeAdapter

from forecast_ad.core.errors import InputError
from forecast_ad.core.kinds import TERMS
from forecast_ad.core.names import ANONYMOUS, mix
from forecast_ad.data.cells.identity import counted_through
from forecast_ad.history.merging import History
from forecast_ad.history.pairing import as_numbers
from forecast_ad.incidents.detection import DESCRIBERS
from forecast_ad.results.state import CHOICES, MARKS, NOTE, Decision, Results

# The columns of incidents.csv that earlier formats may lack.
_SINCE_2 = ["extra", "effect", "version", "examples"]
_SINCE_3 = ["decided_by", "undecided", "revision"]
_DECISION = TypeAdapter(Decision)
_notes = logging.getLogger(__name__)


@dataclass
class Stored:
    results: Results
    format: int
    log: str
    """Its name in the decisions."""
    sample: pd.DataFrame

    def free_name(self, column: str) -> str:
        """Another name for a column of the user's, if a later release has taken its own."""
        taken = list(_SINCE_3) if 0 < self.format < 3 else []
        taken += ["evidence"] if TERMS[self.results.kind].rated else []
        if self.format == 1 and TERMS[self.results.kind].rated:
            lines = self.results.incidents.reindex(columns=_SINCE_2)
            taken += [name for name in _SINCE_2 if lines[name].isna().all()]
        return f"{column} (added)" if column.strip().lower() in taken else column


def unpacked(path: Path) -> Stored:
    try:
        with zipfile.ZipFile(path) as archive:
            number, rest = int(archive.read("format")), json.loads(archive.read("results.json"))
            incidents, reviews, items, added, sample = (
                _table(archive, name, number)
                for name in ("incidents", "reviews", "items", "added", "sample")
            )
            results = Results(
                rest["kind"], incidents, reviews, items, rest["charts"], rest["facts"]
            )
    except (zipfile.BadZipFile, zlib.error, pa.ArrowException, KeyError, ValueError) as error:
        raise InputError(
            f"{path} is damaged: {error}. Restore it, or move it away: incidents.csv and the "
            "decisions then carry on without it."
        ) from None
    results.merged, results.told = rest.get("merged", {}), rest.get("told", {})
    stored = Stored(
        results if number == 3 else with_keys(results), number, rest.get("log", ""), sample
    )
    stored.results.added = {
        stored.free_name(name): cells.fillna("").to_dict() for name, cells in added.items()
    }
    return stored


def with_keys(results: Results) -> Results:
    """With what the formats before 3 lack, as far as their incidents show it."""
    reviews, lines, spans = results.reviews, results.incidents, results.spans()
    gone = reviews["incident"].isin(lines["incident"][lines["gone"]])
    listed = reviews.assign(gone=gone).drop_duplicates(["gone", "row"])
    keys = np.zeros(len(listed), np.int64)
    for part in (listed["gone"].to_numpy(), ~listed["gone"].to_numpy()):
        keys[part] = old_keys(listed[part])
    keys = reviews[["row"]].assign(gone=gone).merge(listed.assign(key=keys), "left")["key"]
    since = results.items["item"].map(spans.groupby("item")["start"].min()).astype(float)
    last = results.items["item"].map(spans.groupby("item")["end"].max()).astype(float)
    return replace(
        results,
        incidents=lines.reindex(
            columns=lines.columns.union(DESCRIBERS[results.kind].columns, False)
        ),
        reviews=reviews.assign(key=keys.to_numpy(), row=reviews["row"].astype("Int64").mask(gone)),
        items=results.items.assign(first=since, last=last, since=since),
    )


def old_keys(reviews: pd.DataFrame) -> np.ndarray:
    """The keys by which format 3 knew reviews."""
    numbers, key = as_numbers(reviews), np.zeros(len(reviews), np.uint64)
    user = numbers["user"].mask(numbers["user"] == ANONYMOUS, 0)
    text = numbers["mark"].to_numpy().view(np.uint64) >> np.uint64(1)
    for part in (numbers["item"], numbers["time"], numbers["value"], user, text):
        key = mix(key + np.asarray(part).view(np.uint64))
    return counted_through(key)


def decisions_in(path: Path) -> list[tuple[str, Decision]]:
    """Each with the name of its log."""
    decisions = []
    for number, line in enumerate(path.read_bytes().split(b"\n") if path.is_file() else (), 1):
        try:
            decisions += [_decision(line)] if line.strip() else []
        except (ValueError, TypeError, RecursionError):
            _notes.warning(f"Passed over line {number} of {path}: it is no decision.")
    return decisions


def history_in(path: Path, required: bool) -> History | None:
    """None if there is none. Unless it is `required`, a file of that name may be the user's."""
    if not path.is_file():
        return None
    try:
        table = pd.read_parquet(path).reset_index(drop=True)
        kind = "series" if "series" in table else "ratings"
        table = table.rename(columns={"series": "item", "value": "rating", "added": "made"})
        table[["item", "rating", "timestamp", "edited", "exported", "made"]]
    except (pa.ArrowException, OSError, KeyError) as error:
        if not required:
            return None
        raise InputError(
            f"{path} is damaged: {error}. Restore it, or delete it and append a whole export."
        ) from None
    return History(kind, table.assign(removed=False))  # type: ignore[arg-type]


def _decision(line: bytes) -> tuple[str, Decision]:
    cells = {
        name: value
        for name, value in dict(json.loads(line)).items()
        if (name, value) != ("item", None)
    }
    decision = _DECISION.validate_json(json.dumps(cells), strict=True)
    if (packed := cells.get("reviews")) is not None:
        decision = replace(decision, packed_reviews=base64.b64decode(packed, validate=True))
    known = decision.decision in (*CHOICES, *MARKS, NOTE)
    if not known or datetime.fromisoformat(decision.time).tzinfo is None or not decision.seen:
        raise ValueError(line)
    return str(cells.get("log", "")), decision


def _table(archive: zipfile.ZipFile, name: str, number: int) -> pd.DataFrame:
    if number == 1 and name == "reviews":  # it held those of campaigns alone
        return _table(archive, "suspects", number).assign(why="")
    if number < 3 and name == "sample":
        return pd.DataFrame()
    return pd.read_parquet(io.BytesIO(archive.read(f"{name}.parquet")))
