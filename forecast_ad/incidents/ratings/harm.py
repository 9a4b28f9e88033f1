"""The reviews of all incidents together, and what the campaigns did to their items' averages."""

import numpy as np
import pandas as pd

from forecast_ad.incidents.incident import Incident, TitlesAndIds, as_instants
from forecast_ad.incidents.ratings.correction import FIGURES, incident_figures

_VERDICTS = ["campaign", "topic", "shift", "launch", "surge"]


def weigh(
    table: pd.DataFrame, found: list[Incident], context: TitlesAndIds
) -> tuple[np.ndarray, pd.DataFrame]:
    """Completes the table. Gives its order, campaigns first and by harm, and the reviews."""
    reviews, verdict = _reviews(found), table["verdict"]
    verdicts = verdict.to_numpy().repeat([len(one.reviews["row"]) for one in found])
    _group(reviews, verdicts)
    reviews["probability"] = reviews["probability"].astype(float).round(4)
    table["title"] = table["item"].map(context.titles).astype(object).fillna("")
    groups = reviews.dropna(subset="group").groupby("incident")["group"].min()
    table["group"] = table["incident"].map(groups).astype("Int64")
    harm = _correct(table, reviews[verdicts == "campaign"], found)
    moved = table["effect"].abs().fillna(0) * [one.item_total[1] for one in found]
    moved = moved.mask(verdict.isin(["topic", "surge"]), table["extra"])
    if ids := context.ids(np.sort(reviews["row"].unique())):
        reviews["id"] = reviews["row"].map(ids).astype(object).fillna("")
    harm = harm.where(verdict == "campaign", moved)
    return np.lexsort((-harm, verdict.map(_VERDICTS.index))), reviews


def _reviews(found: list[Incident]) -> pd.DataFrame:
    columns = {
        name: np.concatenate([one.reviews[name] for one in found]) for name in found[0].reviews
    }
    sizes = [len(one.reviews["row"]) for one in found]
    for name in ("incident", "item"):
        columns[name] = np.repeat(np.array([one.line[name] for one in found], object), sizes)
    reviews = pd.DataFrame(columns).rename(columns={"value": "rating"})
    return reviews.assign(timestamp=as_instants(reviews["time"]))


def _group(reviews: pd.DataFrame, verdicts: np.ndarray) -> None:
    """Fill in the groups, and move the blame to the accounts of rings."""
    from forecast_ad.incidents.ratings.rings import find_rings, with_ring_evidence

    suspects = reviews[verdicts == "campaign"]
    reviews["group"] = rings = find_rings(suspects)
    reviews.loc[suspects.index, "probability"] = with_ring_evidence(suspects.assign(group=rings))
    reviews.loc[rings.dropna().index, "why"] += "; its account is in other campaigns"
    explained = rings.notna().groupby(suspects["incident"]).transform("any")
    reviews.loc[rings.index[explained & rings.isna()], "why"] += "; its account is in no group"
    if "text" in reviews:
        from forecast_ad.incidents.ratings.groups import joined, same_texts

        if len(texts := same_texts(reviews[np.isin(verdicts, ["campaign", "topic"])])):
            reviews["group"] = joined(reviews["incident"], rings, texts)
            reviews.loc[texts.index, "why"] += "; also posted on another item"


def _correct(table: pd.DataFrame, suspects: pd.DataFrame, found: list[Incident]) -> pd.Series:
    """Fill in each incident's fakes and averages; return its harm, in rating points."""
    totals = pd.DataFrame([incident.item_total for incident in found], columns=["total", "rows"])
    totals = totals.set_axis(table["item"]).groupby(level=0).first()
    suspects = suspects.assign(weight=suspects["probability"])
    figures = incident_figures(table, suspects, totals)
    table[FIGURES] = figures[FIGURES]
    return figures["harm"]
