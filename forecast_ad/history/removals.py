"""Which of the reviews that an export lacks were removed by the store.

An export may also lack reviews because it has only one country, some stars, or the newest few of
each kind. Ordinary reviews tell the two apart: a store removes few of them, and such an export
lacks many.
"""

import numpy as np
import pandas as pd

from forecast_ad.core.rows import as_micros
from forecast_ad.core.scale import infer_scale

_MOST_LACKING = 0.1  # of the ordinary reviews, in an export that has all that the store shows


def removed_by_store(
    history: pd.DataFrame, export: pd.DataFrame, lacking: pd.Series, incidents: pd.DataFrame
) -> pd.Series:
    """Marks those of the history's `lacking` reviews that lie in a span which the export fully
    covers. The incidents each have an `item`, a `side`, a `start` and an `end`."""
    times = export["timestamp"]
    covered = history["timestamp"].between(times.min(), times.max(), "neither")
    if not (lacking & covered).any() or _is_of_one_country(history[covered], export):
        return lacking & False
    ordinary = ~_in_incidents(history, incidents)
    gaps = lacking & covered & ordinary
    early, gaps_there = _before_the_first(history, export, ["item"], gaps)
    covered &= ~(early & (gaps_there > 0))
    if export["item"].nunique() == 1:
        covered &= history["item"].isin(export["item"][:1])
    for kind in export.columns.intersection(history.columns).intersection(["rating", "country"]):
        early, gaps_there = _before_the_first(history, export, ["item", kind], gaps & covered)
        covered &= ~history["item"].isin(history["item"][gaps_there > 1]) & ~(early & ordinary)
    share = lacking[covered & ordinary]
    return lacking & covered & (share.sum() <= 1 + _MOST_LACKING * len(share))


def _is_of_one_country(history: pd.DataFrame, export: pd.DataFrame) -> bool:
    if "country" not in export or "country" not in history:
        return False
    return export["country"].nunique() == 1 and history["country"].nunique() > 1


def _before_the_first(
    history: pd.DataFrame, export: pd.DataFrame, by: list[str], gaps: pd.Series
) -> tuple[pd.Series, pd.Series]:
    """Marks the reviews from before the export's first of their group, which a quota may have cut
    off. And for each review, how many of the `gaps` its group has there."""
    firsts = export.groupby(by)["timestamp"].min().rename("first")
    early = ~(history["timestamp"] > history.join(firsts, by)["first"])
    return early, (early & gaps).groupby([history[name] for name in by]).transform("sum")


def _in_incidents(history: pd.DataFrame, incidents: pd.DataFrame) -> pd.Series:
    """Marks the reviews that lie in an incident's time and on its side."""
    ratings = history["rating"].to_numpy()
    side = np.where(infer_scale(ratings).is_high(ratings), "push", "nuke")
    reviews = history[["item"]].assign(time=as_micros(history["timestamp"]), leaning=side)
    both = reviews.astype({"item": object}).reset_index(names="label").merge(incidents, on="item")
    inside = both["time"].between(both["start"], both["end"])
    inside &= both["side"].eq(both["leaning"]) | both["side"].eq("")
    return pd.Series(history.index.isin(both["label"][inside]), history.index)
