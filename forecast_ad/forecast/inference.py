"""Runs trained weights. On the CPU this needs no PyTorch, which takes seconds to import."""

from collections.abc import Callable

import numpy as np

from forecast_ad.core.errors import InputError
from forecast_ad.forecast.run import Accelerator, Weights

_BLOCK = 1024  # sequences at a time: their gates then stay in the processor's cache


def gpu_device() -> str | None:
    import torch

    if torch.cuda.is_available():
        return "cuda"
    return "mps" if torch.backends.mps.is_available() else None


def check_accelerator(accelerator: Accelerator) -> None:
    if accelerator == "gpu" and gpu_device() is None:
        raise InputError("A GPU was asked for, but PyTorch finds none. Use --accelerator cpu.")


def forecaster(weights: Weights, accelerator: Accelerator) -> Callable[[np.ndarray], np.ndarray]:
    """A function from sequences (count, steps, features) to the network's outputs."""
    if accelerator == "gpu":
        from forecast_ad.forecast.network import on_device

        check_accelerator(accelerator)
        return on_device(weights, str(gpu_device()))
    layers = [_layer(weights, n) for n in range(sum("weight_hh" in name for name in weights))]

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


def _layer(weights: Weights, number: int) -> np.ndarray:
    """One matrix for (1, input, state), with the gates ordered and halved for a single tanh."""
    names = ("bias_ih", "bias_hh", "weight_ih", "weight_hh")
    bias, other, inputs, state = (weights[f"lstm.{name}_l{number}"] for name in names)
    enter, forget, new, leave = np.split(np.column_stack([bias + other, inputs, state]), 4)
    return np.concatenate([enter / 2, forget / 2, leave / 2, new])


def _last_state(layers: list[np.ndarray], sequences: np.ndarray) -> np.ndarray:
    count, width = len(sequences), len(layers[0]) // 4
    inputs = [np.zeros((layer.shape[1], count), np.float32) for layer in layers]
    cells = np.zeros((len(layers), width, count), np.float32)
    for stacked in inputs:
        stacked[0] = 1
    for below in sequences.transpose(1, 2, 0):
        for layer, stacked, cell in zip(layers, inputs, cells, strict=True):
            stacked[1:-width] = below
            gates = layer @ stacked
            np.tanh(gates, out=gates)
            gates[: 3 * width] += 1  # twice the logistic function
            enter, forget, leave, new = gates.reshape(4, width, count)
            cell *= forget
            cell += np.multiply(enter, new, out=new)
            cell *= 0.5
            below = np.multiply(np.tanh(cell, out=new), leave, out=stacked[-width:])
            below *= 0.5
    return inputs[-1][-width:]
