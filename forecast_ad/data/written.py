"""A log's reviews by their rows. They wait in a temporary file, and are paged in when read."""

import tempfile
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from forecast_ad.core.names import Names, unpacked
from forecast_ad.core.rows import Rows
from forecast_ad.data.cells.identity import trimmed


@dataclass(frozen=True)
class Written:
    """Each field has a cell for each row of the input."""

    text: pa.Array
    version: np.ndarray | None = None

    @classmethod
    def of(cls, chunks: Iterable[tuple[int, list[pa.Array]]], size: int) -> "Written":
        """From each chunk's first row, with its texts and perhaps its versions."""
        lengths, codes, names = np.zeros(size + 1, np.int64), np.zeros(size, np.int32), Names([""])
        with tempfile.TemporaryFile() as file:
            file.write(b" ")  # an empty file cannot be mapped
            for first, (text, *versions) in (one for one in chunks if len(one[1][0])):
                edges, letters = unpacked(trimmed(text))
                lengths[first + 1 :][: len(text)] = np.diff(edges)
                file.write(letters[edges[0] : edges[-1]].data)
                for version in versions:
                    codes[first:][: len(text)] = names.encode(trimmed(version))
            file.flush()
            buffers = map(pa.py_buffer, (1 + lengths.cumsum(), np.memmap(file, mode="r")))
        text = pa.LargeStringArray.from_buffers(size, *buffers)
        return cls(text, names.decode(codes) if len(names) > 1 else None)

    def texts(self, rows: Rows) -> pa.Array:
        return self.text.take(rows["row"])

    def with_versions(self, rows: Rows) -> Rows:
        return rows if self.version is None else rows.assign(version=self.version[rows["row"]])
