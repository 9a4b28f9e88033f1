"""The activity of the whole site, so that a rush on it is not told of each item."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.ndimage import median_filter

RUSH = 2
"""Times the site's usual day."""
_WEEK, _AROUND = 7, 127  # days: that are averaged, and of which the usual one is the median
_FEW = 5  # ratings, which steady a small site's usual day


class Site(NamedTuple):
    """For each day from the `first`: the ratings of all items but that day's busiest."""

    first: int
    rest: np.ndarray
    usual: np.ndarray

    @classmethod
    def of(cls, first: int, rest: np.ndarray) -> "Site":
        weeks = np.convolve(rest, np.ones(_WEEK) / _WEEK)[_WEEK // 2 :][: len(rest)]
        usual = median_filter(weeks, _AROUND, mode="reflect")
        return cls(int(first), rest.astype(float), usual + _FEW)

    def surge_size(self, items: int) -> float:
        """How many times the least size of a crowd a surge must have. The more items get ratings,
        the more surges come by chance."""
        typical_day = self.rest @ self.rest / max(self.rest.sum(), 1)  # as a rating finds it
        return float(np.clip(typical_day, 1, items) ** 0.25)


def site_of(tally: pd.DataFrame) -> Site:
    """From a table that says how many `items` got so many `ratings` on a `day`, and whether they
    were `new` then.

    A rush must be broad: half of its rise, as a logarithm, remains if no item counts for more than
    the median one. Batches of reviews on several items do not pass that test.
    """
    tally = tally.sort_values(["day", "ratings"], ascending=[True, False])
    first = tally["day"].iloc[0]
    day, ratings, items = (
        column.to_numpy() for column in (tally["day"] - first, tally["ratings"], tally["items"])
    )
    known = np.bincount(day, items * tally["new"]).cumsum()
    reaches_half = 2 * tally.groupby("day")["items"].cumsum().to_numpy() > known[day]
    busiest, median = np.zeros(len(known)), np.ones(len(known))
    np.maximum.at(busiest, day, ratings)
    np.maximum.at(median, day[reaches_half], ratings[reaches_half])

    site = Site.of(first, np.bincount(day, items * ratings) - busiest)
    capped = Site.of(first, np.bincount(day, items * np.minimum(ratings, median[day])) - median)
    broad = capped.rest / capped.usual >= np.sqrt(site.rest / site.usual)
    return site._replace(rest=np.where(broad, site.rest, np.minimum(site.rest, site.usual)))
