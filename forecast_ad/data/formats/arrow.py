"""Rows to and from Arrow batches, with ids as text, for the way between machines."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from forecast_ad.core.kinds import Kind
from forecast_ad.core.names import ANONYMOUS, Names
from forecast_ad.core.rows import Rows

_FIRST = ("row", "item", "user", "time", "value")


def to_arrow(rows: Rows) -> pa.RecordBatch:
    columns = {name: _array(rows[name]) for name in (*_FIRST, *rows.columns)}
    return pa.record_batch(columns | {name: id_column(rows, name) for name in ("item", "user")})


def from_arrow(batch: pa.RecordBatch, kind: Kind, items: Names, users: Names) -> Rows:
    columns = {}
    for name, cells in zip(batch.schema.names, batch.columns, strict=True):
        if name in ("item", "user"):
            encoded = pc.dictionary_encode(cells)
            codes = (items if name == "item" else users).encode(encoded.dictionary)
            columns[name] = np.append(codes, np.int32(ANONYMOUS))[
                encoded.indices.fill_null(-1).to_numpy()
            ]
        elif pa.types.is_nested(cells.type):
            columns[name] = np.array(cells.flatten().to_numpy().reshape(len(batch), -1), order="F")
        else:
            columns[name] = np.array(cells)
    return Rows(kind, items, users, columns)


def id_column(rows: Rows, name: str) -> pa.Array:
    names = (rows.items if name == "item" else rows.users).text
    codes = pa.array(rows[name], mask=rows[name] == ANONYMOUS).dictionary_encode()
    return pa.array([names[code] for code in codes.dictionary.to_pylist()], pa.string()).take(
        codes.indices
    )


def _array(data: np.ndarray) -> pa.Array:
    if data.ndim == 1:
        return pa.array(data, pa.int16() if data.dtype == np.uint8 else None)  # Spark has no uint8
    return pa.ListArray.from_arrays(
        np.arange(0, data.size + 1, data.shape[1], dtype=np.int32), data.ravel()
    )
