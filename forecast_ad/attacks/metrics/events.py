"""What someone on call wants to hear of."""

from typing import NamedTuple

import numpy as np

from forecast_ad.attacks.chance import Chance


class Event(NamedTuple):
    change: np.ndarray
    """To each value from its start on."""
    length: int
    """The rows for which it is news. A new level outlasts them."""


def event(chance: Chance, values: np.ndarray, reach: np.ndarray, per_day: float) -> Event:
    """It starts at the first of the values. `reach` is how far their noise goes, down and up."""
    longest = chance.choice([8, 60, max(per_day, 60)], p=[0.5, 0.44, 0.06])
    length = min(int(chance.between(max(longest / 12, 1), longest)), len(values))
    shape, up, kind = _shape(chance, length), chance.happens(0.75), chance.random()
    # What lasts can be told from the noise at a smaller size.
    size = (1.1 / length**0.07 + chance.between(0.15, 15)) * (reach[1] if up else -reach[0])
    change = np.zeros(len(values))
    if kind < 0.62:
        change[:length] = size[:length] * shape
    elif kind < 0.82:  # an outage, whole or in part
        depth = np.minimum(shape, 1) * chance.uniform(0.3, 1) if chance.happens(0.6) else 1
        change[:length] = -values[:length] * depth
    elif kind < 0.93:
        change[:length] = size[:length] * chance.normal(0, 0.6, length)
    else:
        level = max(float(np.median(values[:100])), 0)
        scaled = level and chance.happens(0.5)
        factor = np.clip(size[0] / level, -0.8, 1.5) if scaled else 0
        change = values * factor if scaled else change + size[0] / 2
        length = min(int(chance.between(8, 60)), len(values))
    return Event(change, length)


def _shape(chance: Chance, length: int) -> np.ndarray:
    course = np.linspace(0, 1, length + 2)[1:-1]
    shapes = [
        np.ones(length),
        np.sin(np.pi * course) ** chance.uniform(0.5, 2),
        np.exp(-chance.uniform(1.5, 4) * (course - course[0])),
        course**0.7,
        np.exp(chance.uniform(0.3, 1) * chance.wander((length,), chance.between(0.3, 5))),
        np.where(chance.random(length) < 0.35, chance.uniform(0.4, 1, length), 0.05),  # it flaps
    ]
    shape = shapes[chance.integers(len(shapes))]
    return shape / shape.max()
