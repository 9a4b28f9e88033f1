"""Finds, with hindsight, the stretch of an item's ratings that each incident is about, and its
verdict: a campaign, a lasting shift, or a launch with no normal yet."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from forecast_ad.core.rows import Rows
from forecast_ad.incidents.ratings.flood import extra_by_level, fit_flood
from forecast_ad.incidents.ratings.mixture import fit_mixture
from forecast_ad.incidents.ratings.pace import Timeline
from forecast_ad.model.fitted import Model

LAUNCH = 20
"""What starts within this many ratings has no normal of its item's to be judged by."""
_BEFORE, _AFTER = 250, 20_000  # ratings around the alarms in which the stretch is sought
_NORMAL, _PRIOR = 500, 8  # ratings
_YOUNG, _ONE_SIDED = 100, 0.8
_TRAIL = 5  # ratings by which an alarm can trail a flood
_FLOODED, _DELUGE = 1.7, 3.5  # times the ratings that were due
_ECHO, _ECHO_GAIN = 700, 12.0  # so soon after an incident, less evidence than this is its aftermath
_LEANING, _MOVING = 7.0, 0.005  # a log likelihood ratio, and a share of the scale
_RETURN = 150  # ratings that show whether the normal came back
_UNANIMOUS = 0.68  # the share of fakes that no honest change of mind gives
# Among strangers there are few accounts to take over, and items do get better and worse. So a
# campaign there is short, in days, and one without extra ratings is also plain to see.
_LONGEST_FLOOD, _LONGEST_TAKEOVER, _PLAIN = 150, 60, 15.0


@dataclass
class Stretch:
    """Places among the item's ratings. `end` and `last_alarm` are inclusive."""

    first_alarm: int
    last_alarm: int
    start: int
    end: int
    normal: np.ndarray
    style: np.ndarray
    due: np.ndarray
    """The ratings that were due before each of the item's."""
    gain: float

    passed: bool
    """Whether the normal has come back since."""
    suspects: np.ndarray
    probability: np.ndarray
    times_due: float = 0.0
    """For a stretch of added ratings, how many times as many came as were due."""
    lasting: bool = False
    """Whether it went on long after its last alarm."""
    verdict: Literal["campaign", "shift", "launch"] = "campaign"

    @property
    def flooded(self) -> bool:
        return self.times_due > _FLOODED

    @property
    def rising(self) -> bool:
        return bool((self.style - self.normal) @ np.arange(len(self.style)) > 0)


class Hindsight:
    def __init__(self, rows: Rows, model: Model) -> None:
        self.level, self.number = model.scale.level(rows["value"]), rows["incident"]
        self.onset = np.searchsorted(rows["time"], rows["onset"])
        self.rising, self.limit = rows["rising"], len(rows)
        self.timeline, self.prior = Timeline.of(rows), np.array(model.launch)
        self.lag, self.strangers = model.method.lag, model.strangers
        self.usual = np.ones(len(rows), bool)
        """Marks the ratings outside campaigns: those that the normal is taken from."""

    def stretches(self) -> list[Stretch]:
        alarms, free = np.flatnonzero(self.number), 0
        found: list[Stretch] = []
        for group in np.split(alarms, np.flatnonzero(np.diff(self.number[alarms])) + 1):
            if found and group[0] < free:
                found[-1].last_alarm = group[group < free][-1]
            if not len(group := group[group >= free]):
                continue
            opposed = alarms[(alarms > group[-1]) & (self.rising[alarms] != self.rising[group[0]])]
            # What goes the other way is another incident, from where it set in.
            self.limit = (
                max(self.onset[opposed[0]], group[-1] + 1) if len(opposed) else len(self.level)
            )
            one = self._fit(group[0], group[-1], free)
            if not found and self._launch_was_the_attack(one):
                one = self._fit(0, one.start - 1, 0)
                one.first_alarm, one.last_alarm = group[0], group[-1]
            if self._is_a_rush(one) or (found and self._echoes(one, found[-1])):
                continue
            found.append(one)
            if one.verdict == "campaign":
                self.usual[one.start : one.end + 1] = False
                free = one.suspects[-1] + 1
        return found

    def _is_a_rush(self, one: Stretch) -> bool:
        """Extra ratings that lean little more than the item's usual ones, and move nothing."""
        if one.verdict != "campaign" or not one.flooded:
            return False
        level = self.level[one.start : one.end + 1]
        counts, unit = (
            np.bincount(level, minlength=len(one.normal)),
            np.linspace(0, 1, len(one.normal)),
        )
        lean = np.log(counts[level] / len(level) / one.normal[level]).sum()
        moved = abs(counts @ unit - len(level) * one.normal @ unit) / len(self.level)
        return lean < _LEANING and moved < _MOVING

    def _echoes(self, one: Stretch, earlier: Stretch) -> bool:
        """More of a change that is told already, or the way back from it."""
        if one.verdict == "campaign" and one.flooded and one.gain > _ECHO_GAIN:
            return False
        if earlier.verdict != "campaign" and one.start <= earlier.end + self.lag:
            return one.verdict != "campaign" or one.rising == earlier.rising
        back = earlier.passed and one.verdict == "shift" and one.rising != earlier.rising
        close = one.first_alarm - earlier.end <= (
            _ECHO if earlier.end - earlier.start > 100 else 40
        )
        return close and (back or one.gain < _ECHO_GAIN)

    def _fit(self, first: int, last: int, free: int) -> Stretch:
        onset = self.onset[first] if self.number[first] else first
        start = max(min(first - 2 * self.lag, onset), min(LAUNCH, first), free)
        low = max(free, min(first - _BEFORE, start))
        for _ in range(2):  # the normal and the onset each depend on the other
            normal, due = self._normal(start), self.timeline.due(start, self.usual)
            mixed = self._mixed(low, first, last, normal, due, _RETURN)
            if not mixed.passed:
                mixed = self._mixed(low, first, last, normal, due, _AFTER)
                mixed.lasting = mixed.end >= last + _RETURN
            found = self._added(low, first, last, normal, due)
            # A long change of mind outweighs any flood, but a plain one stands by itself.
            plain = found.passed or found.times_due > _DELUGE
            rival = self._is_campaign(mixed)
            wins = found.gain > mixed.gain if rival else plain or found.gain > mixed.gain / 2
            found = found if found.flooded and wins else mixed
            start = found.start
        if not found.flooded:
            # A flood must outdo the item's rushes too. Here the pace is only shown, not judged by.
            found.due = self.timeline.due(start, self.usual, rushes=False)
        if start < LAUNCH:
            found = self._launch(first, last, found)
        elif not self._is_campaign(found):
            found.verdict = "shift"
        if found.verdict != "campaign":
            found.suspects, found.probability = found.suspects[:0], found.probability[:0]
        return found

    def _added(
        self, low: int, first: int, last: int, normal: np.ndarray, due: np.ndarray
    ) -> Stretch:
        span = slice(low, min(last + _AFTER, self.limit))
        flood = fit_flood(
            self.level[span], due[span], normal, first - low, max(last - low - _TRAIL, 0)
        )
        start, end = self.timeline.whole_times(low + flood.start, low + flood.end)
        suspects = np.arange(start := max(start, low), end + 1)
        counts = np.bincount(self.level[suspects], minlength=len(normal))
        edges = self.timeline.time[[start, end]] + [0, self.timeline.tick]
        expected = self.timeline.due_between(due, edges).item()
        extra = extra_by_level(counts, expected, normal, flood.style)
        return Stretch(
            first, last, start, end, normal, flood.style, due, flood.gain,
            self._returned(start, end, normal), suspects,
            (extra / np.maximum(counts, 1))[self.level[suspects]], len(suspects) / (expected + 1),
        )  # fmt: skip

    def _mixed(
        self, low: int, first: int, last: int, normal: np.ndarray, due: np.ndarray, reach: int
    ) -> Stretch:
        level = self.level[low : min(last + reach, self.limit)]
        mixture = fit_mixture(level, normal, first - low, max(last - self.lag - low, 0))
        start, end = low + mixture.start, low + mixture.end
        likely = low + np.flatnonzero(mixture.fake >= 0.2)
        suspects = np.arange(min([start, *likely[:1]]), max([end, *likely[-1:]]) + 1)
        return Stretch(
            first, last, start, end, normal, mixture.style, due, mixture.gain,
            self._returned(start, end, normal), suspects, mixture.fake[suspects - low],
        )  # fmt: skip

    def _launch(self, first: int, last: int, found: Stretch) -> Stretch:
        """The first ratings, against other items' first ones."""
        end = min(found.end, last + _RETURN)
        own = np.bincount(self.level[found.start : end + 1], minlength=len(self.prior))
        style = np.eye(len(own))[(own / own.sum() - self.prior).argmax()]
        return replace(
            found, verdict="launch", end=end, normal=self.prior, style=style, passed=False
        )

    def _normal(self, start: int) -> np.ndarray:
        known = np.flatnonzero(self.usual[:start])[-_NORMAL:]
        counts = np.bincount(self.level[known], minlength=len(self.prior)) + _PRIOR * self.prior
        return counts / counts.sum()

    def _returned(self, start: int, end: int, normal: np.ndarray) -> bool:
        """Whether the later ratings are clearly nearer to the normal than to the stretch's."""
        during = np.bincount(self.level[start : end + 1], minlength=len(normal)) / (end + 1 - start)
        way, later = during - normal, self.level[end + 1 : min(end + 1 + _RETURN, self.limit)]
        if len(later) < 8 or not way.any():
            return False
        along = (way - normal @ way) / (way @ way)  # 0 on average if normal, 1 if as before
        doubt = np.sqrt(normal @ along**2 / len(later)) * self.strangers
        return bool(along[later].mean() + doubt < 0.5)

    def _is_campaign(self, found: Stretch) -> bool:
        days = self.timeline.length(found.start, found.end)
        if self.strangers and days > (_LONGEST_FLOOD if found.flooded else _LONGEST_TAKEOVER):
            return False
        if found.lasting or found.times_due > _DELUGE:
            return not found.lasting
        # A site-wide sale brings another crowd to every item.
        busy = self.timeline.site_factor(found.start, found.end) > _FLOODED
        if self.strangers and (busy or not found.flooded) and found.gain < _PLAIN * (1 + busy):
            return False
        inside = (found.suspects >= found.start) & (found.suspects <= found.end)
        unanimous = found.probability[inside].mean() >= _UNANIMOUS and inside.sum() < _ECHO / 2
        return found.passed or unanimous

    def _launch_was_the_attack(self, found: Stretch) -> bool:
        """Odd first ratings can pass for the normal, and then the later ones raise the alarm.

        The sign is a short, one-sided history that is less like other items than what followed it.
        """
        if found.flooded or not 5 <= found.start <= _YOUNG:
            return False
        level, prior = self.level, self.prior
        before, during = (
            np.bincount(part, minlength=len(prior)) / len(part)
            for part in (level[: found.start], level[found.start : found.end + 1])
        )
        odd_before, odd_during = (x @ np.log(np.maximum(x, 1e-9) / prior) for x in (before, during))
        return (
            max(before[0], before[-1]) >= _ONE_SIDED > during.max() and odd_before > 2 * odd_during
        )
