"""Chaff that an attacker adds to one flow during training, to hide a later flood on it.

The schemes of Rubinstein et al. `budget` is the mean chaff per time step.
"""

from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq

_SPREADS = (0.01, 0.1, 0.3, 0.5)


def uninformed(steps: int, budget: float, rng: np.random.Generator) -> np.ndarray:
    """A fixed amount on a coin toss."""
    return 2 * budget * rng.integers(2, size=steps)


def add_more_if_bigger(ingress: np.ndarray, budget: float) -> np.ndarray:
    """max(0, ingress - its mean) to the power that spends the budget."""
    excess = np.maximum(ingress - ingress.mean(), 0)
    if not budget or not excess.any():
        return np.zeros(len(ingress))

    def overspent(power: float) -> float:
        return (excess**power).mean() - budget

    if overspent(0.01) * overspent(8) > 0:  # in tiny units no power spends it
        return excess * budget / excess.mean()
    return excess ** brentq(overspent, 0.01, 8)


def globally_informed(
    loads: np.ndarray, route: np.ndarray, budget: float, visibility: Callable[[np.ndarray], float]
) -> np.ndarray:
    """Chaff on the steps that already lean the flow's way, spread to leave the flow least visible.

    `visibility` is lower the more of the flow lies inside the subspace fitted to given link loads.
    """
    ranked = np.argsort(-(loads @ route))

    def spread(share: float) -> np.ndarray:
        chaff, steps = np.zeros(len(loads)), ranked[: max(round(share * len(loads)), 1)]
        chaff[steps] = budget * len(loads) / len(steps)
        return chaff

    return min(map(spread, _SPREADS), key=lambda chaff: visibility(loads + np.outer(chaff, route)))


def boiling_frog(
    ingress: np.ndarray, budget: float, rounds: int, growth: float
) -> list[np.ndarray]:
    """The chaff before each retraining; it grows by a fixed factor and ends at the budget."""
    return [add_more_if_bigger(ingress, budget / growth**left) for left in reversed(range(rounds))]


def ingress_link(routing: np.ndarray, flow: int) -> int:
    """The flow's link that carries most flows of the same origin, and fewest others."""
    origins = np.arange(len(routing)) // round(np.sqrt(len(routing)))
    fit = np.where(origins == origins[flow], 1, -1) @ routing
    return int(np.where(routing[flow] > 0, fit, -np.inf).argmax())
