"""The tables that the analyst gets: what was found, with the decisions applied."""

import zlib
from dataclasses import dataclass

import numpy as np
import pandas as pd

from forecast_ad.core.kinds import TERMS
from forecast_ad.incidents.ratings.harm import correction
from forecast_ad.results.decisions import CONFIRMED, HONEST, KEEP, OPEN, REMOVE, Decision
from forecast_ad.results.standing import FEW, Standing, is_campaign, judged, standings
from forecast_ad.results.store import Stored

LIKELY = 0.5
"""A suspect is to be removed from this probability on."""
_INNER = ["key", "mark", "line", "own", "weight"]


@dataclass
class Tables:
    incidents: pd.DataFrame
    """Undecided ones first, and gone ones last."""
    listed: pd.DataFrame
    """All reviews as `judged`, with the `weight` of each suspect."""
    items: pd.DataFrame
    standings: dict[str, Standing]

    @property
    def suspects(self) -> pd.DataFrame:
        own = self.listed[self.listed["weight"].notna()]
        return _plain(own.assign(probability=own["weight"])).drop(columns=["why", "decision"])

    @property
    def reviews(self) -> pd.DataFrame:
        """Those that the log has, of the incidents that are not gone."""
        found = self.listed["incident"].isin(self.incidents["incident"][~self.incidents["gone"]])
        return _plain(self.listed[found & self.listed["row"].notna()])

    def to_remove(self, incident: str) -> pd.DataFrame:
        """The likeliest first."""
        own = self.listed[self.listed["incident"].eq(incident) & (self.listed["weight"] >= LIKELY)]
        own = own.assign(probability=own["weight"])
        return _plain(own.sort_values("weight", ascending=False, kind="stable"))

    def standing(self, incident: str) -> Standing:
        return self.standings.get(incident) or Standing()


def tables(stored: Stored, lines: list[Decision]) -> Tables:
    reviews, rated = judged(stored, lines), TERMS[stored.kind].rated
    states, found = standings(stored, reviews, lines), stored.incidents
    own = [states.get(one) or Standing() for one in found["incident"]]
    times = pd.Series([one.latest and one.latest.time for one in own], found.index, object)
    incidents = found.drop(columns=["until", "gone"]).assign(
        decision=pd.Series([one.decision for one in own], found.index, object),
        note=pd.Series([one.note for one in own], found.index, object),
        decided=pd.to_datetime(times, utc=True).dt.as_unit("us"),
        gone=found["gone"].astype(bool),
        decided_by=[one.latest.author if one.latest else "" for one in own],
        undecided=np.array([one.undecided for one in own], int),
        revision="",
    )
    reviews["weight"] = np.nan
    if rated and len(found):
        incidents["gone"] &= ~incidents["incident"].isin(_upheld(reviews))
        reviews["weight"] = _weights(reviews, incidents)
    items = _items(stored, incidents, reviews.dropna(subset="weight"))
    if rated and len(found):
        _correct(incidents, stored, reviews, items)
    for name, cells in stored.added.items():
        incidents[name] = incidents["incident"].astype(object).map(cells).astype(object).fillna("")
    incidents["revision"] = _revisions(incidents, stored, reviews, own)
    settled = (incidents["decision"] != OPEN) & (incidents["undecided"] == 0)
    order = np.lexsort((settled, incidents["gone"]))
    return Tables(incidents.iloc[order].reset_index(drop=True), reviews, items, states)


def digest(text: str) -> str:
    """Of a cell as it is after any way through a spreadsheet."""
    plain = " ".join(text.split()).lstrip("' ")
    return f"{zlib.crc32(plain.encode(errors='replace')):08x}"


def _plain(reviews: pd.DataFrame) -> pd.DataFrame:
    decision = reviews["decision"].where(reviews["mark"] == "", reviews["mark"])
    table = reviews.drop(columns=_INNER).assign(decision=decision).astype({"row": np.int64})
    return table.reset_index(drop=True)


def _upheld(reviews: pd.DataFrame) -> pd.Index:
    """The incidents whose confirmed reviews are still in the log."""
    own = reviews[reviews["decision"].eq(CONFIRMED) & reviews["own"]]
    chance = own["probability"]
    whole, left = (
        one.groupby(own["incident"]).sum() for one in (chance, chance * own["row"].notna())
    )
    return left.index[left >= np.maximum(whole / 4, np.minimum(FEW, whole))]


def _weights(reviews: pd.DataFrame, incidents: pd.DataFrame) -> pd.Series:
    live = incidents[~incidents["gone"]]
    unless_cleared = is_campaign(reviews, live[live["decision"] != HONEST])
    unless_cleared &= reviews["decision"].eq(OPEN) & reviews["mark"].eq("")
    confirmed = reviews["decision"].eq(CONFIRMED) & reviews["incident"].isin(live["incident"])
    confirmed &= reviews["own"] & reviews["mark"].ne(KEEP)
    weight = reviews["probability"].where(unless_cleared | confirmed)
    return weight.mask(reviews["mark"].eq(REMOVE) & reviews["own"], 1).mask(reviews["row"].isna())


def _items(stored: Stored, incidents: pd.DataFrame, suspects: pd.DataFrame) -> pd.DataFrame:
    items, terms = stored.items.set_index("item"), TERMS[stored.kind]
    rows, total = items["rows"].astype(float), items["total"].astype(float)
    counts = incidents[stored.owner][~incidents["gone"]].value_counts()
    table = {f"{terms.value}s": rows.round().astype(int), "average": total / rows}
    if terms.rated:
        fakes, points = correction(suspects, "weight", "item", items.index.to_series())
        corrected = ((total - points) / np.maximum(rows - fakes, 1e-9)).round(3)
        table = {"title": items["title"], **table, "corrected_average": corrected}
        table["average"] = table["average"].round(3)
    table["incidents"] = counts.reindex(items.index, fill_value=0)
    return pd.DataFrame(table).rename_axis(stored.owner).reset_index()


def _correct(
    incidents: pd.DataFrame, stored: Stored, reviews: pd.DataFrame, items: pd.DataFrame
) -> None:
    """One that is gone keeps its last figures."""
    suspects, ids = reviews.dropna(subset="weight"), incidents["incident"]
    fakes, points = correction(suspects, "weight", "incident", ids)
    item = items.merge(stored.items[["item", "rows", "total"]]).set_index("item")
    item = item.reindex(incidents["item"]).set_axis(incidents.index)
    live = ~incidents["gone"] & item["rows"].notna()
    corrected = ids.isin(suspects["incident"].unique())
    incidents.loc[live, "fakes"] = np.maximum(fakes.round(), corrected)[live].astype(int)
    incidents.loc[live, "average_with"] = item["average"]
    incidents.loc[live, "average_without"] = item["corrected_average"].where(
        corrected, item["average"]
    )
    decided = reviews["incident"][reviews["decision"].ne(OPEN) | reviews["mark"].ne("")]
    effect = item["total"] / item["rows"] - (item["total"] - points) / (item["rows"] - fakes)
    effect = effect.astype(float).where(item["rows"] - fakes >= 1).round(4)
    incidents["effect"] = incidents["effect"].mask(
        live & corrected & ids.isin(decided.unique()), effect
    )
    honest = (incidents["decision"] == HONEST) & ~corrected
    incidents.loc[honest, "average_without"] = incidents["average_with"]
    incidents.loc[honest, ["fakes", "group"]] = 0, pd.NA
    incidents["extra"] = incidents["extra"].astype("Int64")  # an earlier release's have none


def _revisions(
    incidents: pd.DataFrame, stored: Stored, reviews: pd.DataFrame, states: list[Standing]
) -> list[str]:
    """It changes with all that a decision rests on. Its parts tell which cell was typed over."""
    likely = reviews[reviews["probability"] > 0]
    seen = likely["key"].astype(np.int64).groupby(likely["incident"]).sum().to_dict()
    added = incidents[list(stored.added)].to_numpy().tolist()
    rest = (
        repr([len(one.history), seen.get(name, end), [digest(cell) for cell in cells]])
        for one, (name, end), cells in zip(
            states, stored.spans()["end"].items(), added, strict=True
        )
    )
    return [
        f"{one.decision[0]}-{digest(one.note)}-{digest(more)}"
        for one, more in zip(states, rest, strict=True)
    ]
