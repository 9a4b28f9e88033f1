"""The result of a query as a table. It is asked for once, and waits in files of a batch each."""

import re
import shutil
import sqlite3
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from forecast_ad.core.errors import InputError
from forecast_ad.data.formats.columnar import as_string, flat
from forecast_ad.data.tables import Chunk, Table, written

_SQLITE = b"SQLite format 3\0"
_BATCH = 1 << 16  # rows
_PLAIN_TYPE = re.compile(
    r"smallint|integer|bigint|real|double precision|numeric|boolean|date|timestamp[ \w]*"
)
_CONVERTED = {"money": "{}::numeric", "interval": "extract(epoch FROM {})::float8"}
_READING = {
    sqlite3.SQLITE_SELECT, sqlite3.SQLITE_READ, sqlite3.SQLITE_FUNCTION, sqlite3.SQLITE_RECURSIVE,
}  # fmt: skip


def is_server(data: object) -> bool:
    return isinstance(data, str) and bool(re.match(r"(?i)postgres(ql)?(\+\w+)?://", data))


def database_name(url: str) -> str:
    """All that may be shown of a URL, whose other parts can hold a password."""
    found = re.fullmatch(r"[^/]*//([^/?]*@)?[^/?@]*/([\w.-]+)(\?[^@]*)?", url)
    return found[2] if found else "PostgreSQL"


def query_table(data: object, query: str, scratch: Path) -> Table:
    if is_server(data):
        batches = _from_postgresql(str(data), query)
    elif isinstance(data, str | Path) and is_sqlite(path := Path(data).expanduser()):
        batches = _from_sqlite(path, query, scratch)
    else:
        raise InputError("With --query, DATA must be a SQLite file or a postgresql:// URL.")
    files = list[Path]()
    for batch in batches:
        header = batch.schema.names
        files.append(scratch / f"batch-{len(files)}.parquet")
        pq.write_table(pa.table(batch.columns, list(map(str, range(len(header))))), files[-1])

    def chunks(wanted: Sequence[int]) -> Iterator[Chunk]:
        line = 1
        for file in files:
            table = pq.read_table(file, columns=[str(at) for at in set(wanted)])
            cells = {at: flat(table[str(at)].combine_chunks()) for at in wanted}
            yield Chunk(cells, line + np.arange(len(table)))
            line += len(table)

    return Table("the query", header, chunks, file="", unit="row")


def is_sqlite(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(len(_SQLITE)) == _SQLITE


def _from_sqlite(path: Path, query: str, scratch: Path) -> Iterator[pa.RecordBatch]:
    """By Python's own module, since a column may hold several types, which ADBC refuses."""
    try:
        with closing(sqlite3.connect(_read_only(path, scratch), uri=True)) as database:
            database.text_factory = lambda cell: cell.decode(errors="replace")
            database.set_authorizer(_only_reading)
            cursor = database.execute(query)
            if not cursor.description:
                raise InputError("--query must be one SELECT.")
            names = [column[0] for column in cursor.description]
            yield pa.record_batch([pa.nulls(0)] * len(names), names)
            while rows := cursor.fetchmany(_BATCH):
                yield pa.record_batch(list(map(_typed, zip(*rows, strict=True))), names)
    except sqlite3.Error as error:
        cause = "it may only read" if "authoriz" in str(error) else str(error).rstrip(".")
        raise InputError(f"The query failed on {path.name}: {cause}.") from None


def _read_only(path: Path, scratch: Path) -> str:
    """The address to open. Any reader of a WAL database makes two files beside it, which would be
    left there, and could lock out its owner. So unless they are there already, a copy is read."""
    with path.open("rb") as file:
        has_log = file.read(20)[18:] == b"\2\2"
    path = path.resolve()
    if has_log and not Path(f"{path}-shm").exists():
        for ending in ("", "-wal"):
            if Path(f"{path}{ending}").exists():
                shutil.copyfile(f"{path}{ending}", scratch / f"copy{ending}")
        path = scratch / "copy"
    return f"{path.as_uri()}?mode=ro"


def _only_reading(action: int, subject: str | None, *_: str | None) -> int:
    """Virtual tables, such as FTS5's, ask for two more things when they open."""
    opening = (sqlite3.SQLITE_UPDATE, "sqlite_master"), (sqlite3.SQLITE_PRAGMA, "data_version")
    allowed = action in _READING or (action, subject) in opening
    return sqlite3.SQLITE_OK if allowed else sqlite3.SQLITE_DENY


def _typed(cells: Sequence[object]) -> pa.Array:
    try:
        return pa.array(cells)
    except pa.ArrowException:
        text = (written(str(one)) if isinstance(one, float) else as_string(one) for one in cells)
        return pa.array(text, pa.string())


def _from_postgresql(url: str, query: str) -> Iterator[pa.RecordBatch]:
    try:
        from adbc_driver_postgresql import dbapi
    except ImportError:
        raise InputError('PostgreSQL needs the extra: pip install ".[postgresql]".') from None

    url = "postgresql://" + url.partition("://")[2]
    if re.search(r"@.*@|/.*@", url.partition("://")[2].partition("?")[0]):
        raise InputError("In a URL's password, write @ as %40 and / as %2F, or set PGPASSWORD.")
    try:
        with dbapi.connect(url, autocommit=True) as database, database.cursor() as cursor:
            cursor.execute("SET client_encoding = 'UTF8'")
            cursor.execute("BEGIN READ ONLY")
            yield from _interruptible(_batches(cursor, _bare_statement(query)), cursor.adbc_cancel)
    except (dbapi.Error, pa.ArrowException, OSError) as error:
        cause = _without_password(" ".join(str(error).split()), url)
        cause = re.sub(r"^.*?(ERROR|FATAL|Failed to connect): | (LINE \d|Query was).*", "", cause)
        raise InputError(f"The query failed on {database_name(url)}: {cause[:500]}") from None


def _bare_statement(query: str) -> str:
    """Without a last semicolon, and any comments after it."""
    ending = re.search(r";(\s|;|--[^\n]*+|/\*(?s:.*?)\*/)*+$", query)
    if not ending or query.count("'", 0, ending.start()) % 2:
        return query
    return query[: ending.start()]


def _interruptible(
    batches: Iterator[pa.RecordBatch], cancel: Callable[[], None]
) -> Iterator[pa.RecordBatch]:
    """The driver hears no Ctrl-C while it waits for rows, so it waits in another thread."""
    with ThreadPoolExecutor(1) as thread:
        try:
            while (batch := thread.submit(next, batches, None).result()) is not None:
                yield batch
        except (KeyboardInterrupt, SystemExit):
            cancel()
            raise


def _batches(cursor: Any, query: str) -> Iterator[pa.RecordBatch]:
    names, plain_query = _with_plain_types(cursor, query)
    cursor.execute(plain_query)
    reader = cursor.fetch_record_batch()
    yield pa.RecordBatch.from_pylist([], reader.schema).rename_columns(names)
    for batch in reader:
        yield pa.record_batch(list(_plain(batch)), names)


def _with_plain_types(cursor: Any, query: str) -> tuple[list[str], str]:
    """The names of the query's columns, and a query that gives them as numbers, times or text."""
    cursor.execute(f"SELECT * FROM (\n{query}\n) AS query LIMIT 0")
    names = cursor.fetch_arrow_table().column_names
    aliases = [f"c{at}" for at in range(len(names))]
    source = f"(\n{query}\n) AS query({', '.join(aliases)})"
    types = ", ".join(f"pg_typeof({alias})::text" for alias in aliases)
    no_rows = f"(SELECT * FROM {source} LIMIT 0) AS query"
    cursor.execute(f"SELECT {types} FROM (SELECT) AS one_row LEFT JOIN {no_rows} ON true")
    cells = (
        alias if _PLAIN_TYPE.fullmatch(kind) else _CONVERTED.get(kind, "{}::text").format(alias)
        for alias, kind in zip(aliases, cursor.fetchall()[0], strict=True)
    )
    return names, f"SELECT {', '.join(cells)} FROM {source}"


def _plain(batch: pa.RecordBatch) -> Iterable[pa.Array]:
    """ADBC gives decimal numbers as text."""
    for field, cells in zip(batch.schema, batch.columns, strict=True):
        if getattr(field.type, "type_name", "") == "numeric":
            cells = pa.array(one and written(one) for one in cells.storage.to_pylist())
        yield flat(cells)


def _without_password(text: str, url: str) -> str:
    """libpq quotes the parts of a URL that it cannot read."""
    secrets = re.findall(r"//[^:/@]*:(.*)@", url) + re.findall(r"(?i)password=([^&]*)", url)
    for secret in filter(None, secrets):
        for part in (secret, unquote(secret), *re.split(r"[?&=:]", secret)):
            text = re.sub(rf"(?<!\w){re.escape(part)}(?!\w)", "***", text) if part else text
    return text
