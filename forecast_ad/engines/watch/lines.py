"""Bytes of CSV or JSON lines, as they arrive, to chunks of cells."""

import codecs
import logging
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from forecast_ad.core.errors import InputError
from forecast_ad.core.names import Names
from forecast_ad.data.cells.columns import note_columns
from forecast_ad.data.cells.parser import Parser
from forecast_ad.data.formats.encodings import as_utf8, guess_encoding, marked_encoding
from forecast_ad.data.formats.jsonlines import JsonLines
from forecast_ad.data.formats.text import (
    COMPRESSED,
    Layout,
    last_lines,
    layout_of,
    text_table,
)
from forecast_ad.data.options import ReadOptions
from forecast_ad.data.tables import MAX_LINE, TOO_LONG, Chunk, Table, chunk_of
from forecast_ad.engines.watch.offsets import offset_columns
from forecast_ad.engines.watch.readings import Readings

_HEAD_LINES = 20  # a stream whose layout these do not settle is refused
_BINARY = (*COMPRESSED, b"PAR1", b"PK\x03\x04")
_notes = logging.getLogger(__name__)


@dataclass
class Reading:
    """How one file or pipe is read."""

    layout: Layout
    parser: Parser
    offsets: list[int]
    decode: Callable[[bytes], bytes]

    def take(self, data: bytes, line: int, whole: bool, final: bool) -> tuple[int, Chunk | None]:
        """How many of the bytes are used, and their rows. If `whole`, a last line needs no end,
        and if `final` an open quote waits no longer."""
        end = len(data) if whole else data.rfind(b"\n") + 1
        if not end:
            return 0, None
        block = data[:end] if data[end - 1] == ord("\n") else data + b"\n"
        chunk, left = self.layout.split(self.decode(block), line, self._wanted, final or whole)
        return end - len(last_lines(block, left)), chunk

    def too_long(self, line: int) -> Chunk:
        return chunk_of([[None] * len(self._wanted)], self._wanted, [line], {0: TOO_LONG})

    @property
    def _wanted(self) -> list[int]:
        return sorted({*self.parser.tables[0][1].wanted, *self.offsets})


@dataclass
class Recogniser:
    options: ReadOptions
    items: Names
    users: Names
    notes: dict[str, Any]
    """Under `header` it keeps the last one seen, for rows that come without."""
    _said: str = ""

    def recognise(
        self, data: bytes, name: str, ended: bool, path: Path | None
    ) -> tuple[Reading, int, int] | None:
        """The reading, and the bytes and lines before the first row; None until there is enough."""
        if data.startswith(_BINARY) or marked_encoding(data):
            raise InputError(
                f"watch reads plain CSV or JSON lines; unpack or convert {name} to UTF-8."
            )
        bare = data.removeprefix(codecs.BOM_UTF8)
        head = self._decoded(bare + b"\n" if ended else bare[: bare.rfind(b"\n") + 1])
        if not head.strip() and len(data) <= MAX_LINE:
            return None
        try:
            reading = self._reading(head, name, ended, path)
        except InputError:
            if ended or head.count(b"\n") >= _HEAD_LINES or len(data) > MAX_LINE:
                raise
            return None
        preamble = reading.layout.preamble
        body = b"".join(bare.split(b"\n", preamble)[preamble:])
        return reading, len(data) - len(body), preamble

    def _reading(self, head: bytes, name: str, ended: bool, path: Path | None) -> Reading:
        if not head.strip():
            raise InputError(f"{name} has {TOO_LONG}.")
        layout, known = layout_of(head, name), self.notes.get("header", [])
        if not layout.named and len(known) == len(layout.header) and not self.options.columns:
            layout, path = replace(layout, header=known, named=True), None
        readings = Readings(self.notes, self.options)
        if isinstance(layout, JsonLines):
            header = readings.with_absent_keys(layout.header)
            layout = replace(layout, header=header, nested=layout.nested or header != layout.header)

        def chunks(wanted: Sequence[int]) -> Iterator[Chunk]:
            if path:  # the whole file can settle what its head cannot
                return text_table(path, name, self.options.encoding).chunks(wanted)
            return iter([first(wanted)])

        def first(wanted: Sequence[int]) -> Chunk:
            return layout.split(head.split(b"\n", layout.preamble)[-1], 1, wanted, True)[0]

        offsets = offset_columns(layout.header)
        header = ["" if at in offsets else one for at, one in enumerate(layout.header)]
        colons = getattr(layout, "delimiter", "") == "::" or name == "u.data"
        table = Table(name, header, chunks, layout.named, colons, growing=True)
        columns, settled = readings.columns(replace(table, chunks=lambda at: iter([first(at)])))
        # A stray 03/04/2021 must not stop the watch; a whole column of them needs --time-format.
        tables, sample = [(table, columns)], first(columns.wanted)
        trial, parser = (
            Parser(tables, self.options, *names)
            for names in ((Names(), Names()), (self.items, self.users))
        )
        trial.patient = parser.patient = True
        trial.settled = parser.settled = settled
        if not len(sample.lines) and not ended:
            raise InputError(f"{name} has no data row.")
        if len(trial.parse(sample, 0, 0, 0)[0]) < len(sample.lines) / 2:
            Parser(tables, self.options, Names(), Names()).parse(sample, 0, 0, 0)
        said = f"as {columns.kind}: {columns.describe(header)}."
        if said != self._said:  # not again for each rotation
            note_columns(table, columns)
            _notes.info(f"Reading {name} {said}")
            self._said = said
        if layout.named:
            self.notes["header"] = layout.header
        if len(sample.lines):
            readings.keep(table, columns, settled)
        return Reading(layout, parser, offsets, self._decoded)

    def _decoded(self, block: bytes) -> bytes:
        if self.options.encoding:
            return block.decode(self.options.encoding, "replace").encode()
        self.notes["encoding"] = self.notes.get("encoding") or guess_encoding(block)
        return as_utf8(block, self.notes["encoding"])
