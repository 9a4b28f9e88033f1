"""Parquet files and pandas frames as tables. A struct's fields are columns with dotted names."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from urllib.parse import unquote

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from forecast_ad.core.errors import InputError
from forecast_ad.data.cells.spellings import role_of
from forecast_ad.data.tables import MAX_SWELLING, UNPACKED_FREELY, Chunk, Table, check_text_size

_CHUNK, _SMALL = 1 << 17, 1 << 23  # rows; and bytes of a file


def partitions(path: Path) -> dict[str, str]:
    """What folders such as `item=a/` above a file say of all of its rows."""
    found = {}
    for folder in path.parents:
        if not (pair := re.fullmatch(r"([^=]+)=(.*)", folder.name)):
            break
        found[pair[1]] = unquote(pair[2]).replace("__HIVE_DEFAULT_PARTITION__", "")
    return dict(reversed(found.items()))


def parquet_table(path: Path, name: str) -> Table:
    try:
        schema = pq.read_schema(path)
        _check_swelling(path, name)
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{name} is cut short or damaged: {error}") from None
    stored = [
        (field.name, leaf)
        for field in schema
        for leaf in _leaves(pa.schema([field]).empty_table()).column_names
    ]
    folders = {key: value for key, value in partitions(path).items() if key not in schema.names}
    header = [*(leaf for _, leaf in stored), *folders]

    def chunks(wanted: Sequence[int]) -> Iterator[Chunk]:
        line, names = 1, list(dict.fromkeys(stored[at][0] for at in wanted if at < len(stored)))
        try:
            with pq.ParquetFile(path, coerce_int96_timestamp_unit="us") as file:
                for batch in file.iter_batches(_CHUNK, columns=names):
                    table = _leaves(pa.table(batch))
                    cells = {
                        at: flat(table[header[at]].combine_chunks())
                        if at < len(stored)
                        else pa.repeat(folders[header[at]], len(batch))
                        for at in wanted
                    }
                    yield Chunk(cells, line + np.arange(len(batch)))
                    line += len(batch)
        except (pa.ArrowException, OSError, KeyError) as error:
            raise InputError(f"{name} cannot be read: {error}") from None

    # Spark and pandas cut one table into parts with made-up names.
    part = bool(folders) or bool(re.match(r"part[-_.]|[0-9a-f]{32}", path.name))
    return Table(name, header, chunks, file="" if part else name)


def _check_swelling(path: Path, name: str) -> None:
    """A text is stored once for all of its cells, and equal numbers take next to no room."""
    if (packed := path.stat().st_size) > _SMALL:
        return
    layout = pq.read_metadata(path)
    columns = [layout.schema.column(at) for at in range(layout.num_columns)]
    stored = sum(layout.row_group(at).total_byte_size for at in range(layout.num_row_groups))
    numbers = layout.num_rows * sum(max(column.length, 8) for column in columns)
    if stored + numbers > UNPACKED_FREELY + MAX_SWELLING * packed:
        raise InputError(f"{name} unpacks to over {MAX_SWELLING} times its size. Save it as CSV.")
    texts, size = [column.path for column in columns if column.physical_type == "BYTE_ARRAY"], 0
    with pq.ParquetFile(path, read_dictionary=texts) as file:
        for text in texts:
            for cells in file.read([text]).columns:
                size += sum(map(_spelled_out_size, cells.chunks))
                check_text_size(size, packed, name)


def _spelled_out_size(cells: pa.Array) -> int:
    if pa.types.is_dictionary(cells.type):
        return pc.sum(pc.binary_length(cells.dictionary).take(cells.indices)).as_py() or 0
    if pa.types.is_struct(cells.type):
        return sum(map(_spelled_out_size, cells.flatten()))
    return _spelled_out_size(cells.values) if hasattr(cells, "values") else cells.nbytes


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
    """Cells of a simple type. Lists are neither ids nor numbers, so they are empty."""
    kind = cells.type
    if getattr(kind, "extension_name", "") == "pandas.period":
        return pa.array(cells.to_pandas().dt.to_timestamp())
    if pa.types.is_dictionary(kind):
        return flat(cells.dictionary_decode())
    if pa.types.is_nested(kind) or pa.types.is_null(kind):
        return pa.nulls(len(cells), pa.string())
    if isinstance(kind, pa.BaseExtensionType) or "binary" in str(kind):
        return pa.array(map(as_string, cells.to_pylist()), pa.string())
    return cells.cast(pa.string()) if pa.types.is_string_view(kind) else cells


def as_string(value: object) -> str | None:
    if not isinstance(value, bytes):
        return None if value is None else str(value)
    try:
        return value.decode()
    except UnicodeDecodeError:
        return value.hex()


def _leaves(table: pa.Table) -> pa.Table:
    while any(pa.types.is_struct(kind) for kind in table.schema.types):
        table = table.flatten()
    return table
