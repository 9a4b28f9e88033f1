"""Ids as numbers. A shop has millions of one-time users, so ids are kept as packed bytes."""

from collections.abc import Iterable

import numpy as np
import pyarrow as pa

from forecast_ad.core.compiled import lean_kernel, part

ANONYMOUS = -1


class Names:
    """Ids as text, numbered in order of first appearance."""

    def __init__(self, names: Iterable[str] = ()) -> None:
        self._size, self._table = 0, np.zeros(0, np.int32)
        self._edges, self._bytes = np.zeros(1, np.int64), np.zeros(0, np.uint8)
        self._text: list[str] = []
        self._codes: dict[str, int] = {}
        self.encode(list(names))

    def __len__(self) -> int:
        return self._size

    @property
    def packed(self) -> pa.Array:
        buffers = map(pa.py_buffer, (self._edges, self._bytes))
        return pa.LargeStringArray.from_buffers(self._size, *buffers)

    @property
    def text(self) -> list[str]:
        """Like `codes`, it is made only when asked for, and takes several times the memory."""
        if (known := len(self._text)) < self._size:
            self._text[known:] = self.packed[known:].to_pylist()
        return self._text

    @property
    def codes(self) -> dict[str, int]:
        known = len(self._codes)
        self._codes.update(zip(self.text[known:], range(known, self._size), strict=True))
        return self._codes

    def encode(self, names: list[str] | pa.Array) -> np.ndarray:
        """The codes of the names; new names get the next ones."""
        if not len(names):
            return np.zeros(0, np.int32)
        edges, letters = unpacked(pa.array(names) if isinstance(names, list) else names)
        most = self._size + len(names)
        self._bytes = _with_room(self._bytes, self._edges[self._size] + edges[-1] - edges[0])
        self._edges = _with_room(self._edges, most + 1)
        if 2 * most > len(self._table):
            self._table = np.full(1 << (2 * most).bit_length(), -1, np.int32)
            known = self._edges, self._bytes, np.empty(self._size, np.int32)
            _number(self._table, self._edges, self._bytes, 0, *known)
        codes = np.empty(len(names), np.int32)
        _number(self._table, self._edges, self._bytes, self._size, edges, letters, codes)
        self._size = max(self._size, int(codes.max()) + 1)
        return codes

    def decode(self, codes: np.ndarray) -> np.ndarray:
        """The names of the codes, with None for an anonymous user."""
        used, inverse = np.unique(codes, return_inverse=True)
        names = self.packed.take(pa.array(used, pa.int64(), mask=used == ANONYMOUS))
        return names.to_numpy(zero_copy_only=False)[inverse]


def mix(bits: np.ndarray) -> np.ndarray:
    """The SplitMix64 finaliser."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


def digests(texts: pa.Array) -> np.ndarray:
    """A hash of each text, the same in every run; 0 for an empty one."""
    found = np.empty(len(texts), np.int64)
    if len(texts):
        _digests(*unpacked(texts), found)
    return found


def unpacked(texts: pa.Array) -> tuple[np.ndarray, np.ndarray]:
    """Where each text starts, and the bytes of all."""
    texts = texts.cast(pa.large_string())
    _, offsets, data = texts.buffers()
    edges = np.frombuffer(offsets, np.int64)[texts.offset :][: len(texts) + 1]
    return edges.copy(), np.frombuffer(data or b"", np.uint8).copy()


def _with_room(data: np.ndarray, size: int) -> np.ndarray:
    if size <= len(data):
        return data
    grown = np.zeros(2 * size, data.dtype)
    grown[: len(data)] = data
    return grown


@lean_kernel
def _number(
    table: np.ndarray,
    edges: np.ndarray,
    letters: np.ndarray,
    size: int,
    new_edges: np.ndarray,
    new_letters: np.ndarray,
    codes: np.ndarray,
) -> None:
    """Looks each name up in a hash table, and appends those that are not there."""
    for at in range(len(codes)):
        start, length = new_edges[at], new_edges[at + 1] - new_edges[at]
        slot = _hash(new_letters, start, start + length) & (len(table) - 1)
        while table[slot] >= 0:
            known, agreeing = edges[table[slot]], 0
            if edges[table[slot] + 1] - known == length:
                for place in range(length):
                    agreeing += letters[known + place] == new_letters[start + place]
                if agreeing == length:
                    break
            slot = (slot + 1) & (len(table) - 1)
        if table[slot] < 0:
            for place in range(length):
                letters[edges[size] + place] = new_letters[start + place]
            edges[size + 1] = edges[size] + length
            table[slot], size = size, size + 1
        codes[at] = table[slot]


@lean_kernel
def _digests(edges: np.ndarray, letters: np.ndarray, found: np.ndarray) -> None:
    for at in range(len(found)):
        found[at] = _hash(letters, edges[at], edges[at + 1])


@part
def _hash(letters: np.ndarray, start: int, stop: int) -> int:
    bits = np.uint64(stop - start)
    for at in range(start, stop):
        bits = (bits ^ np.uint64(letters[at])) * np.uint64(0x9E3779B97F4A7C15)
        bits ^= bits >> np.uint64(32)
    return np.int64(bits >> np.uint64(1))  # type: ignore[return-value]
