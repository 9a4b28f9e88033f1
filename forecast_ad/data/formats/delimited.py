"""Delimited text: find the layout in the first lines, then split blocks of lines by it."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from importlib.util import find_spec, module_from_spec
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from forecast_ad.data.cells.spellings import hints_at, role_of
from forecast_ad.data.tables import MAX_LINE, TOO_LONG, Chunk, check_width, chunk_of, count_lines

_DELIMITERS = ("::", "\t", ";", ",", "|", " ")
_SNIFFED, _SNIFFED_BYTES = 200, 1 << 18  # records, each of any number of lines
_NUMBER_OR_DATE = re.compile(r"[-+]?\.?\d[\d\s.,:/+TZeE-]*([AP]M|UTC)?|.*\d\d:\d\d.*")
_SPACES = re.compile(rb"(?<=\S) +(?=\S)")


def _private_csv() -> Any:
    """Python's CSV parser, loaded anew, since each copy has one limit for all of its users."""
    spec = find_spec("_csv")
    assert spec and spec.loader
    module = module_from_spec(spec)
    spec.loader.exec_module(module)
    module.field_size_limit(MAX_LINE)
    return module


csv = _private_csv()


@dataclass
class Delimited:
    delimiter: str
    header: list[str]
    named: bool
    preamble: int
    """Lines before the first data row."""

    def split(
        self, block: bytes, line: int, wanted: Sequence[int], final: bool
    ) -> tuple[Chunk, int]:
        """The rows of a block of whole lines, and how many of its last lines must wait for more."""
        block, delimiter = _one_byte(block, self.delimiter)
        if chunk := self._split_regular(block, delimiter, line, wanted):
            return chunk, 0
        lines = [text + "\n" for text in block.decode().split("\n")[:-1]]
        width = len(self.header)
        needed = max(place for place, name in enumerate(self.header) if name or not place) + 1
        records: list[list[str | None]] = []
        numbers: list[int] = []
        bad: dict[int, str] = {}
        done = 0
        for start, stop, cells in _records(lines, delimiter, width, final):
            done = stop
            if cells is not None and not "".join(cells).strip():
                continue
            if cells is None or len(cells) < needed or "".join(cells[width:]).strip():
                found = "broken quoting" if cells is None else f"{len(cells)} fields, not {width}"
                bad[len(records)] = TOO_LONG if len(lines[start]) > MAX_LINE else found
                records.append([None] * len(wanted))
            else:
                records.append([cells[at] if at < len(cells) else None for at in wanted])
            numbers.append(line + start)
        return chunk_of(records, wanted, numbers, bad), len(lines) - done

    def _split_regular(
        self, block: bytes, delimiter: str, line: int, wanted: Sequence[int]
    ) -> Chunk | None:
        """Arrow's fast parser, for a block with one well-formed row on each line."""
        if block[block.rfind(b"\n", 0, -1) + 1 :].count(b'"') % 2 or b' "' in block[:4096]:
            return None
        names = [str(place) for place in range(len(self.header))]
        try:
            table = pyarrow.csv.read_csv(
                pa.BufferReader(block),
                pyarrow.csv.ReadOptions(
                    column_names=names, block_size=len(block) + 1, use_threads=False
                ),
                pyarrow.csv.ParseOptions(delimiter=delimiter),
                pyarrow.csv.ConvertOptions(
                    column_types=dict.fromkeys(names, pa.string()),
                    include_columns=[names[place] for place in wanted],
                    check_utf8=False,
                ),
            )
        except pa.ArrowInvalid:
            return None
        if len(table) != count_lines(block):
            return None
        if all(pc.min(pc.binary_length(column)).as_py() == 0 for column in table.columns):
            return None  # perhaps a row of bare delimiters, which is not a data row
        cells = {place: table[names[place]].chunk(0) for place in wanted}
        return Chunk(cells, line + np.arange(len(table)))


def sniff(head: bytes, name: str) -> Delimited:
    """The layout of a file that starts with these whole lines."""
    head = head[: head.find(b"\n", _SNIFFED_BYTES) + 1 or None].removesuffix(b"\n") + b"\n"
    best: tuple[float, str, int, list[tuple[int, list[str]]]] = (0.0, ",", 1, [])
    for delimiter in (*_DELIMITERS, "\x1f"):
        block, byte = _one_byte(head, delimiter)
        lines = [text + "\n" for text in block.decode().split("\n")[:-1]]
        records = [
            (stop, [cell.strip() for cell in cells])
            for _, stop, cells in islice(_records(lines, byte, None, True), _SNIFFED)
            if cells and "".join(cells).strip()
        ]
        widths = Counter(len(cells) for _, cells in records if len(cells) > 1 or byte == "\x1f")
        for width, count in widths.most_common(1):
            # Spaces, and no delimiter at all, are last resorts: they fit almost any text.
            share = count / len(records) * {" ": 0.3, "\x1f": 0.25}.get(delimiter, 1)
            share += 0.5 * any(_names(cells) >= 2 for _, cells in records[:20])
            if share > best[0]:
                best = (share, delimiter, width, records)
    _, delimiter, width, records = best
    check_width(width, name)

    first = next(
        (at for at, (_, cells) in enumerate(records) if len(cells) == width and _is_data(cells)),
        len(records),
    )
    first = _below_title(records, first, width)
    above = [
        (_names(cells), stop, cells)
        for stop, cells in records[:first]
        if not cells[0].startswith("#") or _names(cells) >= 2
        if sum(map(bool, cells)) >= min(2, width) and (_names(cells) or len(cells) == width)
    ]
    if above:
        # Where no row looks like data, the header is the first that fits, and not the nearest.
        untold = first == len(records) and max(above)[0] < 2
        _, stop, cells = above[0] if untold else max(above)
        return Delimited(delimiter, cells, True, stop)
    # Lines above that look like data are malformed rows to report, not a title.
    first = next(
        (at for at, (_, cells) in enumerate(records) if cells[1:] and _is_data(cells)), first
    )
    preamble = records[first - 1][0] if 0 < first < len(records) else 0
    return Delimited(delimiter, [f"column {n + 1}" for n in range(width)], False, preamble)


def _below_title(records: list[tuple[int, list[str]]], first: int, width: int) -> int:
    """Lines such as `Station id,1234` pass for data, but a header below them shows them up."""

    def shape(cells: list[str]) -> list[bool]:
        return [bool(_NUMBER_OR_DATE.fullmatch(cell[:40])) for cell in cells]

    if any(_names(cells) and len(cells) == width for _, cells in records[:first]):
        return first
    for at in range(first + 1, min(first + 20, len(records) - 1)):
        cells, below = records[at][1], records[at + 1][1]
        heading = len(cells) == width and any(map(role_of, cells)) and not _is_data(cells)
        if heading and all(shape(one) != shape(below) for _, one in records[first:at]):
            return at + 1
    return first


def _names(cells: list[str]) -> int:
    return len(set().union(*map(hints_at, cells[:100])))


def _is_data(cells: list[str]) -> bool:
    heading = (
        len({role_of(cell) for cell in cells[:100]} - {None}) >= 2 or role_of(cells[0]) == "time"
    )
    return not heading and any(_NUMBER_OR_DATE.fullmatch(cell[:40]) for cell in cells)


def _one_byte(block: bytes, delimiter: str) -> tuple[bytes, str]:
    if delimiter == "::":
        return block.replace(b"::", b"\x1e"), "\x1e"
    if delimiter == " ":
        return _SPACES.sub(b"\x1e", block), "\x1e"
    return block, delimiter


def _records(
    lines: list[str], delimiter: str, width: int | None, final: bool
) -> Iterator[tuple[int, int, list[str] | None]]:
    """Each record's first line, the line after it, and its cells, or None if they are broken.

    A stray quote costs one line: what it swallowed is read again.
    """
    start = 0
    while start < len(lines):
        origin = start
        rest = (lines[at] for at in range(origin, len(lines)))
        reader = csv.reader(rest, delimiter=delimiter, skipinitialspace=True, strict=True)
        try:
            for cells in reader:
                stop = origin + reader.line_num
                if stop > start + 1 and (
                    width not in (None, len(cells))
                    or _bare_tabs(lines[start:stop], delimiter, len(cells))
                ):
                    break
                yield start, stop, cells
                start = stop
            else:
                return
        except csv.Error as error:
            if not final and "end of data" in str(error):
                return
        yield start, start + 1, _lenient(lines[start], delimiter)
        start += 1


def _bare_tabs(lines: list[str], delimiter: str, width: int) -> bool:
    """Whether the lines are each a whole row of a TSV that does not quote."""
    return delimiter == "\t" and width > 1 and {line.count("\t") for line in lines} == {width - 1}


def _lenient(line: str, delimiter: str) -> list[str] | None:
    """One line whose quotes pair up but are followed by more text, as in `"a" ,b`."""
    if delimiter == "\t" and line.count('"') % 2 and len(line) <= MAX_LINE:
        return line.rstrip("\r\n").split("\t")
    if line.count('"') % 2 or len(line) > MAX_LINE or "\r" in line.rstrip():
        return None
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
