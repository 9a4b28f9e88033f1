"""Farms that no single item shows: one text on many items, and accounts that sweep the catalogue.

An engine picks the few rows that could be a farm's, as the functions here describe. Each table of
them has `row`, `item`, `user`, `time` and `value`, in time order.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from forecast_ad.core.scale import Scale
from forecast_ad.texts.copies import FEWEST, LONGEST, PAUSE, PLAIN
from forecast_ad.texts.families import NONE, families
from forecast_ad.texts.reviews import sketched

ONE_SIDED = 0.9
"""An account is picked if it has `FEWEST` ratings, this share of them at one end of the scale."""
ENDS, ITEMS = 30, 5
"""A text is picked if it is longer than so many characters, and `FEWEST` reviews on so many items
begin with the same ones, or end with them, in any case; and the middle half of those lie within a
`short_time`."""


class Farm(NamedTuple):
    kind: str
    """Of its evidence."""
    rows: pd.DataFrame
    what: str
    """Completes "3 of them are"."""


class Farms(NamedTuple):
    by_item: dict[str, list[tuple[int, Farm]]]
    """Each farm with its number."""
    one_sided: set[str]
    """The items that a picked account rates again and again."""

    @property
    def items(self) -> set[str]:
        return {*self.by_item, *self.one_sided}


class Spread(NamedTuple):
    """A run of one text over the whole site; or in arrays, many."""

    copies: Any
    accounts: Any
    items: Any
    likeness: Any
    length: Any
    """The time from its first copy to its last."""
    named: Any
    """Whether all have an account."""
    strays: Any
    """The uses of the text at other times."""

    def is_farm(self, log_length: Any) -> Any:
        """A store's stock phrase comes all the time, and one review that it shows on several items
        has one account and one time."""
        return (
            (self.accounts >= np.maximum(FEWEST, self.copies / 2))
            & (self.items >= ITEMS)
            & (self.named | (self.length > 0))
            & (self.likeness >= PLAIN)
            & (self.length <= short_time(log_length))
            & (self.strays < self.copies / 4)
        )


def short_time(length: Any) -> Any:
    """For a log that lasts so long."""
    return np.minimum(LONGEST, length / 3)


def find_farms(
    accounts: pd.DataFrame, texts: pd.DataFrame, totals: np.ndarray, scale: Scale, length: int
) -> Farms:
    """From the picked rows. The whole log lasts for that `length` of time, and has these `totals`
    of ratings at the scale's bottom, between its ends, and at its top."""
    by_item: dict[str, list[tuple[int, Farm]]] = {}
    for number, farm in enumerate([*_sweeps(accounts, totals, scale), *_texts(texts, length)]):
        for item, part in farm.rows.groupby("item"):
            by_item.setdefault(str(item), []).append((number, farm._replace(rows=part)))
    repeats = accounts.groupby(["item", "user"]).size()
    return Farms(by_item, {item for item, _ in repeats.index[repeats >= FEWEST]})


def _sweeps(ratings: pd.DataFrame, totals: np.ndarray, scale: Scale) -> Iterator[Farm]:
    """Accounts that are too one-sided for chance, and give most of the same items the same rating
    in the same weeks."""
    for level, total in ((0, totals[0]), (scale.levels - 1, totals[-1])):
        given = ratings[scale.level(ratings["value"].to_numpy(float)) == level]
        given = given.drop_duplicates(["user", "item"])
        size = given.groupby("user")["row"].transform("size")
        surprise = size * np.log(totals.sum() / max(total, 1))
        given = given[(size >= FEWEST) & (surprise > np.log(totals.sum()))]
        if given["user"].nunique() < 2:
            continue
        account, item = (pd.factorize(given[name])[0] for name in ("user", "item"))
        period = (given["time"] - given["time"].min()).to_numpy() // PAUSE + 1
        cells = [item * (period.max() + 2) + period + step for step in (0, -1, 1)]
        cell = pd.factorize(np.concatenate(cells))[0]
        near = sparse.csr_array((np.ones(len(cell)), (np.tile(account, 3), cell)))
        rated = sparse.csr_array(
            (np.ones(len(account)), (account, cell[: len(account)])), near.shape
        )
        shared, sizes = (rated @ near.T).tocoo(), np.bincount(account)
        linked = shared.data >= np.maximum(
            FEWEST, np.maximum(sizes[shared.row], sizes[shared.col]) / 2
        )
        links = sparse.coo_array(
            (shared.data[linked], (shared.row[linked], shared.col[linked])), shared.shape
        )
        for _, farm in given.groupby(connected_components(links, directed=False)[1][account]):
            if (accounts := farm["user"].nunique()) > 1:
                rating, items = scale.values[level], farm["item"].nunique()
                what = f"by {accounts:,} accounts that together gave {rating:g} to {items:,} items"
                yield Farm("accounts", farm, what)


def _texts(reviews: pd.DataFrame, length: int) -> Iterator[Farm]:
    """Runs of a new text, from different accounts at different times."""
    if reviews.empty:
        return
    signature, letters = sketched(pa.array(reviews["text"].tolist(), pa.large_string()))
    family, likeness = families(signature, letters, np.zeros(len(reviews)))
    reviews = reviews.assign(family=family, likeness=likeness)[family != NONE]
    reviews = reviews[reviews.groupby("family")["row"].transform("size") >= FEWEST]
    for _, kin in reviews.groupby("family"):
        run = kin["time"].diff().gt(PAUSE).cumsum()
        copies = kin[run == run.mode()[0]]
        spread = Spread(
            copies=len(copies),
            accounts=copies["user"].nunique() + copies["user"].isna().sum(),
            items=copies["item"].nunique(),
            likeness=copies["likeness"][copies["likeness"] > 0].mean(),
            length=np.ptp(copies["time"].to_numpy()),
            named=copies["user"].notna().all(),
            strays=len(kin) - len(copies),
        )
        if spread.is_farm(length):
            items = spread.items
            what = f"among {len(copies):,} copies or near-copies of one text, on {items:,} items"
            yield Farm("copies", copies, what)
