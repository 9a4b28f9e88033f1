"""Carries out attacks on a rating log."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from forecast_ad.attacks.ratings import timing
from forecast_ad.attacks.ratings.disguise import Disguise
from forecast_ad.attacks.ratings.profiles import Profiles
from forecast_ad.attacks.scenarios import Attacked, Scenario
from forecast_ad.core.rows import Rows, by_item, concat
from forecast_ad.core.scale import Scale
from forecast_ad.data.ordering import ties

_PACE = 8  # ratings
_SITTING = 200  # rows of the log before a fake, over which its account's fillers are spread


def inject_ratings(
    rows: Rows,
    plan: Sequence[tuple[Scenario, int]],
    scale: Scale,
    rng: np.random.Generator,
    start: int = 0,
) -> Attacked:
    """Attack each planned item once, from row `start` on. An attack with no room is left out."""
    injection = _Injection(rows, scale, rng, start)
    for scenario, targets in _rings(plan):
        injection.attack(scenario, targets)
    return injection.finish()


def fake_values(
    scenario: Scenario, scale: Scale, honest: np.ndarray, n: int, rng: np.random.Generator
) -> np.ndarray:
    if scenario.values == "own":
        return rng.choice(honest, n)
    if scenario.values == "average":
        return scale.nearest(rng.normal(honest.mean(), scenario.deviation, n))
    one_in = rng.permutation(n) >= round(scenario.beta * n)
    ends = scale.values[::-1] if scenario.direction == "push" else scale.values
    return scale.nearest(ends[one_in * int(scale.levels > 2)])


def _rings(plan: Sequence[tuple[Scenario, int]]) -> Iterator[tuple[Scenario, list[int]]]:
    """The plan's targets, in groups that share their accounts."""
    for scenario in dict.fromkeys(scenario for scenario, _ in plan):
        targets = [item for planned, item in plan if planned == scenario]
        for group in np.array_split(targets, max(len(targets) // scenario.ring, 1)):
            yield scenario, group.tolist()


class _Injection:
    def __init__(self, rows: Rows, scale: Scale, rng: np.random.Generator, start: int) -> None:
        self.clean, self.scale, self.rng, self.start = rows, scale, rng, start
        self.rows = rows.only().assign(
            value=rows["value"].copy(),
            label=rows["label"].copy() if "label" in rows else np.zeros(len(rows), bool),
            attack=np.full(len(rows), -1, np.int32),
            excess=np.zeros(len(rows)),
            source=rows["row"],
        )
        self.order, self.offsets = by_item(rows)
        self.disguise, self.profiles = Disguise(rows, rng), Profiles(rows, scale, rng)
        self.inserted: list[Rows] = []
        self.scenarios: list[Scenario] = []

    def attack(self, scenario: Scenario, targets: list[int]) -> None:
        accounts = np.zeros(0, np.int32)
        first = np.zeros(0, np.int64)  # the row after which each account first strikes
        for item in targets:
            own = self.order[self.offsets[item] : self.offsets[item + 1]]
            places = self._places(scenario, own[own >= self.start])
            if not len(places):
                continue
            values = fake_values(
                scenario, self.scale, self.clean["value"][own], len(places), self.rng
            )
            number = len(self.scenarios)
            self.scenarios.append(scenario)
            if not scenario.inserts:
                self.rows["excess"][places] = values - self.clean["value"][places]
                self.rows["value"][places], self.rows["label"][places] = values, True
                self.rows["attack"][places] = number
                continue
            if scenario.new_accounts:
                missing = max(len(places) - len(accounts), 0)
                accounts = np.append(accounts, self.disguise.new(missing))
                first = np.append(first, np.full(missing, len(self.clean)))
                chosen = self.rng.permutation(len(places))
                users, first[chosen] = accounts[chosen], np.minimum(first[chosen], places)
            else:
                users = self.disguise.borrowed(places, self.clean["user"][own])
            excess = values - self.clean["value"][own].mean()
            self._insert(places, np.full(len(places), item), users, values, number, excess)
        if len(accounts) and (scenario.profile or scenario.groom):
            self._prepare(scenario, targets, accounts, first)

    def finish(self) -> Attacked:
        if not self.inserted:
            return Attacked(self.rows, self.scenarios)
        rows = replace(concat([self.rows, *self.inserted]), users=self.disguise.users)
        rows = ties.in_order(rows, ties.hashes(rows.items), ties.hashes(rows.users))[0]
        rows = rows.only("label", "attack", "excess", "source").assign(row=np.arange(len(rows)))
        return Attacked(rows, self.scenarios)

    def _places(self, scenario: Scenario, own: np.ndarray) -> np.ndarray:
        """The rows to overwrite, or the rows of the log after which fakes go in."""
        if scenario.shape == "frog":
            return own[timing.frog_pattern(scenario, own, self.start, len(self.clean), self.rng)]
        marks = timing.pattern(scenario, self.rng)
        if scenario.duration and len(own):
            time, span = self.clean["time"], pd.Timedelta(scenario.duration).value // 1000
            onsets = own[time[own] + span <= time[-1]]
            if not len(onsets):
                return onsets
            moments = time[self.rng.choice(onsets)] + span * np.flatnonzero(marks) / len(marks)
            return np.searchsorted(time, moments, side="right") - 1
        needed = (~marks).sum() + 2 if scenario.inserts else len(marks)
        if needed > len(own):
            return own[:0]
        own = own[self.rng.integers(len(own) - needed + 1) :]
        if not scenario.inserts:
            return own[: len(marks)][marks]
        # Fakes follow the item's pace, but smoothed: a long gap between two ratings gets more.
        slots = self.rng.choice(np.flatnonzero(marks), marks.sum())  # independently, as raters come
        along = np.sort(slots + self.rng.random(len(slots))) / len(marks)
        knots = np.append(np.arange(0, needed - 1, _PACE), needed - 1)
        return np.interp(along * knots[-1], knots, own[knots]).astype(int)

    def _prepare(
        self, scenario: Scenario, targets: list[int], accounts: np.ndarray, first: np.ndarray
    ) -> None:
        ratings = self.profiles.ratings(scenario, targets, len(accounts), first.min())
        for user, strike, (items, values) in zip(accounts, first, ratings, strict=True):
            reach = np.where(np.arange(len(items)) < scenario.groom, strike // 10, _SITTING)
            places = np.maximum(strike - 1 - self.rng.integers(reach + 1), 0)
            self._insert(places, items, np.full(len(items), user), values, -1, 0.0 * values)

    def _insert(
        self,
        after: np.ndarray,
        items: np.ndarray,
        users: np.ndarray,
        values: np.ndarray,
        attack: int,
        excess: np.ndarray,
    ) -> None:
        columns = {
            "row": after,
            "item": items.astype(np.int32),
            "user": users.astype(np.int32),
            "time": self.disguise.times(after),
            "value": values,
            "label": np.ones(len(after), bool),
            "attack": np.full(len(after), attack, np.int32),
            "excess": excess,
            "source": np.full(len(after), -1),
        }
        self.inserted.append(replace(self.rows, columns=columns))
