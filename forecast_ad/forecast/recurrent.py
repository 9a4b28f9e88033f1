"""Runs a stacked LSTM that keeps a state for each item, without PyTorch.

An item's rows must be read in turn, but different items' need not. So rows go in waves, the first
of each item, then the second, and each layer is one matrix product for a whole wave.
"""

from collections.abc import Callable
from itertools import starmap
from typing import Any

import numpy as np
import scipy.linalg  # noqa: F401  Numba's products use its BLAS, which must be there to be limited.

from forecast_ad.core.compiled import inlined, kernel, visit
from forecast_ad.forecast.inference import tanh
from forecast_ad.forecast.run import Weights

Step = Callable[[np.ndarray, np.ndarray, tuple[np.ndarray, ...]], np.ndarray]
"""From the records, the rows' items and tables of their inputs, to a line of outputs for each."""

_NEARBY = 2048  # rows that are put in waves together: their inputs and states stay in the cache
_WIDEST = 120  # rows of a wave: at a power of two, the lines of a table would evict each other
_HALF = np.float32(0.5)


def memory_fields(weights: Weights) -> dict[str, Any]:
    """What an item's record must hold: the layers' states, with a spare place before each."""
    return dict.fromkeys(["hidden", "cell"], ("f4", sum(_widths(weights)) + len(_widths(weights))))


def _widths(weights: Weights) -> list[int]:
    return [weights[name].shape[1] for name in sorted(weights) if "weight_hh" in name]


def stepper(weights: Weights) -> Step:
    """What `streams.Recurrent` computes."""

    def layer(number: int, width: int) -> np.ndarray:
        names = ("weight_ih", "weight_hh", "bias_ih", "bias_hh")
        below, own, *biases = (weights[f"layers.{number}.{name}_l0"] for name in names)
        # A logistic function is half a tanh of half the argument, so one tanh serves all gates.
        halves = np.repeat(np.array([0.5, 0.5, 1, 0.5], np.float32), width)
        return np.column_stack([below, sum(biases), own]) * halves[:, None]

    widths = _widths(weights)
    layers, ones = tuple(starmap(layer, enumerate(widths))), -np.cumsum(widths[::-1])
    head = np.insert(weights["head.weight"], ones, weights["head.bias"][:, None] / len(ones), 1)
    output = np.column_stack([weights["output.weight"], weights["output.bias"]])
    return lambda state, item, inputs: _run(state, item, inputs, layers, head, output)


@kernel
def _run(
    state: np.ndarray,
    item: np.ndarray,
    inputs: tuple[np.ndarray, ...],
    layers: tuple[np.ndarray, ...],
    head: np.ndarray,
    output: np.ndarray,
) -> np.ndarray:
    """Every table has a column for each row of the wave. In `stack` lie the inputs, and then for
    each layer a one and its state: so a layer reads one slice, with its bias in the middle."""
    found, height = np.empty((len(item), len(output)), np.float32), head.shape[1]
    order, edges = _waves(item, len(state))
    keys, space = item[order], np.empty((4, _WIDEST * 4 * height), np.float32)
    for wave in range(len(edges) - 1):
        start, stop = edges[wave], edges[wave + 1]
        rows, size = order[start:stop], stop - start
        stack, cells = _table(space[0], height, size), _table(space[1], height, size)
        first = end = _gather(inputs, rows, stack)
        _recall(state, keys[start:], stack[first:], cells[first:])
        for layer in layers:
            stack[end], gates = 1, _table(space[2], len(layer), size)
            own, end = end + 1, end + 1 + len(layer) // 4
            np.dot(layer, stack[end - layer.shape[1] : end], gates)
            _advance(gates.reshape(4, -1), cells[own:end], stack[own:end])
        _remember(state, keys[start:], stack[first:], cells[first:])
        units = _table(space[3], len(head) + 1, size)
        np.dot(head, stack, units[:-1])
        units[-1] = 1
        _rectify(units.ravel())
        _scatter(np.dot(output, units), rows, found)
    return found


@inlined
def _table(space: np.ndarray, lines: int, columns: int) -> np.ndarray:
    return space[: lines * columns].reshape(lines, columns)


@kernel
def _gather(inputs: tuple[np.ndarray, ...], rows: np.ndarray, stack: np.ndarray) -> int:
    filled = 0
    for table in inputs:
        lines, filled = stack[filled:], filled + table.shape[1]
        for column, row in enumerate(rows):
            for at in range(table.shape[1]):
                lines[at, column] = table[row, at]
    return filled


@kernel
def _scatter(outputs: np.ndarray, rows: np.ndarray, found: np.ndarray) -> None:
    for column, row in enumerate(rows):
        for at in range(len(outputs)):
            found[row, at] = outputs[at, column]


@kernel
def _recall(state: np.ndarray, keys: np.ndarray, hidden: np.ndarray, cells: np.ndarray) -> None:
    for column in range(cells.shape[1]):
        own = visit(state, keys, column)
        for at in range(len(own.cell)):
            hidden[at, column], cells[at, column] = own.hidden[at], own.cell[at]


@kernel
def _remember(state: np.ndarray, keys: np.ndarray, hidden: np.ndarray, cells: np.ndarray) -> None:
    for column in range(cells.shape[1]):
        own = state[keys[column]]
        for at in range(len(own.cell)):
            own.hidden[at], own.cell[at] = hidden[at, column], cells[at, column]


@kernel
def _advance(gates: np.ndarray, cells: np.ndarray, states: np.ndarray) -> None:
    flat, cell, hidden = gates.ravel(), cells.ravel(), states.ravel()
    for at in range(len(flat)):
        flat[at] = tanh(flat[at])
    enter, forget, new, leave = gates[0], gates[1], gates[2], gates[3]
    for at in range(len(cell)):
        cell[at] = _HALF * (cell[at] * forget[at] + cell[at] + new[at] * enter[at] + new[at])
    for at in range(len(cell)):
        hidden[at] = (_HALF * leave[at] + _HALF) * tanh(cell[at])


@kernel
def _rectify(units: np.ndarray) -> None:
    for at in range(len(units)):
        units[at] = max(units[at], np.float32(0))


@kernel
def _waves(item: np.ndarray, items: int) -> tuple[np.ndarray, np.ndarray]:
    """An order of the rows, and the edges in it of runs in which no item comes twice."""
    order, edges, count = np.empty(len(item), np.int64), np.zeros(len(item) + 1, np.int64), 1
    met, turn = np.zeros(items, np.int16), np.empty(_NEARBY, np.int16)
    for first in range(0, len(item), _NEARBY):
        keys, starts = item[first : first + _NEARBY], np.zeros(_NEARBY + 1, np.int64)
        for at in range(len(keys)):
            turn[at] = met[keys[at]]
            met[keys[at]] += 1
            starts[turn[at] + 1] += 1
        for wave in range(turn[: len(keys)].max() + 1):
            starts[wave + 1] += starts[wave]
            for edge in range(starts[wave], starts[wave + 1], _WIDEST):
                edges[count] = first + min(edge + _WIDEST, starts[wave + 1])
                count += 1
        for at in range(len(keys)):
            order[first + starts[turn[at]]], met[keys[at]] = first + at, 0
            starts[turn[at]] += 1
    return order, edges[:count]
