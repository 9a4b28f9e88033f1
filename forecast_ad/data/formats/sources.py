"""From what a user points at to the tables in it."""

import csv
import glob
import json
import logging
import re
import shutil
import sys
import tempfile
import zipfile
import zlib
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from forecast_ad.core.errors import InputError
from forecast_ad.data.formats.columnar import frame_table, parquet_table
from forecast_ad.data.formats.databases import database_name, is_server, is_sqlite, query_table
from forecast_ad.data.formats.encodings import as_utf8
from forecast_ad.data.formats.text import Empty, text_table
from forecast_ad.data.formats.workbooks import OLE, is_workbook, workbook_tables
from forecast_ad.data.tables import MAX_MEMBERS, MAX_SWELLING, UNPACKED_FREELY, Table

Data: TypeAlias = str | Path | pd.DataFrame
_SUFFIXES = {".csv", ".tsv", ".txt", ".dat", ".data", ".inter", ".json", ".jsonl", ".ndjson"}
_SUFFIXES |= {
    ".parquet",
    ".xlsx",
    ".xlsm",
    ".xls",
    ".xlsb",
    ".ods",
    ".gz",
    ".bz2",
    ".xz",
    ".zst",
    ".zip",
}
_NOT_DATA = re.compile(
    r"(readme|licen[cs]e)(\.\w+)?|_success|_(common_)?metadata|_(committed|started)_.*|~\$.*"
)
_RESULTS = re.compile(
    r"(incidents|suspects|reviews|items|skipped|report)(\.edited-[\w-]+)?\.(csv|html)"
    r"|(results|outbox)\.(sqlite|store)|decisions\.jsonl|history\.parquet"
)
_MOVIELENS = ("ratings.dat", "ratings.csv", "u.data")
_TITLES = {"movies.dat": "::", "movies.csv": ",", "u.item": "|"}
_BESIDE_RATINGS = re.compile(r"(ratings|movies|users|tags|links|genome-\w+)\.(csv|dat)|u\.data")
_notes = logging.getLogger(__name__)


@dataclass
class Source:
    tables: list[Table]
    titles: dict[str, str] = field(default_factory=dict)
    windows: dict[str, list[list[str]]] | None = None
    """NAB's labels: the anomaly windows of each table."""


def open_source(
    data: Data, encoding: str | None, scratch: Path, query: str | None = None
) -> Source:
    if query is not None:
        return Source([query_table(data, query, scratch)])
    if isinstance(data, pd.DataFrame):
        return Source([frame_table(data)])
    if not isinstance(data, str | Path):
        raise InputError(f"Data must be a DataFrame or a path, not {type(data).__name__}.")
    if is_server(data) or is_sqlite(Path(data).expanduser()):
        raise InputError('DATA is a database. Say what to read: --query "SELECT * FROM reviews"')
    if re.search(r"://.*:.*@", str(data)):  # it is not repeated, for its password
        raise InputError("DATA is a URL. Only postgresql:// is read, with --query.")
    path, opener = Path(data).expanduser(), _Opener(encoding, scratch)
    if data == "-" or path.is_fifo():
        with (scratch / "stdin").open("wb") as copy:
            shutil.copyfileobj(sys.stdin.buffer if data == "-" else path.open("rb"), copy)
        path = scratch / "stdin"
    if path.is_dir():
        return opener.folder(path, str(data))
    if path.exists():
        return opener.file(path, path.name)
    if not (files := matches(path)):
        raise InputError(f"No file or folder matches {data}.")
    clash = len({file.name for file in files}) < len(files)
    return opener.several({str(file) if clash else file.name: file for file in files})


def source_name(data: Data) -> str:
    """What a report calls it."""
    if isinstance(data, pd.DataFrame):
        return "a frame"
    if is_server(data):
        return database_name(str(data))
    return "stdin" if data == "-" else Path(data).resolve().name


def matches(pattern: Path) -> list[Path]:
    found = sorted(Path(match) for match in glob.glob(str(pattern), recursive=True))  # noqa: PTH207
    return [match for match in found if match.is_file()]


def data_files(folder: Path) -> list[Path]:
    return [file for file in _visible_files(folder) if file.suffix.lower() in _SUFFIXES]


def _visible_files(folder: Path) -> list[Path]:
    """Without hidden ones, other programs' notes, and results of `detect`."""
    return sorted(
        file
        for file in folder.rglob("*")
        if file.is_file()
        and not _NOT_DATA.fullmatch(file.name.lower())
        and not (_RESULTS.fullmatch(file.name) and _holds_results(file.parent))
        and not any(part[0] in "._" for part in file.relative_to(folder).parts[:-1])
        and not file.name.startswith(".")
    )


def _holds_results(folder: Path) -> bool:
    return all((folder / name).exists() for name in ("incidents.csv", "suspects.csv"))


@dataclass
class _Opener:
    encoding: str | None
    scratch: Path
    depth: int = 0

    def file(self, path: Path, name: str) -> Source:
        with path.open("rb") as file:
            magic = file.read(4)
        if magic == b"PAR1":
            return Source([parquet_table(path, name)])
        if magic == OLE:
            return Source(workbook_tables(path, name))
        if magic != b"PK\x03\x04":
            return Source([text_table(path, name, self.encoding)], _titles(path))
        try:
            return self._archive(path, name)
        except (zipfile.BadZipFile, zlib.error, EOFError) as error:
            raise InputError(f"{name} is cut short or damaged: {error}.") from None
        except RuntimeError as error:  # a password, or a method that Python lacks
            cause = "it is encrypted" if "encrypted" in str(error) else error
            raise InputError(f"{name} cannot be unpacked here: {cause}. Unpack it first.") from None

    def several(self, files: dict[str, Path]) -> Source:
        found = Source([])
        empty: list[str] = []
        for name, file in files.items():
            try:
                own = self.file(file, name)
            except Empty:
                if len(files) == len(empty) + 1:
                    raise
                empty.append(name)
                continue
            for table in own.tables if file.suffix.lower() == ".zip" else ():
                table.name, table.file = (
                    f"{name}/{one}" * bool(one) for one in (table.name, table.file)
                )
            found.tables += own.tables
            found.titles |= own.titles
        _left_out(empty, "as empty")
        return found

    def folder(self, folder: Path, name: str) -> Source:
        files = data_files(folder)
        logs = [file for file in files if file.name in _MOVIELENS and "=" not in file.parent.name]
        if len(logs) == 1:
            return self._with_its_like(logs[0], files, folder)
        windows = None
        for root in (folder, *folder.resolve().parents[:2]):
            labels, series = root / "labels" / "combined_windows.json", (root / "data").resolve()
            if labels.exists() and (root == folder or folder.resolve().is_relative_to(series)):
                files = [file.resolve() for file in files if file.resolve().is_relative_to(series)]
                windows, folder = json.loads(labels.read_text()), series
                break
        else:
            unknown = [
                file.name for file in _visible_files(folder) if file.suffix.lower() not in _SUFFIXES
            ]
            _left_out(unknown, "by their endings")
        if not files:
            raise InputError(f"{name} holds no CSV, JSON, Parquet or spreadsheet file.")
        found = self.several({file.relative_to(folder).as_posix(): file for file in files})
        found.windows = windows
        return found

    def _with_its_like(self, log: Path, files: list[Path], folder: Path) -> Source:
        """A file such as ratings.csv, and those with the same header, but not the other tables."""
        source = self.file(log, log.name)
        first, others = source.tables[0], []
        for file in files:
            if file == log or _BESIDE_RATINGS.fullmatch(file.name):
                continue
            try:
                tables = self.file(file, file.relative_to(folder).as_posix()).tables
            except InputError:
                tables = []
            if first.named and tables and sorted(tables[0].header) == sorted(first.header):
                source.tables += tables
            else:
                others.append(file.name)
        if others:
            _notes.warning(
                f"Read only {log.name} and its like, and not {', '.join(others[:5])}. "
                "To read other files, give a quoted glob."
            )
        return source

    def _archive(self, path: Path, name: str) -> Source:
        with zipfile.ZipFile(path) as archive:
            members = archive.infolist()
            size = sum(member.file_size for member in members)
            if (
                len(members) > MAX_MEMBERS
                or size > UNPACKED_FREELY + MAX_SWELLING * path.stat().st_size
            ):
                raise InputError(
                    f"{name} unpacks to {len(members):,} files of {size:,} bytes; the limits are "
                    f"{MAX_MEMBERS:,} files and {MAX_SWELLING} times its size. Unpack it first."
                )
            if is_workbook(archive.namelist()):
                return Source(workbook_tables(path, name))
            if self.depth == 2:
                raise InputError(f"{name} is a zip in a zip in a zip. Unpack it first.")
            folder = Path(tempfile.mkdtemp(dir=self.scratch))
            archive.extractall(folder)
        return _Opener(self.encoding, self.scratch, self.depth + 1).folder(folder, name)


def _left_out(names: list[str], why: str) -> None:
    if names:
        more = f" and {len(names) - 5:,} more" * (len(names) > 5)
        _notes.warning(f"Left out, {why}: {', '.join(names[:5])}{more}.")


def _titles(log: Path) -> dict[str, str]:
    for name, delimiter in _TITLES.items():
        if log.name in _MOVIELENS and log.with_name(name).exists():
            lines = as_utf8(log.with_name(name).read_bytes()).decode("utf-8-sig").split("\n")
            rows = csv.reader(lines) if delimiter == "," else (x.split(delimiter) for x in lines)
            return {row[0]: row[1] for row in rows if len(row) > 1}
    return {}
