"""Runs a stacked LSTM that reads one sequence forwards and backwards, without PyTorch."""

from collections.abc import Callable

import numpy as np

from forecast_ad.core.compiled import kernel
from forecast_ad.forecast.inference import advance
from forecast_ad.forecast.run import Weights

Reader = Callable[[np.ndarray], np.ndarray]
"""From a line of inputs for each step, to a line of outputs."""


def reader(weights: Weights) -> Reader:
    """What `streams.Recurrent` computes with two `ways`."""

    def both(number: int, name: str) -> np.ndarray:
        return np.array([weights[f"layers.{number}.{name}_l0{way}"].T for way in ("", "_reverse")])

    layers = [
        (
            both(n, "weight_ih"),
            (both(n, "bias_ih") + both(n, "bias_hh"))[:, None],
            both(n, "weight_hh"),
        )
        for n in range(sum(name.endswith("weight_hh_l0") for name in weights))
    ]

    def read(inputs: np.ndarray) -> np.ndarray:
        seen = [inputs]
        for below, bias, own in layers:
            seen.append(_both_ways(seen[-1] @ below + bias, own))
        units = np.maximum(np.hstack(seen) @ weights["head.weight"].T + weights["head.bias"], 0)
        return units @ weights["output.weight"].T + weights["output.bias"]

    return read


@kernel
def _both_ways(gates: np.ndarray, own: np.ndarray) -> np.ndarray:
    """`gates` come with what the inputs add to them."""
    steps, width = gates.shape[1], own.shape[1]
    found = np.empty((steps, 2 * width), np.float32)
    for way in range(2):
        cell, state = np.zeros((2, width), np.float32)
        for step in range(steps):
            at = steps - 1 - step if way else step
            line = gates[way, at]
            for unit in range(width):
                weights, value = own[way, unit], state[unit]
                for gate in range(len(line)):
                    line[gate] += weights[gate] * value
            advance(line.reshape(4, width), cell, state)
            for unit in range(width):
                found[at, way * width + unit] = state[unit]
    return found
