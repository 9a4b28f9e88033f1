"""Texts as words. In a script without spaces, each character is one."""

import re
import unicodedata
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from forecast_ad.core.names import mix

READ, BLOCK = 1000, 1 << 14
"""The characters of a review that are read; and as many reviews as should be split at once."""
_MARKUP = r"</?[a-zA-Z][^<>]*>|\[/?[a-z][a-z0-9]*(=[^\]]*)?\]|&#?\w+;"
_UNSPACED = ("CJK", "HIRAGANA", "KATAKANA", "THAI", "LAO", "KHMER", "MYANMAR", "TIBETAN")
_STOP = "|"  # stands for any punctuation
_DECIMAL, _POINT = re.compile(r"(?<=\d)\.(?=\d)"), "\N{ONE DOT LEADER}"  # 5.2.1 is one word


@dataclass
class Words:
    """The words of many texts, one after another."""

    code: np.ndarray
    """Places in the vocabulary."""
    offsets: np.ndarray
    """Where each text's words start."""
    opens: np.ndarray
    """Marks those that open a text or follow punctuation."""
    vocabulary: np.ndarray
    hashes: np.ndarray
    letters: np.ndarray
    """Of each word of the vocabulary. An emoji has none."""

    @cached_property
    def text(self) -> np.ndarray:
        """The number of each word's text."""
        return np.repeat(np.arange(len(self.offsets) - 1), np.diff(self.offsets))

    @cached_property
    def hashed(self) -> np.ndarray:
        return self.hashes[self.code]

    def places(self, phrase: np.ndarray) -> np.ndarray:
        """Where the words with these hashes stand in a row, within one clause."""
        found = np.flatnonzero(self.hashed[: len(self.code) + 1 - len(phrase)] == phrase[0])
        for step, word in enumerate(phrase[1:], 1):
            found = found[(self.hashed[found + step] == word) & ~self.opens[found + step]]
        return found


def split(texts: pa.Array) -> Words:
    """Arrow cuts the texts at their spaces, so that only the distinct pieces need a closer look."""
    pieces = pc.ascii_split_whitespace(plain(texts))
    distinct = pieces.flatten().dictionary_encode()
    lines = unicodedata.normalize("NFKC", "\n".join(distinct.dictionary.to_pylist()))
    lines = _DECIMAL.sub(_POINT, lines).translate(_FOLDED)
    parts = pc.ascii_split_whitespace(pa.array(lines.split("\n"), pa.string()))
    known = parts.flatten().dictionary_encode()
    found = pa.ListArray.from_arrays(parts.offsets, known.indices).take(distinct.indices)

    code, vocabulary = found.flatten().to_numpy(), known.dictionary.to_numpy(zero_copy_only=False)
    kept = np.flatnonzero(((vocabulary != "") & (vocabulary != _STOP))[code])
    offsets = kept.searchsorted(found.offsets.to_numpy()[pieces.offsets.to_numpy()])
    opens = np.diff(np.cumsum((vocabulary == _STOP)[code])[kept], prepend=0) > 0
    opens[offsets[offsets < len(kept)]] = True
    letters = pc.if_else(
        pc.match_substring_regex(known.dictionary, r"^\p{So}"), 0, pc.utf8_length(known.dictionary)
    )
    hashes = pd.util.hash_array(vocabulary, categorize=False)
    return Words(code[kept], offsets, opens, vocabulary, hashes, letters.to_numpy())


def plain(texts: pa.Array) -> pa.Array:
    """Their beginnings, without markup."""
    return pc.replace_substring_regex(pc.utf8_slice_codeunits(texts, 0, READ), _MARKUP, " ")


def followed(phrases: np.ndarray, words: np.ndarray) -> np.ndarray:
    """The hash of each phrase with one more word."""
    return mix(phrases) + words


def is_unspaced(word: str) -> bool:
    return unicodedata.name(word[:1] or " ", "").startswith(_UNSPACED)


class _Folded(dict[int, str]):
    """What `str.translate` makes of each character, found when it is first met."""

    def __missing__(self, point: int) -> str:
        mark = chr(point)
        kind = unicodedata.category(mark)
        if kind in ("Cf", "Sk") or unicodedata.name(mark, "").startswith("VARIATION"):
            folded = ""  # invisible, so a way to make a copy differ
        elif kind == "So" or (kind[0] in "LMN" and is_unspaced(mark)):
            folded = f" {mark} "
        else:
            folded = {"L": mark.lower(), "M": mark, "N": mark, "Z": " "}.get(kind[0], f" {_STOP} ")
        return self.setdefault(point, folded)


_FOLDED = _Folded(
    str.maketrans({"\n": "\n", "'": "'", "\N{RIGHT SINGLE QUOTATION MARK}": "'", _POINT: "."})
    | str.maketrans({"\N{GREEK SMALL LETTER FINAL SIGMA}": "σ", "ß": "ss"})
)
