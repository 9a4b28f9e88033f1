"""What no clock foretells, and yet is part of a metric's normal life."""

import numpy as np
from scipy.signal import lfilter

from forecast_ad.attacks.chance import Chance


def drift(chance: Chance, rows: int) -> np.ndarray:
    """A slow factor on the level."""
    slow = chance.between(0.003, 0.25) * chance.wander((rows,), chance.between(80, 3000))
    return np.exp(slow + chance.normal(0, 0.15) * np.linspace(0, 1, rows))


def cycles(chance: Chance, rows: int) -> np.ndarray:
    """A wave, a sawtooth or a square, of a period that no calendar has."""
    phase = np.arange(rows) / chance.between(4, 200) % 1
    shape = [np.sin(2 * np.pi * phase), phase, phase < chance.uniform(0.1, 0.9)][chance.integers(3)]
    return 1 + chance.happens(0.12) * chance.between(0.03, 0.6) * shape


def noise(chance: Chance, rows: int) -> np.ndarray:
    """Its core has a deviation of about 1."""
    size = (rows,)
    if chance.happens(0.65):
        shocks = chance.standard_t(chance.choice([3, 4, 6, 10, 50, 50]), rows)
    else:
        shocks = chance.lognormal(0, chance.uniform(0.3, 1.1), rows)
    keep = chance.choice([0, 0, chance.uniform(0, 0.6), chance.uniform(0.6, 0.98)])
    found = lfilter([1], [1, -keep], shocks - np.median(shocks))
    found = (found - np.median(found)) / found.std()
    found *= np.exp(chance.uniform(0, 0.4) * chance.wander(size, chance.between(20, 1000)))
    found += (
        chance.happens(0.5) * chance.uniform(0, 1.5) * chance.wander(size, chance.between(3, 60))
    )
    if chance.happens(0.22):
        found += _spikes(chance, rows) * chance.between(2, 30) * chance.choice([1] * 6 + [-0.5])
    if chance.happens(0.06):  # it is busy or idle, for a while each
        busy = chance.spells(size, 365 / chance.between(5, 100)) > chance.uniform(0, 1.3)
        found += busy * chance.between(3, 40) * (1 + chance.uniform(0, 0.3) * found)
    return found


def habits(chance: Chance, rows: int, per_day: float) -> np.ndarray:
    """Steps and swells that come every few days, from releases, restarts and the weather."""
    size, days = (rows,), max(per_day, 12)
    steps = chance.spells(size, 365 / days / chance.between(0.3, 5)) * chance.happens(0.45)
    keep = np.exp(-1 / days / chance.between(0.2, 5))
    steps = lfilter([1], [1, -keep], np.diff(steps, prepend=0))
    swells = chance.wander(size, days * chance.between(0.03, 0.5)) * chance.happens(0.6)
    return steps * chance.between(0.4, 3) + swells * chance.between(0.3, 2)


def blips(chance: Chance, rows: int) -> np.ndarray:
    """Errors or retries: mostly none, and now and then a few, of any size and often together."""
    due = chance.between(0.003, 0.1) * np.exp(chance.wander((rows,), chance.between(3, 200)))
    heights = (chance.random(rows) < due) * chance.lognormal(0, chance.uniform(0.4, 1.4), rows)
    return np.convolve(heights, np.ones(chance.integers(1, 4)))[:rows]


def _spikes(chance: Chance, rows: int) -> np.ndarray:
    if chance.happens(0.65):
        due = chance.random(rows) < chance.between(0.008, 0.1)
    else:
        due = (np.arange(rows) + chance.integers(60)) % chance.choice([5, 10, 12, 15, 30, 60]) == 0
    heights = due * chance.lognormal(0, chance.uniform(0.05, 0.6), rows)
    return lfilter([1], [1, -chance.uniform(0, 0.6)], heights)
