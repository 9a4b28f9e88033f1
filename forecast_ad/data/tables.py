"""What every file format is reduced to: a header, and chunks of cells."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from forecast_ad.core.errors import InputError

MAX_LINE = 1 << 20
MAX_COLUMNS = 10_000
MAX_DEPTH = 50
TOO_LONG = f"a line longer than the limit of {MAX_LINE:,} bytes"


@dataclass
class Chunk:
    """The wanted columns of some data rows. A row that could not be split has null cells."""

    cells: dict[int, pa.Array]
    lines: np.ndarray
    problems: dict[int, str] = field(default_factory=dict)


@dataclass
class Table:
    name: str
    header: list[str]
    chunks: Callable[[Sequence[int]], Iterator[Chunk]]
    named: bool = True
    """False where the file has no header, and `header` only numbers the columns."""
    user_first: bool = False
    """True for MovieLens layouts, whose order is known without a header."""

    def __post_init__(self) -> None:
        check_width(len(self.header), self.name)


def check_width(width: int, name: str) -> None:
    if width > MAX_COLUMNS:
        raise InputError(f"{name} has {width:,} columns; the limit is {MAX_COLUMNS:,}.")


def count_lines(block: bytes) -> int:
    """Faster than `bytes.count`."""
    return int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord("\n")))


def chunk_of(
    records: list[list[str | None]], wanted: Sequence[int], lines: list[int], bad: dict[int, str]
) -> Chunk:
    """A chunk from records that hold the wanted cells in order."""
    cells = {
        column: pa.array([record[place] for record in records], pa.string())
        for place, column in enumerate(wanted)
    }
    return Chunk(cells, np.array(lines, np.int64), bad)
