"""Tables out, as CSV or Parquet."""

import csv
import io
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet as pq

from forecast_ad.core.errors import InputError
from forecast_ad.core.rows import Rows
from forecast_ad.data.cells.ids import BLANKS, unguarded
from forecast_ad.data.formats.arrow import id_column
from forecast_ad.data.writers.files import replacing

# A spreadsheet would run these as formulas. The reader takes the apostrophe off again.
_FORMULA = rf"^({BLANKS}(?:[=+@]|-[^0-9]|-[0-9.]+[^0-9.])|[\t\r])"
# But a dash before one word, as many ids have, calls nothing, and ids must join with the export's.
_IDS, _DASHED_WORD = ("item", "user", "id", "series"), r"^-[\w-]+$"
INSTANT = pa.timestamp("us", "UTC")


def check_table_name(path: Path) -> None:
    if path.suffix.lower() not in (".csv", ".parquet"):
        raise InputError(f"{path} must end in .csv or .parquet.")


def is_parquet(path: Path) -> bool:
    return path.suffix.lower() == ".parquet"


@contextmanager
def table_writer(path: Path) -> Iterator[Callable[[pa.Table], None]]:
    """Gives a function that appends to the file, which appears only once all is written."""
    check_table_name(path)
    with replacing(path) as draft, draft.open("wb") as file, ExitStack() as stack:
        writer, started = None, False

        def write(table: pa.Table) -> None:
            nonlocal writer, started
            if is_parquet(path):
                writer = writer or stack.enter_context(pq.ParquetWriter(file, table.schema))
                writer.write_table(table)
            else:
                write_csv(table, file, header=not started)
            started = True

        yield write


def write_csv(table: pa.Table, file: IO[bytes], header: bool) -> None:
    columns = [
        _guarded(column, name in _IDS) if _is_text(column.type) else column
        for name, column in zip(table.column_names, table.columns, strict=True)
    ]
    # Arrow formats times with a zone far more slowly than times without.
    columns = [
        _utc_text(column) if pa.types.is_timestamp(column.type) else column for column in columns
    ]
    if header:
        names = io.StringIO()
        guarded = (re.sub(_FORMULA, r"'\1", name) for name in table.column_names)
        csv.writer(names, lineterminator="\n").writerow(guarded)
        file.write(names.getvalue().encode())
    options = pyarrow.csv.WriteOptions(include_header=False)
    pyarrow.csv.write_csv(pa.table(columns, table.column_names), file, options)


def csv_bytes(frame: pd.DataFrame) -> bytes:
    """For people: times to the second where that loses nothing."""
    table = pa.Table.from_pandas(frame, preserve_index=False)
    for at, column in enumerate(table.columns):
        if (
            pa.types.is_timestamp(column.type)
            and not pc.any(pc.greater(pc.subsecond(column), 0)).as_py()
        ):
            table = table.set_column(
                at, table.column_names[at], column.cast(pa.timestamp("s", "UTC"))
            )
    buffer = io.BytesIO()
    write_csv(table, buffer, header=True)
    return buffer.getvalue()


def scores_table(rows: Rows) -> pa.Table:
    return rows_table(rows, ("score", "alarm"))


def rows_table(rows: Rows, names: Sequence[str]) -> pa.Table:
    """The named columns, after those that say which row it is. Whole numbers are times."""

    def cells(data: np.ndarray) -> pa.Array:
        if data.dtype == np.int64:
            return pa.array(data.view("datetime64[us]"), INSTANT, from_pandas=True)
        return pa.array(data if data.dtype == bool else data.astype(float), from_pandas=True)

    first = {
        "row": rows["row"],
        rows.terms.item: id_column(rows, "item"),
        "timestamp": pa.array(rows["time"], INSTANT),
    }
    return pa.table(first | {name: cells(rows[name]) for name in names})


def weights_table(rows: Rows, weights: np.ndarray) -> pa.Table:
    ids = {name: id_column(rows, name) for name in ("user", "item")}
    time = pa.array(rows["time"], INSTANT)
    return pa.table(
        {
            "row": rows["row"],
            **ids,
            "rating": rows["value"],
            "timestamp": time,
            "weight": weights.round(4),
        }
    )


def scores_to_parquet(source: Path, target: Path) -> None:
    text = dict.fromkeys(("item", "series"), pa.string())
    types = text | {
        "row": pa.int64(),
        "timestamp": INSTANT,
        "score": pa.float64(),
        "alarm": pa.bool_(),
    }
    reader = pyarrow.csv.open_csv(
        source,
        parse_options=pyarrow.csv.ParseOptions(newlines_in_values=True),
        convert_options=pyarrow.csv.ConvertOptions(column_types=types),
    )
    with table_writer(target) as write:
        write(reader.schema.empty_table())
        for batch in reader:
            name = batch.schema.names[1]
            write(pa.table(batch).set_column(1, name, unguarded(batch[name])))


def _guarded(text: pa.ChunkedArray, are_ids: bool) -> pa.ChunkedArray:
    """Most columns need no guard, and to see that takes a tenth of the time."""
    if not pc.any(pc.match_substring_regex(text.unique(), _FORMULA)).as_py():
        return text
    guarded = pc.replace_substring_regex(text, _FORMULA, r"'\1")
    if not are_ids:
        return guarded
    return pc.if_else(pc.match_substring_regex(text, _DASHED_WORD), text, guarded)


def _utc_text(times: pa.ChunkedArray) -> pa.ChunkedArray:
    return pc.binary_join_element_wise(
        times.cast(pa.timestamp(times.type.unit)).cast(pa.string()), "Z", ""
    )


def _is_text(kind: pa.DataType) -> bool:
    return pa.types.is_string(kind) or pa.types.is_large_string(kind)
