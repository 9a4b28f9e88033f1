"""Which of an item's ratings an attack takes, or between which it falls."""

import numpy as np

from forecast_ad.attacks.scenarios import Scenario

_GROWTH = 2.0  # of the boiling frog's share, from one round to the next
_PAUSE = 2  # between pulses, in lengths of a pulse


def pattern(scenario: Scenario, rng: np.random.Generator) -> np.ndarray:
    """A stretch of consecutive ratings, with the fakes marked."""
    n = scenario.size(rng)
    if scenario.shape == "pulses":
        sizes = [len(part) for part in np.array_split(range(n), scenario.rounds) if len(part)]
        pulses = [_marked(size, np.ones(round(size / scenario.omega)), rng) for size in sizes]
        pause = np.zeros(_PAUSE * len(pulses[0]), bool)
        return np.concatenate([part for pulse in pulses for part in (pause, pulse)][1:])
    if scenario.shape == "ramp":  # the share climbs from nothing to omega
        share = np.linspace(0, scenario.omega, round(2 * n / scenario.omega) + 1)[1:]
        return _marked(n, -np.log1p(-0.999 * share), rng)
    return _marked(n, np.ones(round(n / scenario.omega)), rng)


def frog_rounds(scenario: Scenario, start: int, size: int) -> np.ndarray:
    """The rows of the log at which each round begins."""
    return np.linspace(start, size, scenario.rounds + 1)[:-1].astype(int)


def frog_pattern(
    scenario: Scenario, own: np.ndarray, start: int, size: int, rng: np.random.Generator
) -> np.ndarray:
    """Marks fakes among all of an item's rows from `start` on; their share ends at omega."""
    round_ = np.searchsorted(frog_rounds(scenario, start, size), own, side="right")
    return rng.random(len(own)) < scenario.omega * _GROWTH ** (round_ - scenario.rounds)


def _marked(n: int, weights: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    marks = np.zeros(len(weights), bool)
    marks[rng.choice(len(weights), n, replace=False, p=weights / weights.sum())] = True
    return marks
