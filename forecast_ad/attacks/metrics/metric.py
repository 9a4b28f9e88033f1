"""One simulated metric, with its events marked."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from forecast_ad.attacks.chance import Chance
from forecast_ad.attacks.metrics import noise, rhythms
from forecast_ad.attacks.metrics.events import event
from forecast_ad.core.names import ANONYMOUS, Names
from forecast_ad.core.rows import DAY, SECOND, Rows
from forecast_ad.core.stage import Columns

# Seconds between rows: how common that is, and the fewest and the most rows.
_STEPS = {
    10: (0.01, 2000, 8000),
    60: (0.07, 4000, 30_000),
    300: (0.15, 1500, 9000),
    900: (0.04, 600, 4000),
    1800: (0.04, 400, 3000),
    3600: (0.45, 200, 1600),
    86_400: (0.24, 150, 900),
}
_MINDED = 0.9, 5  # times the noise's reach: owners differ in the least that they mind
_FIRST = 60  # rows without an event


class _Normal(NamedTuple):
    values: np.ndarray
    level: np.ndarray
    reach: np.ndarray
    """How far noise takes each value, down and up."""
    unit: float
    """That they are rounded to, or 0."""


def simulate_metric(seed: int, number: int) -> Rows:
    """`side` is 1 in a rise and -1 in a drop, and `length` is that event's rows. On `unclear` rows
    an alarm is neither right nor wrong."""
    chance = Chance(np.random.PCG64([seed, number]))
    step = int(chance.choice(list(_STEPS), p=[one[0] for one in _STEPS.values()]))
    size, per_day = int(chance.uniform(*_STEPS[step][1:])), DAY / SECOND / step
    time = (chance.integers(1_500_000_000, 1_700_000_000) // step + np.arange(size)) * step * SECOND
    columns = _with_events(chance, _normal(chance, time, per_day), per_day)
    columns |= {"time": time, "row": np.arange(size), "item": np.zeros(size, np.int32)}
    rows = Rows("series", Names([""]), Names(), columns | {"user": columns["item"] + ANONYMOUS})
    return rows.take(_recorded(chance, size))


def _normal(chance: Chance, time: np.ndarray, per_day: float) -> _Normal:
    size, kind, unit = len(time), chance.random(), 0.0
    opened = rhythms.opening_hours(chance, time, per_day)
    level = rhythms.rhythm(chance, time, per_day) * opened
    level *= noise.drift(chance, size) * noise.cycles(chance, size)
    spread = chance.between(0.004, 0.35) * level ** chance.uniform(0.2, 1)
    values = level + spread * (noise.noise(chance, size) + noise.habits(chance, size, per_day))
    if kind < 0.3:  # counts, sparse or ample
        unit = 1 / (chance.between(0.02, 3) if kind < 0.1 else chance.between(3, 2000))
        values = chance.poisson(values.clip(0) / unit) * unit
        spread += (level * unit) ** 0.5
    elif kind < 0.37:  # a coarse gauge
        unit = float(spread.mean()) * chance.between(0.5, 4)
    elif kind < 0.38:  # a constant
        values = np.full(size, float(chance.integers(2)))
        return _Normal(values, values, np.full((2, size), 0.01), unit)
    elif kind < 0.45:
        values = noise.blips(chance, size)
        reach = max(np.quantile(values[values > 0], 0.98) if values.any() else 0, 1)
        return _Normal(values, np.zeros(size), np.full((2, size), reach), unit)
    if chance.happens(0.85):
        values = values.clip(0)
    else:
        values, level = np.array([values, level]) - chance.uniform(0, 2)
    values = np.round(values / unit) * unit if unit else values

    spread = np.maximum(spread, 0.1 * spread.mean() + 1e-6)
    misses = (values - level) / spread
    tails = np.abs(np.quantile(misses - np.median(misses), [0.002, 0.998]))
    reach = np.maximum(tails, tails.max() / 3)[:, None] * spread
    # Nobody minds what is small beside the series' own swings, or the change from day to day.
    least = max(unit, chance.uniform(0, 0.2) * values.std(), _day_to_day(values, per_day), 1e-3)
    return _Normal(values, level, np.maximum(reach, least), unit)


def _day_to_day(values: np.ndarray, per_day: float) -> float:
    """How much it often differs both from the day and from the week before."""
    changes = [np.abs(values - np.roll(values, int(days * per_day))) for days in (1, 7)]
    return float(np.quantile(np.minimum(*changes), 0.9))


def _with_events(chance: Chance, normal: _Normal, per_day: float) -> Columns:
    """Those that its owner would not mind are in the values, and not marked."""
    values, level, reach, unit = normal
    size, least = len(values), 0 if values.min() >= 0 else -np.inf
    # If it never falls near zero by itself, that is an event however quiet the hour.
    steady = least == 0 and (values < level / 4).mean() < 0.001
    unclear = np.abs(values - level) > 1.3 * np.where(values > level, *reach[::-1])
    side, length = np.zeros((2, size))
    apart = chance.between(100, 1000) * max(per_day / 24, 1) ** 0.5
    least_minded = chance.between(*_MINDED)
    for start in chance.integers(_FIRST, size, chance.poisson(size / apart)):
        change, rows = event(chance, values[start:], reach[:, start:], per_day)
        stop = start + rows
        if length[start - 5 : stop + 15].any():
            continue
        new = np.maximum(values[start:] + change, least)
        new = np.round(new / unit) * unit if unit else new
        change, values[start:] = new - values[start:], new
        dead = steady and (new[:rows] < -change[:rows] / 8).any()
        excess = change[:rows] / np.where(change[:rows] > 0, *reach[::-1, start:stop])
        minded = dead or np.abs(excess).max() > least_minded
        # Nobody calls it over at the first ordinary value.
        after = int(chance.between(0.8, 4 * max(per_day / 24, 1) ** 0.35)) + rows // 10
        signs = pd.Series(np.sign(np.pad(excess, (0, min(after, size - stop)))))
        during = slice(start, start + len(signs))
        length[during], side[during] = len(signs), minded * signs.mask(signs == 0).ffill().fillna(0)
        unclear[start : stop + (rows if change[rows:].any() else 0)] |= minded
    return {"value": values, "side": side, "length": length, "unclear": unclear & (side == 0)}


def _recorded(chance: Chance, size: int) -> np.ndarray:
    """Some metrics lose a row now and then, and some a stretch."""
    kept = chance.random(size) > chance.happens(0.1) * chance.between(0.005, 0.5)
    for start in chance.integers(size, size=chance.happens(0.2) * chance.integers(1, 5)):
        kept[start : start + int(chance.between(3, size / 12))] = False
    return kept
