"""Simulated sites of every sort, for the shipped network to learn on.

Each draws its own scale, size, pace and troubles. Items launch, fade, drift, change for good and
have sales; the site grows and has seasons and surges. Campaigns and honest surges are then added.
"""

from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter
from scipy.special import ndtri

from forecast_ad.core.names import ANONYMOUS, Names
from forecast_ad.core.rows import DAY, SECOND, Rows

HONEST, SURGE, FAKE = range(3)
_ROWS = 100_000


@dataclass
class Site:
    rows: Rows
    """With `level`, `truth`, and for planted ratings the `event` and their number within it."""
    levels: int


def simulate_site(rng: np.random.Generator) -> Site:
    levels = int(rng.choice([2, 5, 10, 11], p=[0.17, 0.65, 0.13, 0.05]))
    days, typical = (
        int(rng.uniform(300, 1800)),
        _between(rng, 0.04, 1 if rng.random() < 0.7 else 30),
    )
    items = int(np.clip(_ROWS / (typical * days * 1.5), 2, 700))
    if rng.random() < 0.3:
        items = min(items, int(_between(rng, 1, 30)))
    launch = np.where(rng.random(items) < rng.random(), rng.integers(days - 100, size=items), 0)
    age = np.arange(days) - launch[:, None]
    activity = _activity(rng, days)
    bursts = _bursts(rng, (items, days), _between(rng, 1e-4, 8e-3))
    rate = typical * _paces(rng, age) * activity * (1 + bursts)
    counts = rng.poisson(rate * min(1, 2 * _ROWS / rate.sum()))
    item, day = (np.repeat(axis.ravel(), counts.ravel()) for axis in np.indices(counts.shape))

    opinion = _opinions(rng, age, bursts)
    cuts = ndtri(np.cumsum(_shares(rng, levels))[:-1])

    def honest(item: np.ndarray, day: np.ndarray) -> np.ndarray:
        return np.digitize(opinion[item, day.astype(int)] + rng.normal(size=len(item)), cuts)

    peak = rng.uniform(1, 2.5)
    when, level = day + rng.beta(peak, peak, len(day)), honest(item, day)
    item, when, level = _with_companions(rng, item, when, level, honest(item, day))
    zeros = np.zeros(len(item), int)
    parts = [(item, when, level, zeros + HONEST, zeros - 1, zeros)]
    known = np.cumsum(counts, axis=1) >= 15
    targets = np.flatnonzero(known[:, -40])
    # Planted ratings must stay a small part of the site, and of a busy item's life.
    events = min(len(item) // 350, len(targets) * days // 400) if len(targets) else 0
    for event, target in enumerate(rng.choice(targets, events)):
        start = rng.uniform(known[target].argmax(), days - 35)
        pace = rate[target, int(start)]
        size = int(_between(rng, 8, 80) * (1 if rng.random() < 0.8 else _between(rng, 1, 4 + pace)))
        when = np.minimum(start + _timing(rng, size), days - 1e-3)
        own, truth = np.full(size, target), SURGE if rng.random() < 0.5 else FAKE
        level = honest(own, when)
        if truth == FAKE:
            level = _fakes(rng, level, levels)
        parts.append(
            (own, when, level, np.full(size, truth), np.full(size, event), np.arange(size))
        )

    item, when, level, kinds, numbers, places = map(np.concatenate, zip(*parts, strict=True))
    tick = DAY if rng.random() < 0.5 else SECOND
    time = (when * DAY).astype(np.int64) // tick * tick + int(rng.integers(7)) * DAY
    columns = {
        "row": np.arange(len(item)), "item": item.astype(np.int32), "time": time,
        "user": np.full(len(item), ANONYMOUS, np.int32), "value": level.astype(float),
        "level": level.astype(np.int8), "truth": kinds, "event": numbers, "number": places,
    }  # fmt: skip
    rows = Rows("ratings", Names(map(str, range(items))), Names(), columns)
    return Site(rows.take(np.argsort(when)), levels)


def _between(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _wander(rng: np.random.Generator, shape: tuple[int, ...], days: float) -> np.ndarray:
    """Noise of unit variance that forgets in about so many days."""
    keep = np.exp(-1 / days)
    start = keep * rng.normal(size=(*shape[:-1], 1))
    return lfilter([np.sqrt(1 - keep**2)], [1, -keep], rng.normal(size=shape), zi=start)[0]


def _bursts(rng: np.random.Generator, shape: tuple[int, ...], chance: float) -> np.ndarray:
    """Sudden rushes that fade, in multiples of the usual pace."""
    onsets = (rng.random(shape) < chance) * rng.lognormal(1.3, 1, shape)
    return lfilter([1], [1, -np.exp(-1 / _between(rng, 1, 8))], onsets)


def _steps(rng: np.random.Generator, shape: tuple[int, ...], chance: float) -> np.ndarray:
    return np.cumsum((rng.random(shape) < chance) * rng.normal(size=shape), axis=-1)


def _activity(rng: np.random.Generator, days: int) -> np.ndarray:
    day = np.arange(days)
    sittings = rng.uniform(0.5, 1.5) if rng.random() < 0.2 else 0.1  # a few raters make the day
    log = (
        rng.normal(0.4, 1) * day / days
        + rng.uniform(0, 0.4) * np.sin(2 * np.pi * (day / 365 + rng.random()))
        + rng.normal(0, 0.15, 7)[day % 7]
        + rng.normal(0, sittings, days)
    )
    activity = np.exp(log) * (1 + _bursts(rng, (days,), 3e-3 * (rng.random() < 0.5)))
    return activity / activity.mean()


def _paces(rng: np.random.Generator, age: np.ndarray) -> np.ndarray:
    """Some items begin with a rush; others just enter the export at their usual pace."""
    each, lived = (len(age), 1), np.maximum(age, 0)
    log = (
        rng.normal(0, rng.uniform(0.5, 1.2), each)
        + rng.uniform(0.1, 0.6) * _wander(rng, age.shape, _between(rng, 20, 300))
        + rng.uniform(0, 0.4) * _wander(rng, age.shape, _between(rng, 0.5, 5))
        + rng.uniform(0, 0.6, each) * np.sin(2 * np.pi * (age / 365 + rng.random(each)))
        + 0.7 * _steps(rng, age.shape, _between(rng, 1e-4, 2e-3))
    )
    rush = rng.lognormal(2, 1, each) * (rng.random(each) < rng.random()) * (age[:, :1] < 0)
    return np.exp(log) * (1 + rush / (1 + lived / rng.lognormal(1.5, 1, each)) ** 1.5) * (age >= 0)


def _opinions(rng: np.random.Generator, age: np.ndarray, bursts: np.ndarray) -> np.ndarray:
    """What each item is thought of each day, in deviations of one rater's opinion."""
    each = (len(age), 1)
    return (
        rng.normal(0, rng.uniform(0.3, 0.7), each)
        + rng.uniform(0.05, 0.3) * _wander(rng, age.shape, _between(rng, 60, 700))
        + rng.uniform(0, 0.15) * _wander(rng, age.shape, _between(rng, 1, 15))
        + 0.6 * _steps(rng, age.shape, _between(rng, 5e-5, 1e-3))
        + rng.normal(0.15, 0.25, each) * np.exp(-np.maximum(age, 0) / _between(rng, 5, 60))
        # A sale brings another crowd.
        + rng.uniform(0, 0.25) * _wander(rng, age.shape, 20) * bursts / (1 + bursts)
    )


def _with_companions(
    rng: np.random.Generator, item: np.ndarray, when: np.ndarray, level: np.ndarray, own: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Friends and families rate together, within hours, and mostly alike."""
    party = rng.geometric(0.6, len(item)) * (rng.random(len(item)) < _between(rng, 1e-3, 0.04))
    first = np.repeat(np.arange(len(item)), party)
    later = when[first] + rng.exponential(_between(rng, 0.01, 0.3), len(first))
    alike = np.where(rng.random(len(first)) < 0.8, level[first], own[first])
    return np.append(item, item[first]), np.append(when, later), np.append(level, alike)


def _shares(rng: np.random.Generator, levels: int) -> np.ndarray:
    """A site's ratings by level: a hump, a slope or a J."""
    if levels == 2:
        down = _between(rng, 0.03, 0.4)
        return np.array([down, 1 - down])
    unit = np.linspace(0, 1, levels)
    shares = np.exp(-0.5 * ((unit - rng.uniform(0.55, 1.15)) / rng.uniform(0.2, 0.4)) ** 2) + 0.02
    if rng.random() < 0.5:
        shares[[0, -1]] += shares.sum() * rng.uniform(0, [0.5, 1.2])
    shares *= rng.lognormal(0, 0.15, levels)
    if levels == 10 and rng.random() < 0.6:
        shares[::2] *= rng.uniform(0.2, 0.8)  # half stars
    return shares / shares.sum()


def _timing(rng: np.random.Generator, size: int) -> np.ndarray:
    """Days from the start: steady, building up, dying down, or in pulses."""
    along, shape = rng.random(size), rng.random()
    if shape < 0.1:
        along = np.sqrt(along)
    elif shape < 0.25:
        along = along**2.5
    elif shape < 0.35:
        pulses = rng.random(rng.integers(2, 6))
        along = rng.choice(pulses, size) + 0.05 * along
    return np.sort(along) * _between(rng, 0.3, 45)


def _fakes(rng: np.random.Generator, honest: np.ndarray, levels: int) -> np.ndarray:
    size = len(honest)
    inward = rng.random(size) < rng.choice([0, 0.5, rng.uniform(0, 0.7)]) * (levels > 2)
    depth = inward * rng.integers(
        1, 3 if levels > 7 and rng.random() < 0.4 else 2, size, endpoint=False
    )
    level = levels - 1 - depth if rng.random() < 0.6 else depth
    return np.where(rng.random(size) < rng.uniform(0, 0.3) * (rng.random() < 0.3), honest, level)
