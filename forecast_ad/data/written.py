"""A log's reviews by their rows. They wait in a temporary file, and are paged in when read."""

import tempfile
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from forecast_ad.core.names import Names, unpacked
from forecast_ad.core.rows import Rows
from forecast_ad.data.cells.identity import trimmed
from forecast_ad.data.cells.ids import unguarded
from forecast_ad.data.tables import Chunk


@dataclass(frozen=True)
class Written:
    """Each field has a cell for each row of the input."""

    text: pa.Array
    version: np.ndarray | None = None

    def texts(self, rows: Rows) -> pa.Array:
        return self.text.take(rows["row"])

    def with_versions(self, rows: Rows) -> Rows:
        return rows if self.version is None else rows.assign(version=self.version[rows["row"]])


class Writing:
    """Takes in the input's chunks, in order."""

    def __init__(self) -> None:
        self._file, self._names = tempfile.TemporaryFile(), Names([""])  # noqa: SIM115
        self._file.write(b" ")  # an empty file cannot be mapped
        self._lengths, self._versions = [np.ones(1, np.int64)], [np.zeros(0, np.int32)]

    def add(self, chunk: Chunk, roles: dict[str, int]) -> None:
        text, version = (
            trimmed(chunk.cells[roles[role]] if role in roles else pa.nulls(len(chunk.lines)))
            for role in ("text", "version")
        )
        edges, letters = unpacked(unguarded(text))
        self._file.write(letters[edges[0] : edges[-1]].data)
        self._lengths.append(np.diff(edges))
        self._versions.append(self._names.encode(version))

    def finish(self) -> Written:
        with self._file as file:
            file.flush()
            edges, letters = np.concatenate(self._lengths).cumsum(), np.memmap(file, mode="r")
        text = pa.LargeStringArray.from_buffers(
            len(edges) - 1, *map(pa.py_buffer, (edges, letters))
        )
        if len(self._names) == 1:
            return Written(text)
        return Written(text, self._names.decode(np.concatenate(self._versions)))
