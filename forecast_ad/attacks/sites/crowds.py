"""Honest raters: who comes to an item, when, and in what mood."""

from dataclasses import dataclass

import numpy as np

from forecast_ad.attacks.chance import Chance
from forecast_ad.attacks.sites.kinds import Kind


@dataclass
class Crowd:
    """Both are tables of items by days."""

    pace: np.ndarray
    """In multiples of a typical item's, on a typical day of the site."""
    opinion: np.ndarray
    """In deviations of one rater's opinion."""


def site_activity(chance: Chance, kind: Kind, days: int) -> np.ndarray:
    """Growth, seasons, weekdays, lumps, and now and then a rush on the whole site."""
    day = np.arange(days)
    activity = np.exp(
        chance.normal(0.25, 0.45) * min(days / 365, 4) * day / days
        + chance.uniform(0, 0.4) * np.sin(2 * np.pi * (day / 365 + chance.random()))
        + chance.normal(0, 0.15, 7)[day % 7]
        + chance.normal(0, chance.between(*kind.lumps), days)
    )
    activity *= 1 + chance.bursts((days,), chance.happens(0.5), 3, chance.between(1, 8))
    return activity / activity.mean()


def honest_crowds(chance: Chance, kind: Kind, age: np.ndarray) -> list[Crowd]:
    """The regulars first. `age` is each item's on each day, and below 0 before its launch."""
    swings = chance.between(*kind.swings)
    regulars = Crowd(_pace(chance, kind, age), _opinion(chance, kind, age, swings))
    shape = age.shape

    def beside(pace: np.ndarray, mood: np.ndarray | float) -> Crowd:
        return Crowd(regulars.pace * pace, regulars.opinion + mood)

    # A sale, or a mention in the press, brings many raters who are much like the regulars.
    sales = chance.bursts(shape, chance.between(*kind.sales), 3.5, chance.between(1, 10))
    # A release annoys some or pleases some, for days or weeks. Many more would be a bombing.
    releases, lasting = chance.between(*kind.releases), chance.between(1, 20)
    annoyed, pleased = (np.tanh(chance.bursts(shape, releases / 2, 0.4, lasting)) for _ in "ab")
    crowds = [
        regulars,
        beside(sales, chance.uniform(0, 0.25) * chance.wander(shape, 20)),
        beside(annoyed, -chance.uniform(0.5, 1.5)),
        beside(pleased, chance.uniform(0.3, 1.0)),
    ]
    if kind.prompts:  # for months the app asks for ratings, and so hears from its content users
        asking = chance.spells(shape, chance.uniform(0, kind.prompts)) > 0.5
        answers = chance.lognormal(0.5, 0.8, (len(age), 1)) * np.exp(0.3 * chance.wander(shape, 4))
        crowds.append(beside(asking * answers, chance.uniform(0.3, 1.3, (len(age), 1))))
    return crowds


def _pace(chance: Chance, kind: Kind, age: np.ndarray) -> np.ndarray:
    """Some items begin with a rush; others just enter the export at their usual pace."""
    each = (len(age), 1)
    pace = np.exp(
        chance.normal(0, chance.uniform(0.4, 0.9), each)
        + chance.uniform(0.1, 0.6) * chance.wander(age.shape, chance.between(20, 400))
        + chance.uniform(0, 0.35) * chance.wander(age.shape, chance.between(0.5, 5))
        + chance.uniform(0, 0.6, each) * np.sin(2 * np.pi * (age / 365 + chance.random(each)))
        + 0.5 * chance.spells(age.shape, chance.between(0.03, 0.7))
    )
    rushed = (chance.random(each) < kind.launches * chance.random() ** 0.5) * (age[:, :1] <= 0)
    fading = (1 + np.maximum(age, 0) / chance.lognormal(1.5, 1, each)) ** -1.5
    return pace * (1 + rushed * chance.lognormal(2.5, 1, each) * fading) * (age >= 0)


def _opinion(chance: Chance, kind: Kind, age: np.ndarray, swings: float) -> np.ndarray:
    each = (len(age), 1)
    return (
        chance.normal(0, chance.uniform(*kind.spread), each)
        + swings * chance.wander(age.shape, chance.between(40, 900))
        + swings * chance.uniform(0, 0.6) * chance.wander(age.shape, chance.between(0.7, 15))
        # Lasting changes: a worse batch, a renovation, a redesign.
        + 0.45 * chance.spells(age.shape, swings * chance.between(0.1, 3))
        # The first raters are the keenest.
        + chance.normal(0.15, 0.25, each) * np.exp(-np.maximum(age, 0) / chance.between(5, 60))
    )
