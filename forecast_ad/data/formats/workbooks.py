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
from forecast_ad.data.tables import MAX_CELLS, Chunk, Table, written

OLE = b"\xd0\xcf\x11\xe0"
_FILLED = re.compile(rb'<(?:\w+:)?c r="([A-Z]{1,3})(\d+)"[^>]*(?<!/)>\s*<(?:\w+:)?(?:v|is|f)\b')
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
                rows = _as_lines(book.get_sheet_by_name(about.name)) if shown else []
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
    """A sheet is read as one rectangle, so a single far cell could take all memory."""
    with zipfile.ZipFile(path) as archive:
        for member in archive.namelist():
            if member == "content.xml":
                _check_open_sheets(archive.open(member), name)
            if not re.fullmatch(r"xl/worksheets/[^/]*\.xml", member):
                continue
            xml, width, height = archive.read(member), b"", 0
            for found in _FILLED.finditer(xml):
                width = width if (len(width), width) >= (len(found[1]), found[1]) else found[1]
                height = found[2]  # type: ignore[assignment]
            columns = sum((letter - 64) * 26**at for at, letter in enumerate(width[::-1]))
            _check_reach(columns, int(height), name)
            if not xml.rstrip().endswith(b"worksheet>"):
                raise InputError(f"{name} is cut short or damaged: {member} does not end.")
            if count := len(_UNCOMPUTED.findall(xml)):
                _notes.warning(
                    f"{count:,} formulas in {name} have no stored value, and are read as empty. "
                    "Open it in a spreadsheet program and save it again."
                )


def _check_open_sheets(content: IO[bytes], name: str) -> None:
    """In an ods file a row or a cell stands for any number of copies."""
    reach = dict.fromkeys(("row", "column", "rows", "columns"), 0)

    def start(tag: str, given: dict[str, str]) -> None:
        if tag == "table:table":
            reach.update(dict.fromkeys(reach, 0))
        elif tag == "table:table-row":
            reach.update(
                row=reach["row"] + int(given.get("table:number-rows-repeated", 1)), column=0
            )
        elif tag.endswith("table-cell"):
            reach["column"] += int(given.get("table:number-columns-repeated", 1))
        if tag == "text:p" or "office:value-type" in given:
            reach.update(rows=reach["row"], columns=max(reach["columns"], reach["column"]))
            _check_reach(reach["columns"], reach["rows"], name)

    parser = expat.ParserCreate()
    parser.StartElementHandler = start
    try:
        parser.ParseFile(content)
    except InputError:
        raise
    except (expat.ExpatError, ValueError) as error:
        raise InputError(f"{name} is cut short or damaged: {error}.") from None


def _check_reach(columns: int, rows: int, name: str) -> None:
    if columns * rows > MAX_CELLS:
        raise InputError(
            f"A sheet of {name} reaches to column {columns:,} and row {rows:,}; the limit is "
            f"{MAX_CELLS:,} cells. Clear the far cells, or save it as CSV."
        )


def _table(rows: list[str], name: str) -> Table:
    """Numbered by the sheet's rows, of which one may be several lines of text."""
    table = text_table("".join(rows).encode(), name, None)
    starts = np.cumsum([1, *(row.count("\n") for row in rows)])

    def chunks(wanted: Sequence[int]) -> Iterator[Chunk]:
        for chunk in table.chunks(wanted):
            yield replace(chunk, lines=np.searchsorted(starts, chunk.lines, side="right"))

    return replace(table, chunks=chunks, unit="row")


def _as_lines(sheet: Any) -> list[str]:
    rows = sheet.to_python(skip_empty_area=False) if sheet.height else []
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or []:
        for row in rows[top + 1 : bottom + 1] if rows and left < len(rows[0]) else ():
            row[left] = rows[top][left]
    lines: list[str] = []
    writer = csv.writer(SimpleNamespace(write=lines.append), delimiter="\t")
    writer.writerows(map(_cell, row) for row in rows)
    return lines


def _cell(value: Any) -> Any:
    if not isinstance(value, float):
        return value
    return int(value) if value.is_integer() and abs(value) < 1e21 else written(repr(value))
