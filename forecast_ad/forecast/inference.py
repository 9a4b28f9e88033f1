"""Runs trained weights. An LSTM on the CPU needs no PyTorch, which takes seconds to import."""

from collections.abc import Callable
from typing import Any

import numpy as np

from forecast_ad.core.compiled import inlined, kernel
from forecast_ad.core.errors import InputError
from forecast_ad.forecast.run import Accelerator, Weights, shape_of

_BLOCK = 1024  # sequences at a time: their gates then stay in the processor's cache
_HALF, _SATURATED = np.float32(0.5), np.float32(9)
_LAMBERT = np.array([378, 17_325, 135_135, 28, 3150, 62_370], np.float32)


def gpu_device() -> str | None:
    import torch

    if torch.cuda.is_available():
        return "cuda"
    return "mps" if torch.backends.mps.is_available() else None


def check_accelerator(accelerator: Accelerator) -> None:
    if accelerator == "gpu" and gpu_device() is None:
        raise InputError("A GPU was asked for, but PyTorch finds none. Use --accelerator cpu.")


def forecaster(
    weights: Weights, accelerator: Accelerator, own: Any = None
) -> Callable[[np.ndarray], np.ndarray]:
    """A function from sequences (count, steps, features) to the network's outputs. PyTorch runs
    a GRU, and the network that `own` builds."""
    if accelerator == "gpu" or own or shape_of(weights)["cell"] != "lstm":
        from forecast_ad.forecast.network import on_device

        check_accelerator(accelerator)
        return on_device(weights, str(gpu_device()) if accelerator == "gpu" else "cpu", own)
    layers = [_layer(weights, n) for n in range(shape_of(weights)["depth"])]

    def forecast(sequences: np.ndarray) -> np.ndarray:
        blocks = range(0, max(len(sequences), 1), _BLOCK)
        last = np.hstack([_last_state(layers, sequences[at : at + _BLOCK]) for at in blocks])
        return linear(weights, "output", last).T.copy()

    return forecast


def linear(weights: Weights, name: str, inputs: np.ndarray) -> np.ndarray:
    """A column for each sample: with so few features, that is the quick way round."""
    outputs = weights[f"{name}.weight"] @ inputs
    outputs += weights[f"{name}.bias"][:, None]
    return outputs


def rectified(weights: Weights, name: str, inputs: np.ndarray) -> np.ndarray:
    """`linear`, and a ReLU."""
    return _rectify(weights[f"{name}.weight"] @ inputs, weights[f"{name}.bias"])


@kernel
def _rectify(outputs: np.ndarray, bias: np.ndarray) -> np.ndarray:
    for unit in range(len(outputs)):
        line, shift = outputs[unit], bias[unit]
        for at in range(len(line)):
            line[at] = max(line[at] + shift, np.float32(0))
    return outputs


def _layer(weights: Weights, number: int) -> np.ndarray:
    """One matrix for (1, input, state)."""
    names = ("bias_ih", "bias_hh", "weight_ih", "weight_hh")
    bias, other, inputs, state = (weights[f"lstm.{name}_l{number}"] for name in names)
    return np.column_stack([bias + other, inputs, state])


def _last_state(layers: list[np.ndarray], sequences: np.ndarray) -> np.ndarray:
    count, width = len(sequences), len(layers[0]) // 4
    inputs = [np.zeros((layer.shape[1], count), np.float32) for layer in layers]
    cells = np.zeros((len(layers), width, count), np.float32)
    for stacked in inputs:
        stacked[0] = 1
    for below in sequences.transpose(1, 2, 0):
        for layer, stacked, cell in zip(layers, inputs, cells, strict=True):
            stacked[1:-width] = below
            below = stacked[-width:]
            advance((layer @ stacked).reshape(4, -1), cell.ravel(), below.ravel())
    return inputs[-1][-width:]


@kernel
def advance(gates: np.ndarray, cell: np.ndarray, state: np.ndarray) -> None:
    enter, forget, new, leave = gates[0], gates[1], gates[2], gates[3]
    for at in range(len(cell)):
        cell[at] = _logistic(forget[at]) * cell[at] + _logistic(enter[at]) * tanh(new[at])
    for at in range(len(cell)):
        state[at] = _logistic(leave[at]) * tanh(cell[at])


@inlined
def _logistic(x: Any) -> Any:
    return _HALF + _HALF * tanh(_HALF * x)


@inlined
def tanh(x: Any) -> Any:
    """Exact to single precision, and several times as quick as NumPy's: Lambert's continued
    fraction for half of x, and the formula for a double angle."""
    half = _HALF * min(max(x, -_SATURATED), _SATURATED)
    square = half * half
    over = half * (((square + _LAMBERT[0]) * square + _LAMBERT[1]) * square + _LAMBERT[2])
    under = ((_LAMBERT[3] * square + _LAMBERT[4]) * square + _LAMBERT[5]) * square + _LAMBERT[2]
    return (over + over) * under / (over * over + under * under)
