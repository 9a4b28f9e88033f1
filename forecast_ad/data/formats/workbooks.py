"""Spreadsheets: xlsx, xls, xlsb and ods, as tab-separated text."""

import csv
import logging
import re
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace
from typing import IO, Any
from xml.parsers import expat

import numpy as np

from forecast_ad.core.errors import InputError
from forecast_ad.data.cells.spellings import hints_at
from forecast_ad.data.formats.text import text_table
from forecast_ad.data.tables import (
    CELLS_A_BYTE,
    FREE_CELLS,
    MAX_CELLS,
    Chunk,
    Table,
    check_text_size,
    written,
)

OLE = b"\xd0\xcf\x11\xe0"
_FILLED = re.compile(rb'<(?:\w+:)?c r="([A-Z]{1,3})(\d+)"[^>]*(?<!/)>\s*<(?:\w+:)?(?:v|is|f)\b')
_SHARED = re.compile(rb"""t=["']s["'][^>]*>\s*<(?:\w+:)?v>\s*(\d{1,9})""")
_UNCOMPUTED = re.compile(rb"</f>\s*(?:<v\s*/>|<v></v>)?\s*</c>")
_notes = logging.getLogger(__name__)


def is_workbook(members: list[str]) -> bool:
    return not {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}.isdisjoint(members)


def workbook_tables(path: Path, name: str) -> list[Table]:
    """The first visible sheet with a known heading, and all others with the same header."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

    if zipfile.is_zipfile(path):
        _check_sheets(path, name)
    tables, unread = {}, []
    try:
        with path.open("rb") as file, CalamineWorkbook.from_filelike(file) as book:
            for about in book.sheets_metadata:
                shown = about.visible == SheetVisibleEnum.Visible
                rows = _as_lines(book.get_sheet_by_name(about.name), path, name) if shown else []
                if any(map(str.strip, rows)):
                    tables[about.name] = _table(rows, name)
                elif not shown:
                    unread.append(f"{about.name} (hidden)")
    except CalamineError as error:
        raise InputError(f"{name} is not a workbook that can be read: {error}.") from None
    if not tables:
        raise InputError(f"{name} is empty. It needs rows with a time and a rating or a value.")

    main = max(
        tables.values(), key=lambda one: min(len(set().union(*map(hints_at, one.header))), 2)
    )
    kept = {
        sheet: one for sheet, one in tables.items() if sorted(one.header) == sorted(main.header)
    }
    if unread := unread + [sheet for sheet in tables if sheet not in kept]:
        _notes.warning(f"Left out these sheets of {name}: {', '.join(unread[:10])}.")
    for sheet, table in kept.items() if len(kept) > 1 else ():
        table.name = f"{name}, sheet {sheet}"
    return list(kept.values())


def _check_sheets(path: Path, name: str) -> None:
    """A sheet is read as one rectangle, with a copy of each cell's text. So a single far cell, or
    one long text in many cells, could take all memory."""
    packed, text = path.stat().st_size, 0
    with zipfile.ZipFile(path) as archive:
        lengths = _shared_lengths(archive)
        for member in archive.namelist():
            if member == "content.xml":
                _check_open_sheets(archive.open(member), packed, name)
            if not re.fullmatch(r"xl/worksheets/[^/]*\.xml", member):
                continue
            xml, width, height = archive.read(member), b"", 0
            for found in _FILLED.finditer(xml):
                width = width if (len(width), width) >= (len(found[1]), found[1]) else found[1]
                height = found[2]  # type: ignore[assignment]
            columns = sum((letter - 64) * 26**at for at, letter in enumerate(width[::-1]))
            _check_reach(columns, int(height), packed, name)
            text += lengths.take(
                np.array(_SHARED.findall(xml), "S9").astype(int), mode="clip"
            ).sum()
            check_text_size(text, packed, name)
            if not xml.rstrip().endswith(b"worksheet>"):
                raise InputError(f"{name} is cut short or damaged: {member} does not end.")
            if count := len(_UNCOMPUTED.findall(xml)):
                _notes.warning(
                    f"{count:,} formulas in {name} have no stored value, and are read as empty. "
                    "Open it in a spreadsheet program and save it again."
                )


def _shared_lengths(archive: zipfile.ZipFile) -> np.ndarray:
    """The bytes of each of the texts that an xlsx file's cells refer to."""
    members = [name for name in archive.namelist() if name.lower() == "xl/sharedstrings.xml"]
    texts = re.split(rb"<(?:\w+:)?si\b", archive.read(members[0]))[1:] if members else []
    return np.array([*map(len, texts), 0])


def _check_open_sheets(content: IO[bytes], packed: int, name: str) -> None:
    """In an ods file a row or a cell stands for any number of copies."""
    row = column = widest = text = 0
    rows_alike = cells_alike = 1

    def start(tag: str, given: dict[str, str]) -> None:
        nonlocal row, column, widest, rows_alike, cells_alike
        if tag == "table:table":
            row = widest = 0
        elif tag == "table:table-row":
            rows_alike = int(given.get("table:number-rows-repeated", 1))
            row, column = row + rows_alike, 0
        elif tag.endswith("table-cell"):
            cells_alike = int(given.get("table:number-columns-repeated", 1))
            column += cells_alike
        if tag == "text:p" or "office:value-type" in given:
            widest = max(widest, column)
            _check_reach(widest, row, packed, name)
        if spelled_out := len(given.get("office:string-value", "")) + int(given.get("text:c", 0)):
            add_text(spelled_out)

    def add_text(size: int) -> None:
        nonlocal text
        text += size * rows_alike * cells_alike
        check_text_size(text, packed, name)

    parser = expat.ParserCreate()
    parser.StartElementHandler = start
    parser.CharacterDataHandler = lambda letters: add_text(len(letters.strip().encode()))
    try:
        parser.ParseFile(content)
    except InputError:
        raise
    except (expat.ExpatError, ValueError) as error:
        raise InputError(f"{name} is cut short or damaged: {error}.") from None


def _check_reach(columns: int, rows: int, packed: int, name: str) -> None:
    if columns * rows > (limit := min(FREE_CELLS + CELLS_A_BYTE * packed, MAX_CELLS)):
        raise InputError(
            f"A sheet of {name} reaches to column {columns:,} and row {rows:,}; the limit is "
            f"{limit:,} cells for a file of its size. Clear the far cells, or save it as CSV."
        )


def _table(rows: list[str], name: str) -> Table:
    """Numbered by the sheet's rows, of which one may be several lines of text."""
    table = text_table("".join(rows).encode(), name, None)
    starts = np.cumsum([1, *(row.count("\n") for row in rows)])

    def chunks(wanted: Sequence[int]) -> Iterator[Chunk]:
        for chunk in table.chunks(wanted):
            yield replace(chunk, lines=np.searchsorted(starts, chunk.lines, side="right"))

    return replace(table, chunks=chunks, unit="row")


def _as_lines(sheet: Any, path: Path, name: str) -> list[str]:
    rows = sheet.to_python(skip_empty_area=False) if sheet.height else []
    filled_in, packed = 0, path.stat().st_size
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or []:
        for row in rows[top + 1 : bottom + 1] if rows and left < len(rows[0]) else ():
            row[left] = rows[top][left]
            check_text_size(filled_in := filled_in + len(str(row[left])), packed, name)
    lines: list[str] = []
    writer = csv.writer(SimpleNamespace(write=lines.append), delimiter="\t")
    writer.writerows(map(_cell, row) for row in rows)
    return lines


def _cell(value: Any) -> Any:
    if not isinstance(value, float):
        return value
    return int(value) if value.is_integer() and abs(value) < 1e21 else written(repr(value))
