"""Lines of CSV or JSON as they arrive, from a file, a growing file or a pipe."""

import codecs
import hashlib
import logging
import math
import os
import select
import stat
import sys
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from forecast_ad.core.errors import InputError
from forecast_ad.core.rows import Names
from forecast_ad.data.cells.columns import find_columns, note_columns
from forecast_ad.data.cells.parser import Parser
from forecast_ad.data.formats.text import (
    COMPRESSED,
    Layout,
    as_utf8,
    last_lines,
    layout_of,
    marked_encoding,
    text_table,
)
from forecast_ad.data.options import ReadOptions
from forecast_ad.data.tables import MAX_LINE, TOO_LONG, Chunk, Table, chunk_of

_BLOCK = 1 << 21
_POLL = 0.02
_QUOTE_PATIENCE = 1.0  # seconds that an open quote may hold the lines after it back
_HEAD_LINES = 20  # a stream whose layout these do not settle is refused
_HEAD = 1 << 16
_BINARY = (*COMPRESSED, b"PAR1", b"PK\x03\x04")
_notes = logging.getLogger(__name__)


@dataclass
class Position:
    """How far a file has been read, and how to know it again."""

    offset: int = 0
    line: int = 1
    head: int = 0
    digest: str = ""


class Stream:
    def __init__(self, source: str, follow: bool, options: ReadOptions, position: Position) -> None:
        self.name = "stdin" if source == "-" else Path(source).name
        self.options, self.position, self._path = options, position, Path(source)
        self._file = sys.stdin.buffer if source == "-" else self._path.open("rb")
        self._regular = source != "-" and stat.S_ISREG(os.fstat(self._file.fileno()).st_mode)
        self._follow, self.ended = follow and self._regular, False
        self.replaced = False
        """Whether it ended because a new file has taken the followed one's name."""

    def close(self) -> None:
        self._file.close()

    def chunks(self, items: Names, users: Names) -> Iterator[tuple[Parser, Chunk]]:
        """When a chunk is handed over, `position` is already past it."""
        with self._file:
            data, parser, layout = self._begin(items, users)
            if parser is None or layout is None:
                return
            table, columns = parser.tables[0]
            note_columns(table, columns)
            _notes.info(f"Reading {self.name} as {columns.kind}: {columns.describe(table.header)}.")
            wanted, position, deadline = parser.tables[0][1].wanted, self.position, math.inf
            while True:
                overdue = time.monotonic() > deadline and not self._more_soon()
                final = self.ended or overdue or len(data) > _BLOCK + MAX_LINE
                data, chunk = self._take(data, layout, wanted, final)
                if b"\n" not in data:
                    deadline = math.inf
                elif deadline == math.inf or (chunk and len(chunk.lines)):
                    deadline = time.monotonic() + _QUOTE_PATIENCE
                elif not self._more_soon():
                    time.sleep(_POLL)
                if chunk and len(chunk.lines):
                    yield parser, chunk
                elif len(data) > MAX_LINE and b"\n" not in data:
                    data = self._skip_line(data)
                    blank = chunk_of(
                        [[None] * len(wanted)], wanted, [position.line - 1], {0: TOO_LONG}
                    )
                    yield parser, blank
                    continue
                if self.ended:
                    return
                data += self._read(wait=b"\n" not in data)

    def _take(
        self, data: bytes, layout: Layout, wanted: Sequence[int], final: bool
    ) -> tuple[bytes, Chunk | None]:
        """What must wait for more, and the rows of the rest."""
        end = len(data) if self.ended else data.rfind(b"\n") + 1
        if not end:
            return data, None
        block = data[:end] if data[end - 1] == ord("\n") else data + b"\n"
        chunk, left = layout.split(self._decoded(block), self.position.line, wanted, final)
        end -= len(last_lines(block, left))
        self.position.offset += end
        self.position.line += data.count(b"\n", 0, end)
        return data[end:], chunk

    def _begin(self, items: Names, users: Names) -> tuple[bytes, Parser | None, Layout | None]:
        """Read until the layout is known, then go to the first row that is still to do."""
        data = b""
        while True:
            data += self._read(wait=True)
            if data.startswith(_BINARY) or marked_encoding(data):
                raise InputError(
                    f"watch reads plain CSV or JSON lines; unpack or convert {self.name} to UTF-8."
                )
            head = data + b"\n" if self.ended else data[: data.rfind(b"\n") + 1]
            head = self._decoded(head.removeprefix(codecs.BOM_UTF8))
            if self.ended and not head.strip():
                return b"", None, None
            try:
                parser, layout = self._recognise(head, items, users)
                break
            except InputError:
                if self.ended or head.count(b"\n") >= _HEAD_LINES or len(data) > MAX_LINE:
                    raise
        position = self.position
        if position.offset and self._regular and self._is_same_file():
            os.lseek(self._file.fileno(), position.offset, os.SEEK_SET)
            self.ended = False
            return self._read(wait=False), parser, layout
        if position.offset and self._regular:
            _notes.warning(
                f"{self.name} is not the file that was read before; reading it from its start."
            )
        rest = data.removeprefix(codecs.BOM_UTF8).split(b"\n", layout.preamble)[layout.preamble :]
        body, known = b"".join(rest), data[:_HEAD]
        self.position = Position(
            len(data) - len(body), layout.preamble + 1, len(known), _digest(known)
        )
        return body, parser, layout

    def _recognise(self, head: bytes, items: Names, users: Names) -> tuple[Parser, Layout]:
        if not head.strip():
            raise InputError(f"{self.name} has {TOO_LONG}.")
        layout = layout_of(head, self.name)

        def chunks(wanted: Sequence[int]) -> Iterator[Chunk]:
            if self._regular:  # the whole file can settle what its head cannot
                return text_table(self._path, self.name, self.options.encoding).chunks(wanted)
            return iter([first(wanted)])

        def first(wanted: Sequence[int]) -> Chunk:
            return layout.split(head.split(b"\n", layout.preamble)[-1], 1, wanted, True)[0]

        colons = getattr(layout, "delimiter", "") == "::" or self.name == "u.data"
        table = Table(self.name, layout.header, chunks, layout.named, colons)
        tables = [(table, find_columns(table, self.options))]
        # A stray 03/04/2021 must not stop the watch; a whole column of them needs --time-format.
        trial, sample = Parser(tables, self.options, Names(), Names()), first(tables[0][1].wanted)
        parser = Parser(tables, self.options, items, users)
        trial.patient = parser.patient = True
        if not len(sample.lines) and not self.ended:
            raise InputError(f"{self.name} has no data row.")
        if len(trial.parse(sample, 0, 0, 0)[0]) < len(sample.lines) / 2:
            Parser(tables, self.options, Names(), Names()).parse(sample, 0, 0, 0)
        return parser, layout

    def _decoded(self, block: bytes) -> bytes:
        encoding = self.options.encoding
        return block.decode(encoding, "replace").encode() if encoding else as_utf8(block)

    def _skip_line(self, data: bytes) -> bytes:
        while b"\n" not in data and not self.ended:
            self.position.offset += len(data)
            data = self._read(wait=True)
        rest = data.partition(b"\n")[2]
        self.position.offset += len(data) - len(rest)
        self.position.line += 1
        return rest

    def _is_same_file(self) -> bool:
        size = os.fstat(self._file.fileno()).st_size
        known = os.pread(self._file.fileno(), self.position.head, 0)
        return size >= self.position.offset and _digest(known) == self.position.digest

    def _more_soon(self) -> bool:
        descriptor = self._file.fileno()
        if self._regular:
            return os.fstat(descriptor).st_size > os.lseek(descriptor, 0, os.SEEK_CUR)
        return bool(select.select([descriptor], [], [], 0)[0])

    def _read(self, wait: bool) -> bytes:
        """What has arrived, up to a block."""
        parts, size, descriptor = [], 0, self._file.fileno()
        if not self._regular and wait:
            select.select([descriptor], [], [])
        while self._follow and wait and not self._more_soon():
            if self._was_replaced():
                self.ended = self.replaced = True
                return b""
            time.sleep(_POLL)
        deadline = time.monotonic() + _POLL
        while size < _BLOCK and time.monotonic() < deadline:
            if not self._regular and not select.select([descriptor], [], [], 0.002)[0]:
                break
            parts.append(os.read(descriptor, _BLOCK - size))
            size += len(parts[-1])
            if not parts[-1]:
                self.ended = not self._follow
                break
        return b"".join(parts)

    def _was_replaced(self) -> bool:
        try:
            now, descriptor = self._path.stat(), self._file.fileno()
        except FileNotFoundError:
            return False
        return now.st_ino != os.fstat(descriptor).st_ino or now.st_size < os.lseek(
            descriptor, 0, os.SEEK_CUR
        )


def _digest(head: bytes) -> str:
    return hashlib.sha256(head).hexdigest()[:16]
