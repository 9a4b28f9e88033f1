"""How far a file has been read, and how to know it again.

A file is known by what it holds, not by its name: its first bytes, and the last ones read. So one
that was renamed or copied carries on where it was, and one that was overwritten starts afresh.
"""

import hashlib
import os
from dataclasses import dataclass

_EDGE = 4096  # bytes at each end by which a file is known


@dataclass(frozen=True)
class Piece:
    """The bytes after a position, with the first and the last of those before it."""

    data: bytes
    first: bytes = b""
    last: bytes = b""


@dataclass
class Position:
    offset: int = 0
    line: int = 1
    head: int = 0
    digest: str = ""
    tail: str = ""
    inode: int = 0
    replay: bool = False
    begun: bool = True
    """Whether a row has been read. A header alone would fit any file."""

    @classmethod
    def at_end(cls, descriptor: int) -> "Position":
        size = os.fstat(descriptor).st_size
        edge = min(size, _EDGE)
        first, last = (os.pread(descriptor, edge, start) for start in (0, size - edge))
        return cls(size, head=edge, digest=_digest(first), tail=_digest(last))

    def read(self, descriptor: int, size: int) -> Piece | None:
        """None if this is not, or no longer, the file that was read so far."""
        data = os.pread(descriptor, size, self.offset)  # first, so that the checks vouch for it
        edge = min(self.offset, _EDGE)
        if len(last := os.pread(descriptor, edge, self.offset - edge)) < edge:
            return None
        first = os.pread(descriptor, max(edge, self.head), 0)  # format 1 has other heads
        same = _digest(first[: self.head]) == self.digest and self.tail in ("", _digest(last))
        return Piece(data, first[:edge], last) if same or not self.offset else None

    def fits(self, descriptor: int) -> bool:
        return self.read(descriptor, 0) is not None

    def move(self, piece: Piece, used: int, lines: int) -> None:
        """By the bytes in hand: the file may have been rotated since they were read."""
        first = (piece.first + piece.data[: min(used, _EDGE)])[:_EDGE]
        last = (piece.last + piece.data[max(used - _EDGE, 0) : used])[-_EDGE:]
        self.offset, self.line = self.offset + used, self.line + lines
        self.head, self.digest, self.tail = len(first), _digest(first), _digest(last)


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]
