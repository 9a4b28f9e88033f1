"""From what a user points at to the tables in it."""

import csv
import glob
import io
import json
import logging
import re
import shutil
import sys
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeAlias
from urllib.parse import unquote

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from forecast_ad.core.errors import InputError
from forecast_ad.data.cells.spellings import role_of
from forecast_ad.data.formats.text import as_utf8, text_table
from forecast_ad.data.tables import Chunk, Table

Data: TypeAlias = str | Path | pd.DataFrame
_SUFFIXES = {".csv", ".tsv", ".txt", ".dat", ".data", ".inter", ".json", ".jsonl", ".ndjson"}
_SUFFIXES |= {".parquet", ".xlsx", ".gz", ".bz2", ".xz"}
_MOVIELENS = ("ratings.dat", "ratings.csv", "u.data")
_TITLES = {"movies.dat": "::", "movies.csv": ",", "u.item": "|"}
_BESIDE_RATINGS = ("ratings.", "u.data", "movies.", "users.", "tags.", "links.", "genome-")
_CHUNK = 1 << 19
_notes = logging.getLogger(__name__)


@dataclass
class Source:
    tables: list[Table]
    titles: dict[str, str] = field(default_factory=dict)
    windows: dict[str, list[list[str]]] | None = None
    """NAB's labels: the anomaly windows of each table."""


def open_source(data: Data, encoding: str | None, scratch: Path) -> Source:
    if isinstance(data, pd.DataFrame):
        return Source([frame_table(data)])
    if not isinstance(data, str | Path):
        raise InputError(f"Data must be a DataFrame or a path, not {type(data).__name__}.")
    path = Path(data).expanduser()
    if data == "-" or path.is_fifo():
        with (scratch / "stdin").open("wb") as copy:
            shutil.copyfileobj(sys.stdin.buffer if data == "-" else path.open("rb"), copy)
        path = scratch / "stdin"
    if not path.exists():
        matches = sorted(Path(match) for match in glob.glob(str(path), recursive=True))  # noqa: PTH207
        files = [match for match in matches if match.is_file()]
        if not files:
            raise InputError(f"No file or folder matches {data}.")
        clash = len({file.name for file in files}) < len(files)
        return Source([_table(file, str(file) if clash else file.name, encoding) for file in files])
    if path.is_file() and _magic(path) == b"PK\x03\x04" and not _is_workbook(path):
        with zipfile.ZipFile(path) as archive:
            path = Path(scratch / "unzipped")
            archive.extractall(path)
    if path.is_dir():
        return _folder(path, str(data), encoding)
    return Source([_table(path, path.name, encoding)], _titles(path))


def data_files(folder: Path) -> list[Path]:
    return sorted(
        file
        for file in folder.rglob("*")
        if file.is_file()
        and file.suffix.lower() in _SUFFIXES
        and not file.name.lower().startswith(("readme", "license", "~$"))
        and not any(part[0] in "._" for part in file.relative_to(folder).parts)
    )


def _folder(folder: Path, name: str, encoding: str | None) -> Source:
    files = data_files(folder)
    logs = [file for file in files if file.name in _MOVIELENS]
    if len(logs) == 1:
        if others := [file.name for file in files if not file.name.startswith(_BESIDE_RATINGS)]:
            _notes.warning(
                f"Read only {logs[0].name}, and not {', '.join(others[:5])}. "
                "To read several files, give a quoted glob."
            )
        return Source([_table(logs[0], logs[0].name, encoding)], _titles(logs[0]))
    windows = None
    for root in (folder, *folder.resolve().parents[:2]):
        labels, series = root / "labels" / "combined_windows.json", (root / "data").resolve()
        if labels.exists() and (root == folder or folder.resolve().is_relative_to(series)):
            files = [file.resolve() for file in files if file.resolve().is_relative_to(series)]
            windows, folder = json.loads(labels.read_text()), series
            break
    if not files:
        raise InputError(f"{name} holds no CSV, JSON lines, Parquet or xlsx file.")
    tables = [_table(file, file.relative_to(folder).as_posix(), encoding) for file in files]
    return Source(tables, windows=windows)


def _magic(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(4)


def _is_workbook(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return "xl/workbook.xml" in archive.namelist()
    except zipfile.BadZipFile as error:
        raise InputError(f"{path.name} is cut short or damaged: {error}.") from None


def _table(path: Path, name: str, encoding: str | None) -> Table:
    magic = _magic(path)
    if magic == b"PAR1":
        return _parquet_table(path, name)
    if magic == b"PK\x03\x04" and _is_workbook(path):
        return text_table(_sheet(path), name, None)
    return text_table(path, name, encoding)


def _sheet(path: Path) -> bytes:
    """The first sheet that has a known heading, or else the first, as tab-separated text."""
    import openpyxl

    with path.open("rb") as file:
        sheets = openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets
        headed = (
            sheet
            for sheet in sheets
            for row in sheet.iter_rows(max_row=20, values_only=True)
            if len({role_of(str(cell)) for cell in row} - {None}) > 1
        )
        rows = list(next(headed, sheets[0]).iter_rows(values_only=True))
    width, text = max(map(len, rows), default=0), io.StringIO()
    csv.writer(text, delimiter="\t").writerows([*row, *[None] * (width - len(row))] for row in rows)
    return text.getvalue().encode()


def _parquet_table(path: Path, name: str) -> Table:
    try:
        stored = pq.read_schema(path).names
    except pa.ArrowInvalid as error:
        raise InputError(f"{name} is cut short or damaged: {error}") from None
    folders = {key: unquote(value) for key, value in re.findall(r"([^/=]+)=([^/]*)/", name)}
    header = [*stored, *(key for key in folders if key not in stored)]

    def chunks(wanted: Sequence[int]) -> Iterator[Chunk]:
        line, names = 1, [header[at] for at in wanted if at < len(stored)]
        with pq.ParquetFile(path) as file:
            for batch in file.iter_batches(_CHUNK, columns=names):
                cells = {
                    at: flat(batch[header[at]])
                    if at < len(stored)
                    else pa.repeat(folders[header[at]], len(batch))
                    for at in wanted
                }
                yield Chunk(cells, line + np.arange(len(batch)))
                line += len(batch)

    return Table(name, header, chunks)


def frame_table(frame: pd.DataFrame) -> Table:
    named = any(role_of(str(name)) == "time" for name in frame.columns)
    if not named and isinstance(frame.index, pd.DatetimeIndex | pd.PeriodIndex):
        frame = frame.rename_axis("timestamp").reset_index()
    elif any(role_of(str(name)) and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)

    def column(at: int) -> pa.Array:
        cells = frame.iloc[:, at]
        try:
            array = pa.array(cells)
        except (pa.ArrowException, OverflowError):
            array = pa.array(cells.astype(str).where(cells.notna(), None), from_pandas=True)
        return flat(array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array)

    def chunks(wanted: Sequence[int]) -> Iterator[Chunk]:
        yield Chunk({at: column(at) for at in wanted}, 1 + np.arange(len(frame)))

    return Table("the frame", [str(name) for name in frame.columns], chunks)


def flat(cells: pa.Array) -> pa.Array:
    """Cells of a simple type. Lists and records are neither ids nor numbers, so they are empty."""
    if getattr(cells.type, "extension_name", "") == "pandas.period":
        return pa.array(cells.to_pandas().dt.to_timestamp())
    if pa.types.is_nested(cells.type):
        return pa.nulls(len(cells), pa.string())
    return cells.dictionary_decode() if pa.types.is_dictionary(cells.type) else cells


def _titles(log: Path) -> dict[str, str]:
    for name, delimiter in _TITLES.items():
        if log.name in _MOVIELENS and log.with_name(name).exists():
            lines = as_utf8(log.with_name(name).read_bytes()).decode("utf-8-sig").split("\n")
            rows = csv.reader(lines) if delimiter == "," else (x.split(delimiter) for x in lines)
            return {row[0]: row[1] for row in rows if len(row) > 1}
    return {}
