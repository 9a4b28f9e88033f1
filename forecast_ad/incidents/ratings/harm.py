"""The reviews of all incidents together: who is accused, and what that does to the averages."""

import numpy as np
import pandas as pd

from forecast_ad.incidents.incident import Incident, TitlesAndIds, as_instants
from forecast_ad.incidents.ratings.correction import FIGURES, incident_figures
from forecast_ad.incidents.ratings.evidence import KINDS, LIKELY, Evidence, is_good_part
from forecast_ad.incidents.ratings.farm_incidents import NO_FARM
from forecast_ad.incidents.ratings.groups import joined, same_texts
from forecast_ad.incidents.ratings.rings import find_rings, with_ring_evidence
from forecast_ad.incidents.ratings.stretch import VERDICTS


def weigh(
    table: pd.DataFrame, found: list[Incident], context: TitlesAndIds
) -> tuple[np.ndarray, pd.DataFrame]:
    """Completes the table. Gives its order, by evidence, verdict and harm; and the reviews."""
    reviews, verdict = _reviews(found), table["verdict"]
    verdicts = verdict.to_numpy().repeat([len(one.reviews["row"]) for one in found])
    _add_evidence(table, _group(reviews, verdicts))
    reviews["probability"] = reviews["probability"].astype(float).round(4)
    table["title"] = table["item"].map(context.titles).astype(object).fillna("")
    groups = reviews.dropna(subset="group").groupby("incident")["group"].min()
    table["group"] = table["incident"].map(groups).astype("Int64")
    accused = table["evidence"].ne("") | (verdict.eq("campaign") & context.all_campaigns)
    _correct(table, reviews[reviews["incident"].isin(table["incident"][accused])], found)
    moved = table["effect"].abs().fillna(0) * [one.item_total[1] for one in found]
    moved = moved.mask(verdict.isin(["topic", "surge"]), table["extra"])
    if ids := context.ids(np.sort(reviews["row"].unique())):
        reviews["id"] = reviews["row"].map(ids).astype(object).fillna("")
    return np.lexsort((-moved, verdict.map(VERDICTS.index), table["evidence"].eq(""))), reviews


def _add_evidence(table: pd.DataFrame, more: list[tuple[str, Evidence]]) -> None:
    """Adds the evidence that shows among incidents, and turns each one's list into its kinds."""
    listed = dict(zip(table["incident"], map(list, table["evidence"]), strict=True))
    reasons = dict(zip(table["incident"], table["reason"], strict=True))
    for incident, evidence in more:
        listed[incident].append(evidence)
        reasons[incident] += f" {evidence.sentence}"
    kinds = ({evidence.kind for evidence in every} for every in listed.values())
    table["evidence"] = [", ".join(kind for kind in KINDS if kind in its) for its in kinds]
    table["reason"] = list(reasons.values())


def _reviews(found: list[Incident]) -> pd.DataFrame:
    columns = {
        name: np.concatenate([one.reviews[name] for one in found]) for name in found[0].reviews
    }
    sizes = [len(one.reviews["row"]) for one in found]
    for name in ("incident", "item"):
        columns[name] = np.repeat(np.array([one.line[name] for one in found], object), sizes)
    reviews = pd.DataFrame(columns).rename(columns={"value": "rating"})
    return reviews.assign(timestamp=as_instants(reviews["time"]))


def _group(reviews: pd.DataFrame, verdicts: np.ndarray) -> list[tuple[str, Evidence]]:
    """Fills in the groups, and moves the blame to the accounts of rings. Gives the evidence."""
    suspects = reviews[(verdicts == "campaign") & (reviews["farm"] == NO_FARM)]
    reviews["group"] = rings = find_rings(suspects)
    reviews.loc[suspects.index, "probability"] = with_ring_evidence(suspects.assign(group=rings))
    reviews.loc[rings.dropna().index, "why"] += "; its account is in other campaigns"
    explained = rings.notna().groupby(suspects["incident"]).transform("any")
    reviews.loc[rings.index[explained & rings.isna()], "why"] += "; its account is in no group"
    said = "{:,} of them are by accounts that act together in other campaigns."
    evidence = [
        (name, Evidence("accounts", said.format(count)))
        for name, count in _good_parts(reviews, rings.dropna().index)
    ]
    texts = reviews["farm"][:0]
    if "text" in reviews:
        unfarmed = np.isin(verdicts, ["campaign", "topic"]) & (reviews["farm"] == NO_FARM)
        texts = same_texts(reviews[unfarmed])
        reviews.loc[texts.index, "why"] += "; also posted on another item"
        said = "{:,} of them have a text that was also posted on another item."
        evidence += [
            (name, Evidence("copies", said.format(count)))
            for name, count in _good_parts(reviews, texts.index)
        ]
    farms = reviews["farm"][reviews["farm"] >= 0] + len(reviews) + 1  # beyond the texts' numbers
    if len(texts) or len(farms):
        reviews["group"] = joined(reviews["incident"], rings, pd.concat([texts, farms]).astype(int))
    return evidence


def _good_parts(reviews: pd.DataFrame, marked: pd.Index) -> list[tuple[str, int]]:
    """The incidents of whose crowd the marked reviews are a good part, each with their number."""
    likely = reviews["incident"][reviews["probability"] >= LIKELY]
    crowds, counts = likely.value_counts(), likely[likely.index.isin(marked)].value_counts()
    return [(name, count) for name, count in counts.items() if is_good_part(count, crowds[name])]


def _correct(table: pd.DataFrame, suspects: pd.DataFrame, found: list[Incident]) -> None:
    """Fills in each incident's fakes and averages."""
    totals = pd.DataFrame([incident.item_total for incident in found], columns=["total", "rows"])
    totals = totals.set_axis(table["item"]).groupby(level=0).first()
    suspects = suspects.assign(weight=suspects["probability"])
    table[FIGURES] = incident_figures(table, suspects, totals)[FIGURES]
