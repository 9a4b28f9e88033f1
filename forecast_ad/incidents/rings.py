"""Accounts that recur together across incidents."""

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

_LIKELY = 0.25
_FEWEST_SHARED = 4
_SHARED_SHARE = 0.3
_CONSISTENT = 0.8
_MEMBER_ODDS = 20.0


def find_rings(suspects: pd.DataFrame) -> pd.Series:
    """For each suspect rating, the number of its account's group, or NA.

    Incidents are linked when they share a good part of their likely fakes' accounts. Busy honest
    raters turn up in several incidents too, but not in most of them, and not always on the
    attackers' side.
    """
    groups = pd.Series(pd.NA, suspects.index, "Int64")
    named = suspects.dropna(subset="user")
    if named.empty:
        return groups
    user, incident = (pd.factorize(named[name])[0] for name in ("user", "incident"))
    likely = (named["probability"] >= _LIKELY).to_numpy()
    member = sparse.csr_array((likely, (user, incident)), dtype=bool).astype(np.int32)
    sizes, shared = member.sum(axis=0), (member.T @ member).tocoo()
    needed = _SHARED_SHARE * np.minimum(sizes[shared.row], sizes[shared.col])
    linked = shared.data >= np.maximum(needed, _FEWEST_SHARED)
    links = sparse.coo_array(
        (shared.data[linked], (shared.row[linked], shared.col[linked])), shared.shape
    )
    ring = connected_components(links, directed=False)[1]

    seen = pd.DataFrame({"user": user, "ring": ring[incident], "likely": likely}, named.index)
    accounts = seen.groupby(["ring", "user"])["likely"]
    hits, visits = accounts.transform("sum"), accounts.transform("size")
    width = np.bincount(ring)[seen["ring"]]
    usual = hits.where(hits >= 2).groupby(seen["ring"]).transform("median")
    joined = (width >= 2) & (hits >= np.maximum(0.6 * usual, 2)) & (hits >= _CONSISTENT * visits)
    members = seen["user"].where(joined).groupby(seen["ring"]).transform("nunique")
    largest = pd.Series(sizes).groupby(ring).max().to_numpy()[seen["ring"]]
    # Two incidents at one time can share a crowd of honest raters, so a pair must show more.
    joined &= members >= np.maximum(_FEWEST_SHARED, (width == 2) * _CONSISTENT * largest)
    groups[seen.index[joined]] = pd.factorize(seen["ring"][joined])[0] + 1
    return groups


def with_ring_evidence(probability: pd.Series, groups: pd.Series) -> pd.Series:
    raised = _MEMBER_ODDS * probability / (1 + (_MEMBER_ODDS - 1) * probability)
    return probability.where(groups.isna(), raised)
