"""Trained layers, run row by row without PyTorch. Every LSTM of the package scores by these.

They work on a `table`, with a line for each row. A layer reads some of its columns, and an LSTM
writes its states into those that follow, where the next layer reads them.
"""

from typing import Any, NamedTuple

import numpy as np

from forecast_ad.core.compiled import lean_kernel, part, prefetch
from forecast_ad.forecast.lanes import load, store
from forecast_ad.forecast.run import Weights

_UNITS = 8
_STRIP = 4 * _UNITS  # outputs that are summed together: the four gates of so many units
_SUMS = 4  # that run side by side, so that none waits for its last step
_ZERO, _HALF, _SATURATED = np.float32(0), np.float32(0.5), np.float32(9)
_LAMBERT = tuple(np.array([378, 17_325, 135_135, 28, 3150, 62_370], np.float32))


def table(rows: int, columns: int) -> np.ndarray:
    """With room for what a layer writes and reads beyond its last unit."""
    return np.zeros((rows, columns + _UNITS), np.float32)


class Memory(NamedTuple):
    """A line for each key, and the places in it of a layer's hidden state and of its cells."""

    lines: np.ndarray
    hidden: int
    cell: int


class Lstm:
    def __init__(self, weights: Weights, pattern: str) -> None:
        """`pattern` is PyTorch's name for its weights, with {} for `weight_ih` and the like."""
        names = ("bias_ih", "bias_hh", "weight_ih", "weight_hh")
        bias, other, below, own = (weights[pattern.format(name)] for name in names)
        self.inputs, self.width = below.shape[1], own.shape[1]
        gates = np.column_stack([bias + other, below, own]).reshape(4, self.width, -1)
        # A logistic function is half a tanh of half the argument, so one tanh serves all gates.
        gates[[0, 1, 3]] /= 2
        gates = np.pad(gates, [(0, 0), (0, -self.width % _UNITS), (0, 0)])
        by_group = gates.reshape(4, -1, _UNITS, gates.shape[2]).swapaxes(0, 1)
        self._strips = _strips(by_group.reshape(-1, gates.shape[2]))

    def blank(self, keys: int) -> Memory:
        room = len(self._strips) * _UNITS
        return Memory(np.zeros((keys, 2 * room), np.float32), 0, room)

    def run(self, table: np.ndarray, first: int, keys: np.ndarray, memory: Memory) -> None:
        """Reads the columns from the `first` on. A row goes on from the last of its key."""
        keys, gates = keys.astype(np.int32), np.empty(len(self._strips) * _STRIP, np.float32)
        _recur(self._strips, table, first, first + self.inputs, keys, *memory, gates)


class Dense:
    def __init__(self, weights: Weights, name: str, rectified: bool = False) -> None:
        self.width, self._least = len(weights[f"{name}.bias"]), 0 if rectified else -np.inf
        self._strips = _strips(np.c_[weights[f"{name}.bias"], weights[f"{name}.weight"]])

    def run(self, table: np.ndarray, first: int = 0) -> np.ndarray:
        """A table of its own, of which the first `width` columns count."""
        found = np.empty((len(table), len(self._strips) * _STRIP), np.float32)
        _weigh(self._strips, table, first, np.float32(self._least), found)
        return found


def _strips(matrix: np.ndarray) -> np.ndarray:
    """From a line for each output, with its bias first: the same in strips, input by input."""
    padded = np.pad(matrix, [(0, -len(matrix) % _STRIP), (0, (1 - matrix.shape[1]) % _SUMS)])
    room = np.empty(padded.size + _STRIP, np.float32)
    strips = room[-room.ctypes.data % 64 // 4 :][: padded.size]  # no load spans two cache lines
    strips[:] = padded.reshape(-1, _STRIP, padded.shape[1]).swapaxes(1, 2).ravel()
    return strips.reshape(len(padded) // _STRIP, -1)


@lean_kernel
def _recur(
    strips: np.ndarray,
    table: np.ndarray,
    first: int,
    states: int,
    keys: np.ndarray,
    memory: np.ndarray,
    hidden: int,
    cell: int,
    gates: np.ndarray,
) -> None:
    for row in range(len(keys)):
        prefetch(memory, keys, row, hidden, 128)
        prefetch(memory, keys, row, cell, 128)
        line, own = table[row], memory[keys[row]]
        for at in range(0, len(strips) * _UNITS, _UNITS):
            store(line, states + at, load(own, hidden + at, _UNITS))
        for strip in range(len(strips)):
            store(gates, strip * _STRIP, _tanh(_product(strips[strip], line, first)))
        for at in range(0, len(strips) * _UNITS, _UNITS):
            enter, forget = load(gates, 4 * at, _UNITS), load(gates, 4 * at + _UNITS, _UNITS)
            new = load(gates, 4 * at + 2 * _UNITS, _UNITS)
            leave = load(gates, 4 * at + 3 * _UNITS, _UNITS)
            cells = load(own, cell + at, _UNITS)
            cells = _HALF * (cells * forget + cells + new * enter + new)
            state = (_HALF * leave + _HALF) * _tanh(cells)
            store(own, cell + at, cells)
            store(own, hidden + at, state)
            store(line, states + at, state)


@lean_kernel
def _weigh(
    strips: np.ndarray, table: np.ndarray, first: int, least: float, found: np.ndarray
) -> None:
    for row in range(len(table)):
        for strip in range(len(strips)):
            outputs = _product(strips[strip], table[row], first)
            store(found[row], strip * _STRIP, max(outputs, least))


@part
def _product(strip: np.ndarray, line: np.ndarray, first: int) -> Any:
    a = load(strip, 0, _STRIP)
    b = c = d = a * _ZERO
    for turn in range(len(strip) // (_SUMS * _STRIP)):
        at, weights = first + _SUMS * turn, (1 + _SUMS * turn) * _STRIP
        a = a + load(line, at, 1) * load(strip, weights, _STRIP)
        b = b + load(line, at + 1, 1) * load(strip, weights + _STRIP, _STRIP)
        c = c + load(line, at + 2, 1) * load(strip, weights + 2 * _STRIP, _STRIP)
        d = d + load(line, at + 3, 1) * load(strip, weights + 3 * _STRIP, _STRIP)
    return a + b + c + d


@part
def _tanh(x: Any) -> Any:
    """Exact to single precision, and several times as quick as NumPy's: Lambert's continued
    fraction for half of x, and the formula for a double angle."""
    half = _HALF * min(max(x, -_SATURATED), _SATURATED)
    square = half * half
    over = half * (((square + _LAMBERT[0]) * square + _LAMBERT[1]) * square + _LAMBERT[2])
    under = ((_LAMBERT[3] * square + _LAMBERT[4]) * square + _LAMBERT[5]) * square + _LAMBERT[2]
    return (over + over) * under / (over * over + under * under)
