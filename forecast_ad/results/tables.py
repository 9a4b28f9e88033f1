"""The tables that the analyst gets: what was found, with the decisions applied."""

import zlib
from dataclasses import dataclass

import numpy as np
import pandas as pd

from forecast_ad.core.kinds import TERMS
from forecast_ad.incidents.ratings.correction import FIGURES, incident_figures, item_averages
from forecast_ad.incidents.ratings.evidence import LIKELY
from forecast_ad.results.standing import FEW, Standing, judged, standings
from forecast_ad.results.state import CONFIRMED, HONEST, KEEP, OPEN, REMOVE, Results

_INNER = ["key", "mark", "line", "own", "weight", "remove"]


@dataclass
class Tables:
    results: Results
    incidents: pd.DataFrame
    """In the order of the results, which no decision changes."""
    listed: pd.DataFrame
    """All reviews as `judged`, with the `weight` of each suspect, and whether to `remove` it."""
    items: pd.DataFrame
    standings: dict[str, Standing]

    @property
    def undecided_first(self) -> pd.DataFrame:
        """The incidents as in incidents.csv, where those that are gone come last."""
        settled = (self.incidents["decision"] != OPEN) & (self.incidents["undecided"] == 0)
        return self.incidents.iloc[np.lexsort((settled, self.incidents["gone"]))]

    @property
    def suspects(self) -> pd.DataFrame:
        suspects = self.listed[self.listed["weight"].notna()]
        suspects = _plain(suspects.assign(probability=suspects["weight"]))
        return suspects.drop(columns=["why", "decision"])

    @property
    def reviews(self) -> pd.DataFrame:
        """Those that the log has, of the incidents that are not gone."""
        current = self.listed["incident"].isin(self.incidents["incident"][~self.incidents["gone"]])
        return _plain(self.listed[current & self.listed["row"].notna()])

    def to_remove(self, incident: str) -> pd.DataFrame:
        """The likeliest first."""
        likely = self.listed[self.listed["incident"].eq(incident) & self.listed["remove"]]
        likely = likely.assign(probability=likely["weight"])
        return _plain(likely.sort_values("weight", ascending=False, kind="stable"))

    def standing(self, incident: str) -> Standing:
        return self.standings.get(incident) or Standing()

    def revision(self, incident: str) -> str:
        return self.incidents["revision"][self.incidents["incident"] == incident].iloc[0]


def tables(results: Results) -> Tables:
    reviews, found = judged(results), results.incidents.reset_index(drop=True)
    by_incident = standings(results, reviews)
    states = [by_incident.get(incident) or Standing() for incident in found["incident"]]
    times = pd.Series([state.latest and state.latest.time for state in states], dtype=object)
    incidents = found.drop(columns=["until", "gone"]).assign(
        decision=pd.Series([state.decision for state in states], dtype=object),
        note=pd.Series([state.note for state in states], dtype=object),
        decided=pd.to_datetime(times, utc=True).dt.as_unit("us"),
        gone=found["gone"].astype(bool),
        decided_by=[state.latest.author if state.latest else "" for state in states],
        undecided=np.array([state.undecided for state in states], int),
        revision="",
    )
    reviews["weight"], totals = np.nan, results.items.set_index("item")
    if TERMS[results.kind].rated and len(found):
        if incidents["gone"].any():
            incidents["gone"] &= ~incidents["incident"].isin(_upheld(reviews))
        reviews["weight"] = _weights(reviews, incidents)
        _correct(incidents, reviews, totals)
    reviews["remove"] = _to_remove(reviews)
    for name, cells in results.added.items():
        incidents[name] = pd.Series(
            [cells.get(incident, "") for incident in found["incident"]], dtype=object
        )
    incidents["revision"] = _revisions(incidents, results, reviews, states)
    items = _items(results, incidents, reviews.dropna(subset="weight"))
    return Tables(results, incidents, reviews, items, by_incident)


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
    confirmed = reviews[reviews["decision"].eq(CONFIRMED) & reviews["own"]]
    chance, incident = confirmed["probability"], confirmed["incident"]
    whole, left = (
        part.groupby(incident).sum() for part in (chance, chance * confirmed["row"].notna())
    )
    return left.index[left >= np.maximum(whole / 4, np.minimum(FEW, whole))]


def _weights(reviews: pd.DataFrame, incidents: pd.DataFrame) -> pd.Series:
    """An incident is accused if its run gave it fakes."""
    live = incidents[~incidents["gone"]]
    accused = live["incident"][live["fakes"].gt(0) & live["decision"].ne(HONEST)]
    unless_cleared = reviews["incident"].isin(accused)
    unless_cleared &= reviews["decision"].eq(OPEN) & reviews["mark"].eq("")
    confirmed = reviews["decision"].eq(CONFIRMED) & reviews["incident"].isin(live["incident"])
    confirmed &= reviews["own"] & reviews["mark"].ne(KEEP)
    weight = reviews["probability"].where(unless_cleared | confirmed)
    return weight.mask(reviews["mark"].eq(REMOVE) & reviews["own"], 1).mask(reviews["row"].isna())


def _to_remove(reviews: pd.DataFrame) -> pd.Series:
    """The likely suspects, but no more than their incident's size, unless they are equally so."""
    weights = reviews["weight"].groupby(reviews["incident"])
    rank = weights.rank("min", ascending=False)
    return (reviews["weight"] >= LIKELY) & (rank <= weights.transform("sum").round().clip(lower=1))


def _items(results: Results, incidents: pd.DataFrame, suspects: pd.DataFrame) -> pd.DataFrame:
    totals, terms = results.items.set_index("item"), TERMS[results.kind]
    rows = totals["rows"].astype(float)
    table = {f"{terms.value}s": rows.round().astype(int), "average": totals["total"] / rows}
    if terms.rated:
        corrected = item_averages(suspects, totals).round(3)
        table = {"title": totals["title"], **table, "corrected_average": corrected}
        table["average"] = table["average"].astype(float).round(3)
    counts = incidents[terms.item][~incidents["gone"]].value_counts()
    table["incidents"] = counts.reindex(totals.index, fill_value=0)
    return pd.DataFrame(table).rename_axis(terms.item).reset_index()


def _correct(incidents: pd.DataFrame, reviews: pd.DataFrame, totals: pd.DataFrame) -> None:
    """An incident that is gone keeps its last figures."""
    figures = incident_figures(incidents, reviews.dropna(subset="weight"), totals)
    live = ~incidents["gone"] & figures["average_with"].notna()
    for name in FIGURES:
        incidents[name] = figures[name].where(live, incidents[name].astype(figures[name].dtype))
    decided = reviews["incident"][reviews["decision"].ne(OPEN) | reviews["mark"].ne("")]
    changed = live & figures["corrected"] & incidents["incident"].isin(decided.unique())
    incidents["effect"] = incidents["effect"].astype(float).mask(changed, figures["effect"])
    honest = (incidents["decision"] == HONEST) & ~figures["corrected"]
    incidents.loc[honest, "average_without"] = incidents["average_with"]
    incidents.loc[honest, ["fakes", "group"]] = 0, pd.NA


def _revisions(
    incidents: pd.DataFrame, results: Results, reviews: pd.DataFrame, states: list[Standing]
) -> list[str]:
    """Each changes with all that a decision rests on. Its parts tell which cell was typed over:
    the decision, the note, neither, or one of the user's own."""
    likely = reviews[reviews["probability"] > 0]
    seen = likely["key"].astype(np.int64).groupby(likely["incident"]).sum().to_dict()
    added, ends = incidents[list(results.added)].to_numpy().tolist(), results.spans()["end"].items()
    revisions = []
    for state, (incident, end), cells in zip(states, ends, added, strict=True):
        rest = repr([len(state.history), seen.get(incident, end)])
        parts = digest(state.note), digest(rest), digest("|".join(map(digest, cells)))
        revisions.append("-".join([state.decision[0], *parts]))
    return revisions
