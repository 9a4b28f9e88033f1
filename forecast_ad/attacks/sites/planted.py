"""Ratings that are added to an item: campaigns, and honest surges of the same sizes and shapes."""

from collections.abc import Callable

import numpy as np

from forecast_ad.attacks.chance import Chance

_LARGEST = 3000


def draw_size(chance: Chance, pace: float) -> int:
    """A few dozen; or a flood, of some weeks' worth of the item's ratings or of any size at all."""
    if chance.happens(0.9 if pace < 1 else 0.6):
        return int(chance.between(9, 70))
    size = pace * chance.between(3, 60) if pace > 1 else 60 / chance.random() ** 0.8
    return int(np.clip(size, 25, _LARGEST))


def draw_days(chance: Chance, size: int) -> np.ndarray:
    """Days from the start: steady, building up, dying down, or in pulses."""
    along, shape = chance.random(size), chance.random()
    if shape < 0.1:
        along = np.sqrt(along)
    elif shape < 0.25:
        along = chance.exponential(0.25, size)
    elif shape < 0.35:
        along = chance.choice(chance.random(chance.integers(2, 8)), size) + 0.05 * along
    return np.sort(along) * chance.between(0.3, 45)


def campaign_levels(
    chance: Chance, side: int, levels: int, rate: Callable[[float], np.ndarray]
) -> np.ndarray:
    """`side` is 1 for a push and -1 for a nuke. `rate` gives honest ratings in a shifted mood."""
    honest = rate(0)
    if chance.happens(0.15):  # real users, up in arms over an outage or urged on by a reward
        return rate(side * chance.uniform(1.2, 2.5))
    inward = chance.choice([0, 0.5, chance.uniform(0, 0.7)]) * (levels > 2)
    deepest = 2 if levels > 7 and chance.happens(0.4) else 1
    depth = (chance.random(len(honest)) < inward) * chance.integers(1, deepest + 1, len(honest))
    disguised = chance.random(len(honest)) < chance.uniform(0, 0.3) * chance.happens(0.25)
    return np.where(disguised, honest, levels - 1 - depth if side > 0 else depth)
