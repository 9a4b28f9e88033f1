"""A log's columns of text, by row. They wait in temporary files, and are paged in when read."""

import tempfile
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from forecast_ad.core.names import Names, unpacked
from forecast_ad.core.rows import Rows
from forecast_ad.data.cells.identity import trimmed
from forecast_ad.data.cells.ids import id_text, unguarded
from forecast_ad.data.tables import Chunk

_CLEANED = {"text": lambda cells: unguarded(trimmed(cells)), "id": id_text, "market": trimmed}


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
    """Takes in the input's chunks, in order, and keeps those of these roles that are text."""

    def __init__(self, roles: set[str]) -> None:
        self._columns = {role: _ColumnOnDisk() for role in _CLEANED if role in roles}
        self._names, self._versions = Names([""]), [np.zeros(0, np.int32)]

    def add(self, chunk: Chunk, roles: dict[str, int]) -> None:
        def cells(role: str) -> pa.Array:
            return chunk.cells[roles[role]] if role in roles else pa.nulls(len(chunk.lines))

        for role, column in self._columns.items():
            column.add(_CLEANED[role](cells(role)).cast(pa.large_string()))
        if "text" in self._columns:
            self._versions.append(self._names.encode(trimmed(cells("version"))))

    def finish(self) -> tuple[dict[str, pa.Array], Written | None]:
        """The columns by role; and the reviews, if there are any."""
        columns = {role: column.finish() for role, column in self._columns.items()}
        if "text" not in columns:
            return columns, None
        if len(self._names) == 1:
            return columns, Written(columns["text"])
        return columns, Written(columns["text"], self._names.decode(np.concatenate(self._versions)))


class _ColumnOnDisk:
    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        self._file.write(b" ")  # an empty file cannot be mapped
        self._lengths = [np.ones(1, np.int64)]

    def add(self, text: pa.Array) -> None:
        edges, letters = unpacked(text)
        self._file.write(letters[edges[0] : edges[-1]].data)
        self._lengths.append(np.diff(edges))

    def finish(self) -> pa.Array:
        with self._file as file:
            file.flush()
            edges, letters = np.concatenate(self._lengths).cumsum(), np.memmap(file, mode="r")
        buffers = map(pa.py_buffer, (edges, letters))
        return pa.LargeStringArray.from_buffers(len(edges) - 1, *buffers)
