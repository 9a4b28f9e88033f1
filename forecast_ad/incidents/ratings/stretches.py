"""Finds, with hindsight, the stretch of an item's ratings that each incident is about."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from forecast_ad.incidents.ratings.mixture import fit_mixture

LAUNCH = 20
"""An attack that starts within this many ratings has no normal of its item's to be judged by."""
_BEFORE, _AFTER = 250, 120  # ratings around the alarms in which the campaign is sought
_NORMAL = 500
_PRIOR = 8
_YOUNG = 100
_ONE_SIDED = 0.8


@dataclass
class Stretch:
    """Places among the item's ratings. `end` and `last_alarm` are inclusive."""

    first_alarm: int
    last_alarm: int
    start: int
    end: int
    normal: np.ndarray
    style: np.ndarray
    suspects: np.ndarray
    probability: np.ndarray


def find_stretches(
    level: np.ndarray, number: np.ndarray, prior: np.ndarray, lag: int
) -> Iterator[Stretch]:
    """`number` is the incident of each alarm, else 0; an alarm can trail its cause by `lag`."""
    alarms = np.flatnonzero(number)
    firsts = alarms[np.diff(number[alarms], prepend=0) != 0]
    lasts = alarms[np.diff(number[alarms], append=0) != 0]
    honest, free = np.ones(len(level)), 0

    def fit(first: int, last: int, following: int) -> Stretch:
        low, high = max(free, first - _BEFORE), min(last + _AFTER, following)
        start, end = max(first - 2 * lag, low), last
        for _ in range(2):  # the normal and the onset each depend on the other
            known = np.arange(max(start - _NORMAL, 0), start)
            if start < LAUNCH:
                known = np.append(known, np.arange(end + 1, min(end + _NORMAL, following)))
            normal = np.bincount(level[known], honest[known], len(prior)) + _PRIOR * prior
            normal /= normal.sum()
            mixture = fit_mixture(level[low:high], normal, first - low, max(last - lag - low, 0))
            start, end = low + mixture.start, low + mixture.end
        likely = low + np.flatnonzero(mixture.fake >= 0.2)
        span = np.arange(min([start, *likely[:1]]), max([end, *likely[-1:]]) + 1)
        return Stretch(
            first, last, start, end, normal, mixture.style, span, mixture.fake[span - low]
        )

    for first, last, following in zip(firsts, lasts, [*firsts[1:], len(level)], strict=True):
        found = fit(first, last, following)
        if not free and _launch_was_the_attack(level, found, prior):
            found = fit(0, found.start - 1, following)
            found.first_alarm, found.last_alarm = first, last
        honest[found.suspects], free = 1 - found.probability, found.suspects[-1] + 1
        yield found


def _launch_was_the_attack(level: np.ndarray, found: Stretch, prior: np.ndarray) -> bool:
    """Fakes at launch can pass for the item's normal, and then the honest ratings raise the alarm.

    The sign is a short, one-sided history that is less like other items than what followed it.
    """
    if not 5 <= found.start <= _YOUNG:
        return False
    before, during = (
        np.bincount(part, minlength=len(prior)) / len(part)
        for part in (level[: found.start], level[found.start : found.end + _AFTER])
    )
    odd_before, odd_during = (x @ np.log(np.maximum(x, 1e-9) / prior) for x in (before, during))
    attack = np.bincount(level[found.start : found.end + 1]).max() / (found.end + 1 - found.start)
    return max(before[0], before[-1]) >= _ONE_SIDED > attack and odd_before > 2 * odd_during
