"""Runs trained networks from their weights. On the CPU an LSTM needs no PyTorch, which takes
seconds to import."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain
from typing import Any

import numpy as np

from forecast_ad.forecast.layers import Dense, Lstm, Memory, table
from forecast_ad.forecast.run import Accelerator, Weights, check_accelerator, gpu_device, shape_of

Network = Callable[[np.ndarray], np.ndarray]
Reader = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""From sequences that stand end to end, and their lengths, to each step's outputs."""
Step = Callable[[np.ndarray, np.ndarray, tuple[np.ndarray, ...]], np.ndarray]
"""From the records, the rows' items and tables of their inputs, to a line of outputs for each."""

_BLOCK = 1 << 14  # rows: fewer would be quicker alone, but threads would wait more on each other


def forecaster(weights: Weights, accelerator: Accelerator, own: Any = None) -> Network:
    """What `network.Forecaster` computes, from sequences (count, steps, features). PyTorch runs
    a GRU, and the network that `own` builds."""
    if accelerator == "gpu" or own or shape_of(weights)["cell"] != "lstm":
        from forecast_ad.forecast.network import on_device

        check_accelerator(accelerator)
        return on_device(weights, str(gpu_device()) if accelerator == "gpu" else "cpu", own)
    layers = [Lstm(weights, f"lstm.{{}}_l{n}") for n in range(shape_of(weights)["depth"])]
    output = Dense(weights, "output")

    def forecast(sequences: np.ndarray) -> np.ndarray:
        count, steps, features = sequences.shape
        inputs, keys = sequences.swapaxes(0, 1).reshape(-1, features), np.arange(count)
        memories = [layer.blank(count) for layer in layers]
        states = _stacked(layers, (inputs,), np.tile(keys, steps), memories)[(steps - 1) * count :]
        return output.run(states, sum(layer.inputs for layer in layers))[:, : output.width]

    return lambda sequences: _in_blocks(forecast, sequences, size=_BLOCK // sequences.shape[1] + 1)


def memory_fields(weights: Weights) -> dict[str, Any]:
    """What an item's record must hold for `stepper`. Stored states have a spare place before each
    layer's."""
    size = sum(1 + layer.width for layer in _layers(weights))
    return dict.fromkeys(["hidden", "cell"], ("f4", size))


def stepper(weights: Weights) -> Step:
    """What `streams.Recurrent` computes, with a state for each item."""
    layers, head = _layers(weights), _head(weights)
    places = np.cumsum([1, *(1 + layer.width for layer in layers[:-1])]).tolist()

    def step(state: np.ndarray, item: np.ndarray, inputs: tuple[np.ndarray, ...]) -> np.ndarray:
        lines = state.view(np.float32).reshape(len(state), state.itemsize // 4)
        hidden, cell = (state.dtype.fields[name][1] // 4 for name in ("hidden", "cell"))  # type: ignore[index]
        memories = [Memory(lines, hidden + at, cell + at) for at in places]
        return np.asfortranarray(head(_stacked(layers, inputs, item, memories)))

    return step


def two_way(weights: Weights) -> Reader:
    """What `streams.Recurrent` computes with two `ways`."""
    pairs = list(zip(_layers(weights), _layers(weights, "_reverse"), strict=True))
    head = perceptron(weights, "head", "output")

    def read(inputs: np.ndarray, lengths: np.ndarray) -> np.ndarray:
        keys = np.arange(len(lengths)).repeat(lengths)

        def along(layer: Lstm, below: list[np.ndarray], way: int) -> np.ndarray:
            memory = layer.blank(len(lengths))

            def states(keys: np.ndarray, *own: np.ndarray) -> np.ndarray:
                return _stacked([layer], own, keys, [memory])[:, layer.inputs :][:, : layer.width]

            return np.vstack(list(_blocks(states, *(one[::way] for one in (keys, *below)))))[::way]

        seen = [[np.ascontiguousarray(inputs)]]
        for forwards, backwards in pairs:
            seen.append([along(forwards, seen[-1], 1), along(backwards, seen[-1], -1)])
        return head(*chain(*seen))

    return read


def perceptron(weights: Weights, *names: str) -> Callable[..., np.ndarray]:
    """These linear layers with a ReLU between, as a function of tables that stand side by side."""
    head = _head(weights, names)
    return partial(_in_blocks, lambda *inputs: head(_side_by_side(inputs)))


def _layers(weights: Weights, way: str = "") -> list[Lstm]:
    depth = sum(name.endswith("weight_hh_l0") for name in weights)
    return [Lstm(weights, f"layers.{n}.{{}}_l0{way}") for n in range(depth)]


def _head(weights: Weights, names: tuple[str, ...] = ("head", "output")) -> Network:
    layers = [Dense(weights, name, rectified=name != names[-1]) for name in names]

    def run(values: np.ndarray) -> np.ndarray:
        for layer in layers:
            values = layer.run(values)
        return values[:, : layers[-1].width]

    return run


def _blocks(
    run: Callable[..., np.ndarray], *parts: np.ndarray, size: int = _BLOCK
) -> Iterator[np.ndarray]:
    for at in range(0, max(len(parts[0]), 1), size):
        yield run(*(one[at : at + size] for one in parts))


def _in_blocks(
    run: Callable[..., np.ndarray], *parts: np.ndarray, size: int = _BLOCK
) -> np.ndarray:
    """Stored column by column, which is how NumPy works on a few columns fastest."""
    return np.hstack([one.T.copy() for one in _blocks(run, *parts, size=size)]).T


def _stacked(
    layers: list[Lstm], inputs: tuple[np.ndarray, ...], keys: np.ndarray, memories: list[Memory]
) -> np.ndarray:
    """A table of the inputs, and then of each layer's states."""
    found, first = _side_by_side(inputs, sum(layer.width for layer in layers)), 0
    for layer, memory in zip(layers, memories, strict=True):
        layer.run(found, first, keys, memory)
        first += layer.inputs
    return found


def _side_by_side(parts: tuple[np.ndarray, ...], more: int = 0) -> np.ndarray:
    columns = sum(one.shape[1] for one in parts)
    found = table(len(parts[0]), columns + more)
    np.concatenate(parts, axis=1, out=found[:, :columns])
    return found
