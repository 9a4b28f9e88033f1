"""Cells to ids."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from forecast_ad.core.names import ANONYMOUS, Names

BLANKS = "[\\s\u00a0\u2000-\u200b\u202f\u3000\ufeff]*"
"""What a spreadsheet may trim from the start of a cell, before it looks for a formula."""
_SPACE = r"[\x{a0}\x{2000}-\x{200a}\x{202f}]"
_INVISIBLE = r"[\x{ad}\x{200b}\x{200e}\x{200f}\x{2060}\x{feff}]"


class Lookalikes:
    """Gives one spelling to names that differ only in invisible marks or kinds of space."""

    def __init__(self, names: Names) -> None:
        self._names = names
        odd = _odd(names.packed)
        self._known = dict(zip(_plain(odd).to_pylist(), odd.to_pylist(), strict=True))

    def __call__(self, text: pa.Array) -> pa.Array:
        if not len(odd := _odd(text)) and not self._known:
            return text
        given = set(text.to_pylist())
        for plain, own in zip(_plain(odd).to_pylist(), odd.to_pylist(), strict=True):
            self._known.setdefault(
                plain, plain if plain in given or plain in self._names.codes else own
            )
        return pa.array([self._known.get(one, one) for one in _plain(text).to_pylist()], text.type)


def _odd(text: pa.Array) -> pa.Array:
    text = text.filter(pc.invert(pc.string_is_ascii(text)))
    return text.filter(pc.match_substring_regex(text, f"{_SPACE}|{_INVISIBLE}"))


def _plain(text: pa.Array) -> pa.Array:
    return pc.replace_substring_regex(pc.replace_substring_regex(text, _SPACE, " "), _INVISIBLE, "")


def encode(
    cells: pa.Array,
    names: Names,
    suffix: str = "",
    nobody: str = "",
    spell: Lookalikes | None = None,
) -> np.ndarray:
    """The codes of ids. An empty cell is anonymous, and so is one that matches `nobody`."""
    encoded = pc.dictionary_encode(cells, null_encoding="encode")
    text = id_text(encoded.dictionary)
    filled = pc.not_equal(text, "")
    if nobody and not pa.types.is_integer(cells.type):
        filled = pc.and_not(filled, pc.match_substring_regex(text, nobody))
    codes = np.full(len(text), ANONYMOUS, np.int32)
    present = text.filter(filled)
    if suffix:
        present = pc.binary_join_element_wise(present, suffix, "")
    codes[filled.to_numpy(zero_copy_only=False)] = names.encode(
        spell(present) if spell else present
    )
    return codes[encoded.indices.to_numpy()]


def id_text(ids: pa.Array) -> pa.Array:
    if pa.types.is_floating(ids.type):  # whole ids beside a missing one, in pandas
        numbers = ids.to_numpy(zero_copy_only=False).tolist()
        text = (f"{one:.0f}" if one.is_integer() else str(one) * (one == one) for one in numbers)
        ids = pa.array(text, pa.string())
    return unguarded(pc.utf8_trim_whitespace(ids.cast(pa.string())).fill_null(""))


def unguarded(text: pa.Array) -> pa.Array:
    """Ids without the apostrophe that keeps a spreadsheet from running them as formulas."""
    if not pc.any(pc.starts_with(text, "'")).as_py():
        return text
    return pc.replace_substring_regex(text, rf"^'({BLANKS}[-=+@])", r"\1")
