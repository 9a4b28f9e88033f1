"""Rows of a file that grows and is rotated."""

import logging
import os
import re
import time
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from forecast_ad.data.tables import MAX_LINE
from forecast_ad.engines.watch import stream
from forecast_ad.engines.watch.lines import Reading, Recogniser
from forecast_ad.engines.watch.positions import Piece, Position
from forecast_ad.engines.watch.stream import Arrival

_KEPT = 200  # files
_LINGERING = 60  # seconds for which a removed file is still read
_notes = logging.getLogger(__name__)


@dataclass
class _File:
    path: Path
    descriptor: int
    position: Position
    reading: Reading | None = None
    size: int = -1
    """When it was last looked at;"""
    since: float = field(default_factory=time.monotonic)
    """and since when it has had that size."""


class Family:
    """A file, and those that rotation makes of it, such as `log.csv.1` or `log-2024.csv`."""

    def __init__(
        self, path: Path, follow: bool, recogniser: Recogniser, notes: dict[str, Any]
    ) -> None:
        self.path, self.follow, self.recogniser, self.notes = path, follow, recogniser, notes
        if notes.get("position"):  # as format 1 has it
            notes["files"], notes["position"] = [notes["position"]], None
        self.positions = [Position(**one) for one in notes.get("files") or []]
        self.files: dict[int, _File] = {}
        self.current: _File | None = None
        stem, suffix = map(re.escape, (path.stem, path.suffix))
        self._rotated = re.compile(
            rf"{stem}{suffix}[-._](\d[-\d._T]*|old|bak)|{stem}[-._]\d[-\d._T]*{suffix}"
        )
        path.open("rb").close()
        # Files that were rotated before this watch knew the name are not its business.
        if notes.get("family") != (name := str(path.resolve())):
            notes["family"], notes["since"] = name, time.time()
        self._awaited = [one for one in self.positions if one.inode == notes.get("last", 0)][-1:]
        """Positions whose files have yet to turn up."""

    def close(self) -> None:
        for file in self.files.values():
            os.close(file.descriptor)

    def note(self, replaying: bool) -> None:
        """Put the positions into the notes, to be saved."""
        if self.current:
            self.current.position.replay = replaying
        self.notes["files"] = [asdict(one) for one in self.positions[-_KEPT:] if one.begun]
        if main := next((one for one in self.files.values() if one.path == self.path), None):
            self.notes["last"] = main.position.inode

    def arrivals(self) -> Iterator[Arrival | None]:
        """When one is handed over, its file's position is already past it."""
        while True:
            before = [file.position.offset for file in self.files.values()]
            for file in list(self.files.values()):
                yield from self._drain(file)
            if self._take_stock() or before != [
                file.position.offset for file in self.files.values()
            ]:
                continue
            if not self.follow:
                return
            yield None
            time.sleep(stream.POLL)

    def _take_stock(self) -> bool:
        """Let go of the files that are gone, and say whether a new one, the oldest, was opened."""
        found = {path: status for path in self._names() if (status := _status(path))}
        names = {status.st_ino: path for path, status in found.items()}
        for inode, file in list(self.files.items()):
            cut = not file.position.fits(file.descriptor)
            file.path = names.get(inode, file.path.with_name(f"{self.path.name} (removed)"))
            if cut or (inode not in names and time.monotonic() - file.since > _LINGERING):
                os.close(self.files.pop(inode).descriptor)
                self._awaited += [file.position] * (cut and file.position.begun)
        for path in sorted(found, key=lambda one: (one == self.path, found[one].st_mtime_ns)):
            recent = found[path].st_mtime >= self.notes["since"] or path == self.path
            if found[path].st_ino not in self.files and self._open(path, recent):
                return True
        while self._awaited:
            position = self._awaited.pop()
            if not any(position.fits(file.descriptor) for file in self.files.values()):
                _notes.warning(
                    f"The file that was read as {self.path.name} is replaced, with no plain copy "
                    f"beside it. Any rows after line {position.line - 1:,} are lost."
                )
        return False

    def _names(self) -> list[Path]:
        names = filter(self._rotated.fullmatch, os.listdir(self.path.parent))  # noqa: PTH208
        return [*map(self.path.with_name, names), self.path]

    def _open(self, path: Path, recent: bool) -> bool:
        try:
            descriptor = os.open(path, os.O_RDONLY)
        except FileNotFoundError:
            return False
        inode = os.fstat(descriptor).st_ino
        fitting = [one for one in self.positions if one.begun and one.fits(descriptor)]
        copy = path != self.path and self._is_a_copy(descriptor)
        if inode in self.files or copy or not (fitting or recent):
            os.close(descriptor)  # a copy takes over only once its original is cut
            return False
        position = Position(begun=False)
        if fitting:
            position = max(fitting, key=lambda one: (one.offset, one.inode == inode))
        if not fitting or any(file.position is position for file in self.files.values()):
            self.positions.append(position := replace(position))
        position.inode = inode
        self.files[inode] = _File(path, descriptor, position)
        return True

    def _is_a_copy(self, descriptor: int) -> bool:
        """Whether an open file holds all that this one does."""
        whole = Position.at_end(descriptor)
        return any(whole.fits(file.descriptor) for file in self.files.values())

    def _drain(self, file: _File) -> Iterator[Arrival]:
        position, descriptor, reach = file.position, file.descriptor, stream.BLOCK
        while True:
            if (size := os.fstat(descriptor).st_size) != file.size:
                file.size, file.since = size, time.monotonic()
            if size <= position.offset or not (file.reading or self._recognise(file)):
                return
            if not (piece := position.read(descriptor, reach)) or not file.reading:
                return
            data = piece.data
            at_end = position.offset + len(data) >= size
            overdue = time.monotonic() - file.since > stream.QUOTE_PATIENCE
            whole = at_end and (not self.follow or (overdue and file.path != self.path))
            used, chunk = file.reading.take(
                data, position.line, whole, (at_end and overdue) or reach > stream.BLOCK
            )
            if not used and not at_end and reach == stream.BLOCK:  # a long line, or an open quote
                reach += MAX_LINE
                continue
            if used:
                position.move(piece, used, data.count(b"\n", 0, used))
            elif at_end:
                return
            else:
                chunk = file.reading.too_long(position.line)
                _skip_line(position, descriptor)
            reach = stream.BLOCK
            if chunk and len(chunk.lines):
                switched, self.current = file is not self.current, file
                fresh, position.begun = not position.begun, True
                expects = "opening" if fresh else "more" if position.replay else "nothing"
                yield Arrival(file.path.name, file.reading, chunk, expects * switched)

    def _recognise(self, file: _File) -> bool:
        data = os.pread(file.descriptor, MAX_LINE + (1 << 16), 0)
        ended = not self.follow and len(data) == file.size
        same = _status(file.path) and _status(file.path).st_ino == file.position.inode  # type: ignore[union-attr]
        if known := self.recogniser.recognise(
            data, file.path.name, ended, file.path if same else None
        ):
            file.reading = known[0]
            if not file.position.offset:
                file.position.move(Piece(data), known[1], known[2])
        return bool(known)


def _skip_line(position: Position, descriptor: int) -> None:
    end = b""
    while not end and (piece := position.read(descriptor, MAX_LINE)) and piece.data:
        part, end, _ = piece.data.partition(b"\n")
        position.move(piece, len(part + end), len(end))


def _status(path: Path) -> os.stat_result | None:
    try:
        return path.stat()
    except FileNotFoundError:
        return None
