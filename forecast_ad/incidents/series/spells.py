"""Finds spells, for `detect` and `watch` alike. A spell is an incident that no score raises: a
series is silent, stands still, stays at 0, goes flat or swings."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from forecast_ad.core.rows import Rows
from forecast_ad.features.series.noise import DIRECTIONS

SILENCE, FROZEN = "silence", "frozen"


class Spell(NamedTuple):
    kind: str
    start: int
    places: np.ndarray
    """The rows that show it. Of a silence, that is the first row after it."""


def starts(rows: Rows) -> dict[str, np.ndarray]:
    """For each kind, the start of the spell that each row shows, or 0."""
    changes = {
        kind: rows["change_start"] * (rows["change"] == code) for code, kind in DIRECTIONS.items()
    }
    return {SILENCE: rows["gap"], FROZEN: rows["frozen"]} | changes


def spells(rows: Rows) -> Iterator[Spell]:
    """Of one series, kind by kind."""
    for kind, own in starts(rows).items():
        places = np.flatnonzero(own)
        for run in (
            np.split(places, np.flatnonzero(np.diff(own[places])) + 1) if len(places) else ()
        ):
            yield Spell(kind, int(own[run[0]]), run)


def has_stopped(paces: np.ndarray, heard: np.ndarray | int) -> np.ndarray:
    """From records of `PACE`, and the time up to which their rows should have come."""
    return (paces["deadline"] != 0) & (paces["deadline"] < heard)
