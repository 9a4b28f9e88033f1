"""The campaign grid: ratings that are added over days, as real campaigns and sales add them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Literal

import numpy as np
import pandas as pd

from forecast_ad.attacks.ratings.disguise import Disguise
from forecast_ad.attacks.ratings.injection import fake_values
from forecast_ad.attacks.scenarios import Attacked, Scenario
from forecast_ad.core.errors import InputError, TooLittleData
from forecast_ad.core.rows import DAY, Rows, by_item, concat, positions
from forecast_ad.core.scale import Scale
from forecast_ad.data.ordering import ties

_KNOWN = 30  # earlier ratings of a target
_RECENT = 100  # ratings that an honest surge is drawn from
_MOST = 150  # targets in one run
_ROOM = 31 * DAY
_DURATIONS = ("1D", "7D", "30D")


def campaign_grid() -> list[Scenario]:
    directions: list[Literal["push", "nuke"]] = ["push", "nuke"]
    return [
        Scenario(direction=direction, n=n, duration=duration, beta=beta, accounts="new")
        for direction, n, duration, beta in product(
            directions, (10, 20, 50), _DURATIONS, (1.0, 0.5)
        )
    ]


def honest_surges() -> list[Scenario]:
    return [
        Scenario(f"surge n={n} {duration}", n=n, duration=duration, values="own", accounts="new")
        for n, duration in product((20, 50, 200), _DURATIONS)
    ]


@dataclass
class Additions:
    rows: Rows
    watched: np.ndarray
    scale: Scale
    seed: int
    share: float

    def __post_init__(self) -> None:
        rows, self.latest = self.rows, self.rows["time"][-1] - _ROOM
        ready = self.watched & (positions(rows) >= _KNOWN) & (rows["time"] < self.latest)
        codes, first = np.unique(rows["item"][ready], return_index=True)
        if not len(codes):
            raise TooLittleData(
                f"Campaigns need an item with {_KNOWN} ratings, and 31 watched days after those."
            )
        self.targets, self.earliest = codes[np.argsort(first)], rows["time"][ready][np.sort(first)]
        self.size = int(np.clip(round(self.share * len(codes)), 1, _MOST))

    def run(self, scenarios: Sequence[Scenario], number: int) -> Attacked:
        rng = np.random.default_rng([self.seed, number])
        self._disguise.rng = rng
        planned, parts = [], []
        for at, target in enumerate(rng.permutation(len(self.targets))[: self.size].tolist()):
            planned.append(scenarios[(number * self.size + at) % len(scenarios)])
            parts.append(self._added(planned[-1], target, at, rng))
        size = len(self.rows)
        clean = self.rows.only().assign(
            label=np.zeros(size, bool),
            attack=np.full(size, -1, np.int32),
            excess=np.zeros(size),
            source=self.rows["row"],
        )
        rows = replace(concat([clean, *parts]), users=self._disguise.users)
        new = ties.hashes(rows.users, len(self._hashes[1]) - 1)
        rows = ties.in_order(rows, self._hashes[0], np.append(self._hashes[1][:-1], new))[0]
        rows = rows.only("label", "attack", "excess", "source").assign(row=np.arange(len(rows)))
        return Attacked(rows, planned)

    def _added(
        self, scenario: Scenario, target: int, attack: int, rng: np.random.Generator
    ) -> Rows:
        if not scenario.duration or scenario.profile or scenario.groom or scenario.ring > 1:
            raise InputError(
                f"In the campaign grid, {scenario.label!r} needs a duration, and can have no "
                "profile, grooming or ring."
            )
        item, (order, offsets) = self.targets[target], self._by_item
        start = rng.integers(self.earliest[target], self.latest, endpoint=True)
        span, n = pd.Timedelta(scenario.duration).value // 1000, scenario.size(rng)
        first, tick = self.rows["time"][0], self._disguise.resolution
        start = first + (start - first) // tick * tick
        time = start + (_along(scenario, n, rng) * span).astype(np.int64) // tick * tick
        own = order[offsets[item] : offsets[item + 1]]
        honest = self.rows["value"][own[self.rows["time"][own] <= start][-_RECENT:]]
        values = fake_values(scenario, self.scale, honest, n, rng)
        columns = {
            "row": len(self.rows) + np.arange(n),
            "item": np.full(n, item, np.int32),
            "user": self._disguise.new(n),
            "time": time,
            "value": values,
            "label": np.ones(n, bool),
            "attack": np.full(n, attack, np.int32),
            "excess": values - honest.mean(),
            "source": np.full(n, -1),
        }
        return replace(self.rows, columns=columns)

    @cached_property
    def _by_item(self) -> tuple[np.ndarray, np.ndarray]:
        return by_item(self.rows)

    @cached_property
    def _disguise(self) -> Disguise:
        return Disguise(self.rows, np.random.default_rng(self.seed))

    @cached_property
    def _hashes(self) -> tuple[np.ndarray, np.ndarray]:
        return ties.hashes(self.rows.items), ties.hashes(self.rows.users)


def _along(scenario: Scenario, n: int, rng: np.random.Generator) -> np.ndarray:
    """Where in the duration each rating falls, from 0 to 1."""
    along = rng.random(n)
    if scenario.shape == "pulses":  # each a third as long as the time from one to the next
        return (rng.integers(scenario.rounds, size=n) + along / 3) / scenario.rounds
    return np.sqrt(along) if scenario.shape == "ramp" else along
