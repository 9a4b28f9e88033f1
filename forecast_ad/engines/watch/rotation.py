"""Rows of a file that grows and is rotated."""

import logging
import os
import re
import time
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from forecast_ad.core.errors import InputError
from forecast_ad.data.tables import MAX_LINE
from forecast_ad.engines.watch import stream
from forecast_ad.engines.watch.lines import Reading, Recogniser
from forecast_ad.engines.watch.positions import Position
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
    foreign: bool = False


class Family:
    """A file, and those that rotation makes of it, such as `log.csv.1` or `log-2024.csv`.

    A name of the second kind could be any file's. It counts once the log has been rotated to one
    of its pattern.
    """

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
        self._patterns: list[str] = notes.setdefault("rotated names", [])
        self._awaited = [one for one in self.positions if one.inode == notes.get("last", 0)][-1:]
        """Positions whose files have yet to turn up."""

    def close(self) -> None:
        for file in self.files.values():
            os.close(file.descriptor)

    def note(self, replaying: bool) -> None:
        """Put the positions into the notes, to be saved."""
        if self.current:
            unread = self.current.position.offset < self.current.size
            self.current.position.replay = replaying and unread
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
            named = path.name.startswith(self.path.name) or _pattern(path) in self._patterns
            recent = (named and found[path].st_mtime >= self.notes["since"]) or path == self.path
            if found[path].st_ino in self.files:
                self._learn_pattern(path)
            elif self._open(path, recent):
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
        self._learn_pattern(path)
        return True

    def _learn_pattern(self, path: Path) -> None:
        if not path.name.startswith(self.path.name) and _pattern(path) not in self._patterns:
            self._patterns.append(_pattern(path))

    def _is_a_copy(self, descriptor: int) -> bool:
        """Whether an open file holds all that this one does."""
        whole = Position.at_end(descriptor)
        return any(whole.fits(file.descriptor) for file in self.files.values())

    def _drain(self, file: _File) -> Iterator[Arrival]:
        position, descriptor, reach = file.position, file.descriptor, stream.BLOCK
        while True:
            if (size := os.fstat(descriptor).st_size) != file.size:
                file.size, file.since = size, time.monotonic()
            _skip_hole(position, descriptor)
            if (
                size <= position.offset
                or file.foreign
                or not (file.reading or self._recognise(file))
            ):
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
        _skip_hole(start := Position(), file.descriptor)
        if not (piece := start.read(file.descriptor, MAX_LINE + (1 << 16))):
            return False
        ended = not self.follow and start.offset + len(piece.data) == file.size
        same = _status(file.path) and _status(file.path).st_ino == file.position.inode  # type: ignore[union-attr]
        path = file.path if same and not start.offset else None
        try:
            known = self.recogniser.recognise(piece.data, file.path.name, ended, path)
        except InputError as error:
            if file.path == self.path:
                raise
            _notes.warning(f"Left {file.path.name} alone. {error}")
            file.foreign, known = True, None
        if known:
            file.reading = known[0]
            if file.position.offset == start.offset:
                file.position.move(piece, known[1], known[2])
        return bool(known)


def _pattern(path: Path) -> str:
    """Any short number stands for another, and a long one for those of its length."""
    return re.sub(r"\d", "0", re.sub(r"(?<!\d)\d{1,3}(?!\d)", "0", path.name))


def _skip_hole(position: Position, descriptor: int) -> None:
    """A writer that does not append leaves NULs where the file was cut."""
    while os.pread(descriptor, 1, position.offset) == b"\0":
        if not (piece := position.read(descriptor, stream.BLOCK)):
            return
        position.move(piece, len(piece.data) - len(piece.data.lstrip(b"\0")), 0)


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
