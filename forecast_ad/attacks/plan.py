"""Chooses the targets of a log, and deals scenarios out among them."""

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from forecast_ad.attacks.ratings.injection import inject_ratings
from forecast_ad.attacks.scenarios import (
    Attacked,
    Disturbance,
    Scenario,
    standard_disturbances,
    standard_grid,
)
from forecast_ad.attacks.series.injection import inject_series
from forecast_ad.core.checked import build
from forecast_ad.core.errors import TooLittleData
from forecast_ad.core.kinds import Kind
from forecast_ad.core.rows import Rows
from forecast_ad.core.scale import Scale, infer_scale
from forecast_ad.features.ratings.counts import CALM

_STANDARD = (500, 150)  # ratings of a target, and how many of them are watched
_FEWEST_TARGETS = 30
_FEWEST_WATCHED = 15
_notes = logging.getLogger(__name__)


@dataclass
class AttackPlan:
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
        few = not self.rows.terms.rated and len(self.targets) < _FEWEST_TARGETS
        return len(self.targets) if few else max(round(self.share * len(self.targets)), 1)

    def run(self, number: int) -> Attacked:
        rng = np.random.default_rng([self.seed, number])
        chosen = rng.permutation(self.targets)[: self.size]
        plan = [
            (self.scenarios[(number * self.size + at) % len(self.scenarios)], item)
            for at, item in enumerate(chosen.tolist())
        ]
        return INJECTORS[self.rows.kind].inject(self, plan, rng)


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
    return codes[INJECTORS[rows.kind].narrow(chosen, sizes, seen)]


def _busiest(chosen: np.ndarray, sizes: np.ndarray, seen: np.ndarray) -> np.ndarray:
    standard = (sizes >= _STANDARD[0]) & (seen >= _STANDARD[1])
    if standard.sum() >= _FEWEST_TARGETS:
        return standard
    chosen &= seen >= min(np.sort(seen)[::-1][: 3 * _FEWEST_TARGETS][-1], _STANDARD[1])
    _notes.info(
        f"Only {standard.sum()} items have {_STANDARD[0]} ratings with {_STANDARD[1]} watched, so "
        f"the {chosen.sum()} busiest are the targets. Attacks too long for an item are left out."
    )
    return chosen


@dataclass(frozen=True)
class Injector:
    """How one kind of data is attacked."""

    scenario: type
    standard: Callable[[], Sequence[Any]]
    inject: Callable[[AttackPlan, list[tuple[Any, int]], np.random.Generator], Attacked]
    narrow: Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]
    """From the items that could be targets, their sizes and their watched rows, to the targets."""
    gap: int
    """The most rows between two labelled ones of the same attack."""


INJECTORS = {
    "ratings": Injector(
        Scenario,
        standard_grid,
        lambda on, plan, rng: inject_ratings(
            on.rows, plan, on.scale, rng, int(on.watched.argmax())
        ),
        _busiest,
        CALM,
    ),
    "series": Injector(
        Disturbance,
        standard_disturbances,
        lambda on, plan, rng: inject_series(on.rows, plan, on.watched, rng),
        lambda chosen, sizes, seen: chosen,
        1,
    ),
}


def standard_scenarios(kind: Kind) -> list[Any]:
    return list(INJECTORS[kind].standard())


def scenario_of(kind: Kind, fields: Mapping[str, Any]) -> Any:
    return build(INJECTORS[kind].scenario, fields, "scenario key")


def scale_of(rows: Rows, ends: tuple[float, float] | None) -> Scale:
    """The scale that fakes are drawn from. Series have none, and get a stand-in."""
    return infer_scale(rows["value"], ends if rows.terms.rated else (0, 1))
