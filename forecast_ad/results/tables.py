"""The tables that the analyst gets: what was found, with the decisions applied."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from forecast_ad.core.kinds import TERMS
from forecast_ad.incidents.verdict import suspects_among
from forecast_ad.results.decisions import HONEST, OPEN, Decisions
from forecast_ad.results.store import Stored


@dataclass
class Tables:
    incidents: pd.DataFrame
    """Undecided ones first, and gone ones last."""
    suspects: pd.DataFrame
    """Of the incidents that are neither honest nor gone."""
    reviews: pd.DataFrame
    """Of all that are not gone."""
    items: pd.DataFrame
    grown: dict[str, str]
    """How each has grown that has grown much since its decision."""


def tables(stored: Stored, decisions: Decisions) -> Tables:
    found, latest = stored.incidents, decisions.latest
    ids = found["incident"].astype(object)

    def decided(name: str, default: str | None) -> pd.Series:
        own = [getattr(latest[one], name) if one in latest else default for one in ids]
        return pd.Series(own, found.index, object)

    incidents = found.drop(columns=["until", "gone"]).assign(
        decision=decided("decision", OPEN),
        note=decided("note", ""),
        decided=pd.to_datetime(decided("time", None), utc=True).dt.as_unit("us"),
        gone=found["gone"].astype(bool),
    )
    if "extra" in incidents:  # an earlier release's incidents have none
        incidents["extra"] = incidents["extra"].astype("Int64")
    honest = incidents["decision"] == HONEST
    reviews = stored.reviews[stored.reviews["incident"].isin(ids[~incidents["gone"]])]
    suspects = suspects_among(reviews, incidents[~honest])
    items = _items(stored, incidents, suspects)
    if TERMS[stored.kind].rated and honest.any():
        cleared = incidents["item"].isin(incidents["item"][honest]) & (incidents["fakes"] > 0)
        corrected = incidents["item"].map(items.set_index("item")["corrected_average"])
        incidents.loc[cleared & ~incidents["gone"], "average_without"] = corrected
        incidents.loc[honest, "average_without"] = incidents["average_with"]
        incidents.loc[honest, ["fakes", "group"]] = 0, pd.NA
    for name, cells in stored.added.items():
        incidents[name] = ids.map(cells).astype(object).fillna("")

    own = found[ids.isin(latest.keys()) & (incidents["decision"] != OPEN) & ~incidents["gone"]]
    grown = {line.incident: latest[line.incident].outgrown(line) for line in own.itertuples()}
    order = np.lexsort((incidents["decision"] != OPEN, incidents["gone"]))
    incidents = incidents.iloc[order].reset_index(drop=True)
    grown = {one: how for one, how in grown.items() if how}
    return Tables(incidents, suspects, reviews, items, grown)


def _items(stored: Stored, incidents: pd.DataFrame, suspects: pd.DataFrame) -> pd.DataFrame:
    items, terms = stored.items.set_index("item"), TERMS[stored.kind]
    rows, total = items["rows"].astype(float), items["total"].astype(float)
    counts = incidents[stored.owner][~incidents["gone"]].value_counts()
    table = {f"{terms.value}s": rows.round().astype(int), "average": total / rows}
    if terms.rated:
        weight = suspects["probability"].astype(float)
        fakes, points = (
            part.groupby(suspects["item"]).sum().reindex(items.index, fill_value=0)
            for part in (weight, weight * suspects["rating"].astype(float))
        )
        corrected = ((total - points) / np.maximum(rows - fakes, 1e-9)).round(3)
        table = {"title": items["title"], **table, "corrected_average": corrected}
        table["average"] = table["average"].round(3)
    table["incidents"] = counts.reindex(items.index, fill_value=0)
    return pd.DataFrame(table).rename_axis(stored.owner).reset_index()
