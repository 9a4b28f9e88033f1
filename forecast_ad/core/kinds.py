"""The two kinds of data, and what every layer needs to know of them.

A layer with work of its own for each kind keeps that in `ratings/` and `series/`, behind one table.
"""

from dataclasses import dataclass
from typing import Literal

Kind = Literal["ratings", "series"]


@dataclass(frozen=True)
class Terms:
    item: str
    items: str
    value: str
    directions: tuple[str, str]
    """Down, then up."""
    rated: bool
    """Whether people give the values, on a scale that all items share."""
    own_clocks: bool
    """Whether each item's rows span a time of their own, so that each is split by itself."""


TERMS = {
    "ratings": Terms("item", "items", "rating", ("nuke", "push"), rated=True, own_clocks=False),
    "series": Terms("series", "series", "value", ("drop", "rise"), rated=False, own_clocks=True),
}
