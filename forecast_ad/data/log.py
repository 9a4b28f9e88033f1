"""The one reader behind every command: any source, of any size, as rows in time order."""

import logging
import tempfile
from collections.abc import Callable, Iterator
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from forecast_ad.core import progress
from forecast_ad.core.errors import InputError
from forecast_ad.core.kinds import TERMS
from forecast_ad.core.names import Names
from forecast_ad.core.rows import Rows, concat, iso
from forecast_ad.core.threads import ahead
from forecast_ad.data.cells.columns import Columns, find_columns, note_columns
from forecast_ad.data.cells.numbers import as_text
from forecast_ad.data.cells.parser import Parser
from forecast_ad.data.formats.sources import Data, Source, open_source
from forecast_ad.data.options import ReadOptions
from forecast_ad.data.ordering import ties
from forecast_ad.data.ordering.sorter import Sorter
from forecast_ad.data.sense import check_sense
from forecast_ad.data.skipped import Skipped
from forecast_ad.data.tables import Table

_TYPES = {"row": np.int64, "item": np.int32, "user": np.int32, "time": np.int64, "value": float}
_notes = logging.getLogger(__name__)


class Log:
    """Parses the data at once, and hands its rows out as often as they are asked for."""

    def __init__(self, data: Data, options: ReadOptions | None = None) -> None:
        options = options or ReadOptions()
        self.skipped = Skipped()
        self.size = self.input_rows = 0
        self._starts: list[int] = []
        self._scratch = tempfile.TemporaryDirectory()  # stdin and zips stay there, for `texts`
        source = open_source(data, options.encoding, Path(self._scratch.name))
        tables = _with_columns(source.tables, options)
        first, columns = tables[0]
        for table, other in tables:
            if other.kind != columns.kind:
                raise InputError(
                    f"{first.name} holds {columns.kind}, but {table.name} {other.kind}."
                )
        parser = Parser(tables, options, Names(), Names())
        self.kind, self.items, self.users = columns.kind, parser.items, parser.users
        self.columns = columns.describe(first.header)
        self.windowed = source.windows is not None
        self.labelled = self.windowed or any("label" in c.roles for _, c in tables)
        self._sorter = Sorter(self.empty())
        with progress.task("Reading") as advance:
            for rows in ahead(self._read(parser, source)):
                self._sorter.add(rows)
                advance(len(rows))
        pa.default_memory_pool().release_unused()
        self.tables = tables
        self.titles = parser.titles | source.titles
        self.span = self._sorter.reach()
        readings = {id(own): (table, own) for table, own in reversed(tables)}
        for table, own in list(readings.values())[::-1][:10]:
            note_columns(table, own, several=len(readings) > 1)
        if self.input_rows:
            check_sense(
                self.tables[0],
                options,
                self.skipped,
                self.size,
                self._sorter.marks(),
                not isinstance(data, pd.DataFrame),
            )

    def reading(self) -> str:
        """How the input was read, in a line."""
        terms, (first, last) = TERMS[self.kind], self.span
        files = f" in {len(self.tables):,} files or sheets" * (len(self.tables) > 1)
        items = f"{len(self.items):,} {terms.item if len(self.items) == 1 else terms.items}"
        return (
            f"Read {self.size:,} {terms.value}s of {items}{files}, from {iso(first)[:10]} to "
            f"{iso(last)[:10]}: {self.columns}."
        )

    def _read(self, parser: Parser, source: Source) -> Iterator[Rows]:
        for number, (table, columns) in enumerate(parser.tables):
            start = self.input_rows
            self._starts.append(start)
            for chunk in ahead(table.chunks(columns.wanted)):
                if not len(chunk.lines):
                    continue
                first = self.input_rows
                rows, problems = parser.parse(chunk, number, first, first - start)
                self.skipped.locate(first, table.name, chunk.lines)
                for reason, places in problems.items():
                    self.skipped.add(reason, first + places)
                if self.labelled and "label" not in rows:
                    windows = (source.windows or {}).get(table.name, [])
                    rows = rows.assign(label=_within(rows["time"], windows))
                self.input_rows += len(chunk.lines)
                self.size += len(rows)
                yield rows

    def texts(self, rows: np.ndarray) -> dict[int, str]:
        """The reviews of these rows, which must be sorted. It reads the input once more."""
        found: dict[int, str] = {}
        for (table, columns), first in zip(self.tables, self._starts, strict=True):
            if (at := columns.roles.get("text")) is None:
                continue
            for chunk in table.chunks(sorted({*columns.wanted, at})):
                own = rows[slice(*np.searchsorted(rows, [first, first + len(chunk.lines)]))]
                found |= zip(own.tolist(), as_text(chunk.cells[at].take(own - first)), strict=True)
                first += len(chunk.lines)
        return found

    def unsorted(self) -> Iterator[Rows]:
        return self._sorter.spans()

    def rows(self, keep: Callable[[Rows], np.ndarray] | None = None) -> Rows:
        return concat([self.empty(), *self.batches(keep)])

    def empty(self) -> Rows:
        types = _TYPES | ({"label": bool} if self.labelled else {})
        columns = {name: np.zeros(0, dtype) for name, dtype in types.items()}
        return Rows(self.kind, self.items, self.users, columns)

    def batches(self, keep: Callable[[Rows], np.ndarray] | None = None) -> Iterator[Rows]:
        """The rows, or those that `keep` marks, in scoring order and without repeats."""
        for rows in self._sorter.spans():
            rows = rows.take(np.flatnonzero(keep(rows))) if keep else rows
            if len(rows):
                rows, repeats = ties.in_order(rows, *self._hashes)
                self.skipped.add(ties.REPEAT, repeats)
                yield rows.only("label")

    @cached_property
    def _hashes(self) -> tuple[np.ndarray, np.ndarray]:
        return ties.hashes(self.items), ties.hashes(self.users)


def _with_columns(tables: list[Table], options: ReadOptions) -> list[tuple[Table, Columns]]:
    """Tables with the same header are read the same way."""
    known: dict[tuple[str, ...], Columns] = {}
    for table in tables:
        if tuple(table.header) not in known:
            known[tuple(table.header)] = find_columns(table, options)
    return [(table, known[tuple(table.header)]) for table in tables]


def _within(time: np.ndarray, windows: list[list[str]]) -> np.ndarray:
    inside = np.zeros(len(time), bool)
    for window in windows:
        start, end = (pd.Timestamp(edge).value // 1000 for edge in window)
        inside |= (time >= start) & (time <= end)
    return inside
