"""The other ratings of an attack's accounts: filler items, and grooming beforehand.

The five profiles are those that Zhang et al. survey in their section 2.
"""

from functools import cached_property

import numpy as np

from forecast_ad.attacks.scenarios import Scenario
from forecast_ad.core.rows import Rows
from forecast_ad.core.scale import Scale

_SELECTED = 5  # segment or bandwagon items in a profile


class Profiles:
    def __init__(self, rows: Rows, scale: Scale, rng: np.random.Generator) -> None:
        self.rows, self.scale, self.rng = rows, scale, rng

    @cached_property
    def _sizes(self) -> np.ndarray:
        return np.bincount(self.rows["item"])

    @cached_property
    def _means(self) -> np.ndarray:
        return np.bincount(self.rows["item"], self.rows["value"]) / np.maximum(self._sizes, 1)

    @cached_property
    def _launches(self) -> tuple[np.ndarray, np.ndarray]:
        items, first = np.unique(self.rows["item"], return_index=True)
        return items[np.argsort(first)], np.sort(first)

    def ratings(
        self, scenario: Scenario, targets: list[int], accounts: int, before: int
    ) -> list[tuple[np.ndarray, np.ndarray]]:
        """For each account, items and ratings: the grooming ones first, then the profile's."""
        items, launches = self._launches
        pool = items[(launches <= before) & ~np.isin(items, targets)]
        selected = self._selected(scenario, targets, pool)
        pool = pool[~np.isin(pool, selected)]
        aim = self.scale.high if scenario.direction == "push" else self.scale.low
        found = []
        for _ in range(accounts):
            wanted = scenario.groom + scenario.fillers * bool(scenario.profile)
            picks = self.rng.choice(pool, min(wanted, len(pool)), replace=False)
            groomed = picks[: scenario.groom]
            fillers, values = self._fillers(scenario, picks[scenario.groom :], before)
            keep = ~np.isin(fillers, [*targets, *groomed])
            liked = np.full(len(selected), self.scale.high)
            found.append(
                (
                    np.concatenate([groomed, selected, fillers[keep]]),
                    np.concatenate([np.full(len(groomed), aim), liked, values[keep]]),
                )
            )
        return found

    def _selected(self, scenario: Scenario, targets: list[int], pool: np.ndarray) -> np.ndarray:
        rows = self.rows
        if scenario.profile == "bandwagon":
            appeal = self._sizes
        elif scenario.profile == "segmented":  # the items that share most raters with the target
            fans = np.isin(rows["user"], rows["user"][rows["item"] == targets[0]])
            appeal = np.bincount(rows["item"], fans) / np.sqrt(np.maximum(self._sizes, 1))
        else:
            return pool[:0]
        return pool[np.argsort(-appeal[pool], kind="stable")[:_SELECTED]]

    def _fillers(
        self, scenario: Scenario, items: np.ndarray, before: int
    ) -> tuple[np.ndarray, np.ndarray]:
        rows, rng = self.rows, self.rng
        if scenario.profile == "sampling":
            user = rows["user"][rng.integers(before + 1)]
            copied = np.flatnonzero(rows["user"][: before + 1] == user)[-scenario.fillers :]
            return rows["item"][copied], rows["value"][copied]
        if scenario.profile == "segmented":
            return items, np.full(len(items), self.scale.low)
        if scenario.profile == "average":
            return items, self.scale.nearest(rng.normal(self._means[items], scenario.deviation))
        return items, self.scale.nearest(rng.normal(*self._moments, len(items)))

    @cached_property
    def _moments(self) -> tuple[float, float]:
        return self.rows["value"].mean(), self.rows["value"].std()
