"""What every file format is reduced to: a header, and chunks of cells."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from forecast_ad.core.errors import InputError

MAX_LINE = 1 << 22  # a review of a million characters fits, in any script
MAX_COLUMNS = 10_000
MAX_DEPTH = 50
MAX_DOCUMENT = 1 << 29  # bytes of one JSON document, which is read whole
MAX_CELLS, FREE_CELLS, CELLS_A_BYTE = 50_000_000, 5_000_000, 10  # of a sheet
FREE_TEXT, TEXT_A_BYTE = 1 << 25, 30  # bytes of the cells of a file that stores each text once
MAX_MEMBERS, MAX_SWELLING, UNPACKED_FREELY = 100_000, 200, 1 << 28  # of a packed file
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
    file: str | None = None
    """What names its item, if no column does: by default its own name, and "" for a mere part."""
    growing: bool = False
    """True for a stream, of which only the first rows are known."""
    unit: str = "line"
    """What its rows are numbered by."""

    def __post_init__(self) -> None:
        self.file = self.name if self.file is None else self.file
        check_width(len(self.header), self.name)


def check_width(width: int, name: str) -> None:
    if width > MAX_COLUMNS:
        raise InputError(f"{name} has {width:,} columns; the limit is {MAX_COLUMNS:,}.")


def check_text_size(size: int, packed: int, name: str) -> None:
    if size > (limit := FREE_TEXT + TEXT_A_BYTE * packed):
        raise InputError(
            f"The cells of {name} unpack to over {limit:,} bytes, which is the limit for a file of "
            f"{packed:,}. If that is meant, save it as CSV."
        )


def written(number: str) -> str:
    """A stored number as text that no decimal comma can turn into thousands."""
    return number + "0" if re.fullmatch(r"-?[1-9]\d{0,2}\.\d{3}", number) else number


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
