"""Incidents of several items that have the same accounts or the same texts."""

import numpy as np
import pandas as pd
import pyarrow as pa
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from forecast_ad.texts.copies import FEWEST
from forecast_ad.texts.families import NONE, families
from forecast_ad.texts.reviews import sketched
from forecast_ad.texts.words import READ

_LONG = 40  # letters that no two crowds share by chance
_SHARE = 0.1  # of an incident's likely reviews that must recur elsewhere


def same_texts(reviews: pd.DataFrame) -> pd.Series:
    """For the likely reviews that have a near-copy on another item, the number of their family."""
    likely = reviews[reviews["probability"] >= 0.5]
    if likely["item"].nunique() < 2:
        return pd.Series(dtype=int)
    likely = likely.sort_values(["time", "item", "text"])
    signature, letters = sketched(pa.array(likely["text"].str[:READ].tolist(), pa.large_string()))
    family = families(signature, letters, np.zeros(len(likely)))[0]
    likely = likely.assign(family=family, size=likely.groupby("incident")["item"].transform("size"))
    own = _on_several(likely[(family != NONE) & ((letters >= _LONG) | likely["copied"])])
    shared = own.groupby("incident")["family"].transform("size")
    own = own[(shared >= np.maximum(_SHARE * own["size"], FEWEST / 2)) | own["copied"]]
    return _on_several(own)["family"]


def _on_several(reviews: pd.DataFrame) -> pd.DataFrame:
    return reviews[reviews.groupby("family")["item"].transform("nunique") > 1]


def joined(incident: pd.Series, rings: pd.Series, texts: pd.Series) -> pd.Series:
    """One numbering, for the reviews that are in a ring or a family: those that share an incident
    are one group."""
    links = pd.concat([rings.dropna().astype(int), -1 - texts])
    owner, names = pd.factorize(incident[links.index])
    link = len(names) + pd.factorize(links)[0]
    graph = sparse.coo_array((np.ones(len(link)), (owner, link)), (link.max() + 1,) * 2)
    group = pd.Series(connected_components(graph, directed=False)[1][owner] + 1, links.index)
    return group[~group.index.duplicated()].reindex(incident.index).astype("Int64")
