"""Chooses the targets of a log, and deals scenarios out among them."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from forecast_ad.attacks.ratings.injection import inject_ratings
from forecast_ad.attacks.scenarios import Attacked, standard_disturbances, standard_grid
from forecast_ad.attacks.series.injection import inject_series
from forecast_ad.core.errors import TooLittleData
from forecast_ad.core.rows import Kind, Rows
from forecast_ad.core.scale import Scale

_STANDARD = (500, 150)  # ratings of a target, and how many of them are watched
_FEWEST_TARGETS = 30
_FEWEST_WATCHED = 15
_notes = logging.getLogger(__name__)


@dataclass
class Campaign:
    rows: Rows
    watched: np.ndarray
    targets: np.ndarray
    scenarios: Sequence[Any]
    scale: Scale
    seed: int
    share: float = 1 / 3

    @property
    def size(self) -> int:
        """Attacks in one run. Series do not affect each other, so a few are all attacked."""
        few = self.rows.kind == "series" and len(self.targets) < _FEWEST_TARGETS
        return len(self.targets) if few else max(round(self.share * len(self.targets)), 1)

    def run(self, number: int) -> Attacked:
        rng = np.random.default_rng([self.seed, number])
        chosen = rng.permutation(self.targets)[: self.size]
        plan = [
            (self.scenarios[(number * self.size + at) % len(self.scenarios)], item)
            for at, item in enumerate(chosen.tolist())
        ]
        if self.rows.kind == "series":
            return inject_series(self.rows, plan, self.watched, rng)
        return inject_ratings(self.rows, plan, self.scale, rng, int(self.watched.argmax()))


def standard_scenarios(kind: Kind) -> list[Any]:
    return list(standard_grid() if kind == "ratings" else standard_disturbances())


def choose_targets(rows: Rows, watched: np.ndarray) -> np.ndarray:
    """Items with enough ratings to attack, oldest first; on a sparse log, the busiest."""
    codes, first, sizes = np.unique(rows["item"], return_index=True, return_counts=True)
    order = np.argsort(first)
    codes, sizes = codes[order], sizes[order]
    seen = np.bincount(rows["item"], watched)[codes]
    chosen = seen >= _FEWEST_WATCHED
    if not chosen.any():
        raise TooLittleData(
            f"Attacks need an item with {_FEWEST_WATCHED} rows in the watched part of the log; "
            f"the busiest has {seen.max():.0f}."
        )
    if rows.kind == "series":
        return codes[chosen]
    standard = (sizes >= _STANDARD[0]) & (seen >= _STANDARD[1])
    if standard.sum() >= _FEWEST_TARGETS:
        return codes[standard]
    chosen &= seen >= min(np.sort(seen)[::-1][: 3 * _FEWEST_TARGETS][-1], _STANDARD[1])
    _notes.info(
        f"Only {standard.sum()} items have {_STANDARD[0]} ratings with {_STANDARD[1]} watched, so "
        f"the {chosen.sum()} busiest are the targets. Attacks too long for an item are left out."
    )
    return codes[chosen]
