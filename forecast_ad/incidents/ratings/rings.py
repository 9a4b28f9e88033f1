"""Accounts that recur together across incidents."""

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

_LIKELY = 0.25  # the probability from which a rating is on the attackers' side
_FEWEST_SHARED = 4  # accounts that link two incidents
_SHARED_SHARE = 0.4  # and the share of their likely fakes that those must be
_PAIRED = 32
_CONSISTENT = 0.5  # the share of a member's ratings that are on the attackers' side
_OF_USUAL = 0.6  # a member's incidents, as a share of the median member's
_EXPLAINED = 0.6  # the share of an incident's fakes that members must account for
_MEMBER_ODDS = 20.0  # the factor by which membership raises the odds of a fake


def find_rings(suspects: pd.DataFrame) -> pd.Series:
    """For each suspect rating, the number of its account's group, or NA.

    Items that are rated at the same time share a crowd of honest accounts, which recur too. But
    those are few beside an incident's fakes, so incidents that the recurring accounts do not
    explain are dropped, until only rings are left.
    """
    groups = pd.Series(pd.NA, suspects.index, "Int64")
    seen = suspects[["user", "incident", "probability"]].dropna()
    if seen.empty:
        return groups
    user, incident = (pd.factorize(seen[name])[0] for name in ("user", "incident"))
    likely = (seen["probability"] >= _LIKELY).to_numpy()
    ring = _linked(user, incident, likely)[incident]
    seen = seen.assign(user=user, incident=incident, likely=likely, ring=ring)
    while True:
        joined, explained = _recurring(seen)
        if explained.all():
            groups[seen.index[joined]] = pd.factorize(seen["ring"][joined])[0] + 1
            return groups
        seen = seen[explained]


def _recurring(seen: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """For each rating: is its account in many of its ring's incidents, on the attackers' side, and
    do such accounts explain its incident?"""
    accounts = seen.groupby(["ring", "user"])["likely"]
    hits, visits = accounts.transform("sum"), accounts.transform("size")
    usual = visits.where(hits >= 2).groupby(seen["ring"]).transform("median")
    joined = (visits >= _OF_USUAL * usual) & (hits >= np.maximum(_CONSISTENT * visits, 2))
    counts = seen[["likely", "probability"]].assign(members=joined)
    counts = counts.groupby(seen["incident"]).transform("sum")
    # Recurring just twice is weak evidence, so it is set against all that could be fake.
    fakes = counts["probability"].where(usual > 2, counts["likely"])
    return joined, counts["members"] >= np.maximum(_EXPLAINED * fakes, _FEWEST_SHARED)


def _linked(user: np.ndarray, incident: np.ndarray, likely: np.ndarray) -> np.ndarray:
    """A number for each incident, the same for those that share many likely fakes' accounts."""
    member = sparse.csr_array((likely, (user, incident)), dtype=bool).astype(np.int32)
    sizes, (account, visited) = member.sum(axis=0), member.nonzero()
    # Each incident is paired with the account's next few alone, so that the work is linear. A
    # ring's accounts have the same incidents in the same order, so they name the same pairs.
    shared = sparse.csr_array((len(sizes),) * 2, dtype=np.int32)
    for step in range(1, _PAIRED + 1):
        same = np.flatnonzero(account[step:] == account[:-step])
        pairs = visited[same], visited[same + step]
        shared += sparse.csr_array((np.ones(len(same), np.int32), pairs), shared.shape)
    shared = shared.tocoo()
    needed = _SHARED_SHARE * np.sqrt(sizes[shared.row] * sizes[shared.col].astype(float))
    linked = shared.data >= np.maximum(needed, _FEWEST_SHARED)
    links = sparse.coo_array(
        (shared.data[linked], (shared.row[linked], shared.col[linked])), shared.shape
    )
    return connected_components(links, directed=False)[1]


def with_ring_evidence(suspects: pd.DataFrame) -> pd.Series:
    """Among an incident's ratings of one value, the blame moves to members. Its sum stays, so that
    other items have no say in this one's corrected average."""
    probability, member = suspects["probability"], suspects["group"].notna()
    if not member.any():
        return probability
    raised = member * _MEMBER_ODDS * probability / (1 + (_MEMBER_ODDS - 1) * probability)
    parts = pd.DataFrame({"all": probability, "members": raised, "others": probability * ~member})
    sums = parts.groupby([suspects["incident"], suspects["rating"]]).transform("sum")
    left = (sums["all"] - sums["members"]).clip(lower=0) / sums["others"]
    return (
        (raised * (sums["all"] / sums["members"]).clip(upper=1))
        .where(member, probability * left)
        .fillna(0)
    )
