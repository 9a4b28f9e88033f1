"""Texts as words, in lower case. In a script without spaces, each character is one."""

import sys
import unicodedata
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from forecast_ad.core.names import mix

READ, BLOCK = 1000, 1 << 13
"""The characters of a review that are read; and as many reviews as should be split at once."""
_MARKUP = r"</?[a-zA-Z][^<>]*>|\[/?[a-z][a-z0-9]*(=[^\]]*)?\]|&#?\w+;|\x00"
_UNSPACED = ("CJK", "HIRAGANA", "KATAKANA", "THAI", "LAO", "KHMER", "MYANMAR", "TIBETAN")
_VARIANTS = str.maketrans("\N{RIGHT SINGLE QUOTATION MARK}ς", "'σ")

_UNKNOWN, _LETTER, _DIGIT, _SYLLABLE, _SYMBOL, _INVISIBLE, _SPACE, _STOP = range(8)
_KINDS = {"L": _LETTER, "M": _LETTER, "N": _DIGIT, "Z": _SPACE, "So": _SYMBOL, "Cf": _INVISIBLE}
# Each character's kind and plain form. They are filled in when it is first met.
_KIND, _PLAIN = (np.zeros(sys.maxunicode + 1, dtype) for dtype in (np.uint8, "<u4"))


@dataclass
class Words:
    """The words of many texts, one after another."""

    code: np.ndarray
    """Places in the vocabulary."""
    offsets: np.ndarray
    """Where each text's words start."""
    opens: np.ndarray
    """Marks those that open a text or follow punctuation."""
    unspaced: np.ndarray
    letters: np.ndarray
    """An emoji has none."""
    vocabulary: np.ndarray

    @cached_property
    def text(self) -> np.ndarray:
        """The number of each word's text."""
        return np.repeat(np.arange(len(self.offsets) - 1), np.diff(self.offsets))

    @cached_property
    def hashed(self) -> np.ndarray:
        return pd.util.hash_array(self.vocabulary, categorize=False)[self.code]

    def places(self, phrase: np.ndarray) -> np.ndarray:
        """Where the words with these hashes stand in a row, within one clause."""
        found = np.flatnonzero(self.hashed[: max(len(self.code) + 1 - len(phrase), 0)] == phrase[0])
        for step, word in enumerate(phrase[1:], 1):
            found = found[(self.hashed[found + step] == word) & ~self.opens[found + step]]
        return found

    def spelled(self, part: slice) -> str:
        spaced = ~self.unspaced[part] & ~np.roll(self.unspaced[part], 1)
        words = (word.decode("utf-32-le") for word in self.vocabulary[self.code[part]])
        return "".join(
            " " * int(gap) + word for gap, word in zip(spaced, words, strict=True)
        ).strip()


def split(texts: pa.Array) -> Words:
    plain = pc.replace_substring_regex(_beginnings(texts), _MARKUP, " ")
    points, kind = _characters("\0".join(["", *plain.to_pylist(), ""]))
    solid, alone = kind <= _SYMBOL, kind >= _SYLLABLE
    edge = alone[1:] | alone[:-1]
    starts, stops = (1 + np.flatnonzero(edge & side) for side in (solid[1:], solid[:-1]))

    # The words and the gaps between them are the cells of one array, of which every second is kept.
    edges = 4 * np.append(np.column_stack([starts, stops]), len(points))
    buffers = None, pa.py_buffer(edges), pa.py_buffer(_PLAIN.take(points))
    cells = pa.Array.from_buffers(pa.large_binary(), len(edges) - 1, buffers)
    found = cells.take(np.arange(0, len(cells), 2)).dictionary_encode()
    opens, first = np.zeros(len(starts) + 1, bool), kind[starts]
    opens[starts.searchsorted(np.flatnonzero(kind == _STOP))] = True
    return Words(
        code=found.indices.to_numpy(),
        offsets=starts.searchsorted(np.flatnonzero(points == 0)),
        opens=opens[:-1],
        unspaced=first == _SYLLABLE,
        letters=(stops - starts) * (first != _SYMBOL),
        vocabulary=found.dictionary.to_numpy(zero_copy_only=False),
    )


def excerpts(texts: pa.Array) -> list[str]:
    """To be quoted, each on one line."""
    return [" ".join(text.split()) for text in _beginnings(texts).to_pylist()]


def followed(phrases: np.ndarray, words: np.ndarray) -> np.ndarray:
    """The hash of each phrase with one more word."""
    return mix(phrases) + words


def _beginnings(texts: pa.Array) -> pa.Array:
    return pc.utf8_slice_codeunits(texts, 0, READ)


def _characters(text: str) -> tuple[np.ndarray, np.ndarray]:
    """The code points that can be seen, and their kinds."""
    points = np.frombuffer(text.encode("utf-32-le"), "<u4")
    kind = _KIND.take(points)
    new = np.flatnonzero(kind == _UNKNOWN)
    for point in np.unique(points[new]).tolist():
        mark = unicodedata.normalize("NFKC", chr(point))
        mark = (mark if len(mark) == 1 else chr(point)).lower()[0].translate(_VARIANTS)
        _PLAIN[point], _KIND[point] = ord(mark), _kind(mark)
    kind[new] = _KIND[points[new]]
    dots = np.flatnonzero(points == ord("."))
    kind[dots[(kind[dots - 1] == _DIGIT) & (kind[dots + 1] == _DIGIT)]] = _DIGIT  # as in 5.2.1
    seen = kind != _INVISIBLE
    return points[seen], kind[seen]


def _kind(mark: str) -> int:
    name, category = unicodedata.name(mark, ""), unicodedata.category(mark)
    if name.startswith(("VARIATION SELECTOR", "EMOJI MODIFIER")):
        return _INVISIBLE
    kind = _LETTER if mark == "'" else _KINDS.get(category) or _KINDS.get(category[0], _STOP)
    return _SYLLABLE if kind == _LETTER and name.startswith(_UNSPACED) else kind
