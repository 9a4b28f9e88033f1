"""What a metric does by the clock and the calendar. Its level is about 1."""

import numpy as np
from scipy.signal import lfilter

from forecast_ad.attacks.chance import Chance
from forecast_ad.core.rows import DAY
from forecast_ad.features.series.usual import turn_of_month


def rhythm(chance: Chance, time: np.ndarray, per_day: float) -> np.ndarray:
    """From local times."""
    days, size = time / DAY, (len(time),)
    swing = chance.happens(0.75) * (per_day > 1) * chance.between(0.03, 1.0)
    swing *= 1 + chance.uniform(0, 0.2) * chance.wander(size, per_day)
    late = chance.happens(0.5) * chance.between(0.002, 0.03) * chance.wander(size, per_day)
    weekend = _weekend(chance, days, per_day)
    level = np.exp(swing * (1 + weekend * chance.random()) * _day(chance, days + late) + weekend)
    if chance.happens(0.35 if per_day == 1 else 0.04):
        turn = turn_of_month(time // DAY) == chance.choice([0, 0, 1])
        if chance.happens(0.5):
            turn &= (days + 3) % 7 < 5
        level *= 1 + turn * chance.between(0.3, 3)
    if per_day > 1 and chance.happens(0.15):
        level += _jobs(chance, days, per_day) * chance.between(0.2, 8)
    return level


def opening_hours(chance: Chance, time: np.ndarray, per_day: float) -> np.ndarray:
    """1 while it is open; while it is closed 0, or a trickle."""
    days, closed = time / DAY, np.zeros(len(time), bool)
    shift = chance.happens(0.3) * (per_day > 1) * chance.integers(-10, 9) / 24  # times in UTC
    if chance.happens(0.3 if per_day <= 24 else 0.12):
        weekdays = [[5, 6], [5, 6], [5, 6], [6], [4, 5]][chance.integers(5)]
        closed |= np.isin((days + 3 + shift) // 1 % 7, weekdays)
    if per_day > 1 and chance.happens(0.12):
        hour = np.round((days + shift) % 1 * 24, 6)
        closed |= (hour < chance.integers(5, 11)) | (hour >= chance.integers(16, 25))
    return np.where(closed, chance.happens(0.35) * chance.between(0.01, 0.3), 1)


def _day(chance: Chance, days: np.ndarray) -> np.ndarray:
    waves, fading = np.arange(1, chance.integers(2, 10))[:, None], chance.uniform(0.8, 2)
    heights = chance.normal(size=waves.shape) / waves**fading
    day = (heights * np.sin(2 * np.pi * (waves * days + chance.random(waves.shape)))).sum(0)
    day /= np.sqrt((heights**2).sum() / 2)
    return np.tanh(day * chance.uniform(2, 8)) if chance.happens(0.2) else day


def _weekend(chance: Chance, days: np.ndarray, per_day: float) -> np.ndarray:
    keep = np.exp(-24 / per_day / chance.between(0.2, 4))
    away = (days + 3 + chance.uniform(-0.3, 0.3) * (per_day > 1)) % 7 >= 5
    return lfilter([1 - keep], [1, -keep], away) * chance.happens(0.5) * chance.uniform(-0.8, 0.3)


def _jobs(chance: Chance, days: np.ndarray, per_day: float) -> np.ndarray:
    """A job that runs every night, never quite alike."""
    night = (days - days[0] // 1).astype(int)
    start, length, height = chance.normal(size=(3, night[-1] + 1))[:, night]
    start = chance.uniform(0.05, 0.8) + start * chance.happens(0.6) * chance.between(0.001, 0.015)
    length = max(chance.between(0.003, 0.1), 1 / per_day) * np.exp(0.2 * length.clip(0))
    running = (days % 1 >= start) & (days % 1 < start + length)
    return running * np.exp(height * chance.uniform(0.02, 0.3))
