"""Spreadsheets: xlsx, xls, xlsb and ods, as tab-separated text."""

import csv
import io
import logging
import re
import zipfile
from pathlib import Path
from typing import Any

from forecast_ad.core.errors import InputError
from forecast_ad.data.cells.spellings import hints_at
from forecast_ad.data.formats.text import text_table
from forecast_ad.data.tables import MAX_CELLS, Table, written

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
                if shown and (text := _as_text(book.get_sheet_by_name(about.name))).strip():
                    tables[about.name] = text_table(text, name, None)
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
            if not re.fullmatch(r"xl/worksheets/[^/]*\.xml", member):
                continue
            xml, width, height = archive.read(member), b"", 0
            for found in _FILLED.finditer(xml):
                width = width if (len(width), width) >= (len(found[1]), found[1]) else found[1]
                height = found[2]  # type: ignore[assignment]
            columns = sum((letter - 64) * 26**at for at, letter in enumerate(width[::-1]))
            if columns * int(height) > MAX_CELLS:
                raise InputError(
                    f"A sheet of {name} reaches to {width.decode()}{int(height)}; the limit is "
                    f"{MAX_CELLS:,} cells. Clear the far cells, or save it as CSV."
                )
            if not xml.rstrip().endswith(b"worksheet>"):
                raise InputError(f"{name} is cut short or damaged: {member} does not end.")
            if count := len(_UNCOMPUTED.findall(xml)):
                _notes.warning(
                    f"{count:,} formulas in {name} have no stored value, and are read as empty. "
                    "Open it in a spreadsheet program and save it again."
                )


def _as_text(sheet: Any) -> bytes:
    rows = sheet.to_python(skip_empty_area=False) if sheet.height else []
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or []:
        for row in rows[top + 1 : bottom + 1] if rows and left < len(rows[0]) else ():
            row[left] = rows[top][left]
    text = io.StringIO()
    csv.writer(text, delimiter="\t").writerows(map(_cell, row) for row in rows)
    return text.getvalue().encode()


def _cell(value: Any) -> Any:
    if not isinstance(value, float):
        return value
    return int(value) if value.is_integer() and abs(value) < 1e21 else written(repr(value))
