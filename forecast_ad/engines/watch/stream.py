"""Rows as they arrive on a pipe."""

import math
import os
import select
import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import BinaryIO

from forecast_ad.data.tables import MAX_LINE, Chunk
from forecast_ad.engines.watch.lines import Reading, Recogniser

BLOCK = 1 << 21
POLL = 0.02
QUOTE_PATIENCE = 1.0  # seconds that an open quote may hold the lines after it back
_IDLE = 1.0  # seconds without a row, after which the watch is told so


@dataclass
class Arrival:
    name: str
    reading: Reading
    chunk: Chunk
    expects: str = ""
    """Where it begins a source, what to expect of that: see `Memory.begin`."""


def pipe(file: BinaryIO, name: str, recogniser: Recogniser) -> Iterator[Arrival | None]:
    """None now and then, while nothing comes."""
    data, line, deadline, skipping = b"", 1, math.inf, False
    reading, expects = None, "any"
    while True:
        more, ended = _read(file.fileno(), _IDLE if b"\n" not in data else POLL)
        data += more
        if skipping:  # the rest of a line that is too long
            _, found, data = data.partition(b"\n")
            skipping = not found
        if (
            reading is None
            and (more or ended)
            and (known := recogniser.recognise(data, name, ended, None))
        ):
            reading, data, line = known[0], data[known[1] :], line + known[2]
        chunk = None
        if reading:
            overdue = (time.monotonic() > deadline and not more) or len(data) > BLOCK + MAX_LINE
            used, chunk = reading.take(data, line, ended, overdue)
            data, line = data[used:], line + data.count(b"\n", 0, used)
            if not used and len(data) > MAX_LINE and b"\n" not in data:
                chunk, data, line, skipping = reading.too_long(line), b"", line + 1, True
            if used or deadline == math.inf:
                deadline = time.monotonic() + QUOTE_PATIENCE if b"\n" in data else math.inf
        if reading and chunk and len(chunk.lines):
            yield Arrival(name, reading, chunk, expects)
            expects = ""
        elif not more:
            yield None
        if ended:
            return


def _read(descriptor: int, patience: float) -> tuple[bytes, bool]:
    """What has arrived, up to a block, and whether that is the end."""
    parts: list[bytes] = []
    size, deadline = 0, math.inf
    while size < BLOCK and time.monotonic() < deadline:
        if not select.select([descriptor], [], [], 0.002 if parts else patience)[0]:
            break
        parts.append(os.read(descriptor, BLOCK - size))
        if not parts[-1]:
            return b"".join(parts), True
        size, deadline = size + len(parts[-1]), min(deadline, time.monotonic() + POLL)
    return b"".join(parts), False
