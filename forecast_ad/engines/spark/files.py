"""Files into and out of Spark."""

import shutil
import uuid
from itertools import chain
from pathlib import Path
from urllib.parse import unquote, urlparse

import pandas as pd
import pyarrow as pa
import pyarrow.dataset
from pyspark.sql import DataFrame, SparkSession, functions

from forecast_ad.core.errors import InputError
from forecast_ad.data.formats.arrow import id_column
from forecast_ad.data.formats.sources import Data, data_files
from forecast_ad.data.log import Log
from forecast_ad.data.options import ReadOptions
from forecast_ad.data.writers.tables import is_parquet, table_writer
from forecast_ad.engines.spark import stages as spark
from forecast_ad.model.fitted import Model


def read_parquet(session: SparkSession, data: Data, options: ReadOptions) -> DataFrame | None:
    """A Parquet file or folder, with its rows numbered file by file in name order."""
    if isinstance(data, pd.DataFrame):
        return None
    if "://" not in str(data):
        path = Path(data).resolve()
        files = data_files(path) if path.is_dir() else [path]
        if not files or not all(is_parquet(file) and file.exists() for file in files):
            return None
        data = f"file://{path}"
    frame = _with_plain_types(session, str(data))
    if "item" not in spark.columns_of(frame, options).roles and len(frame.inputFiles()) > 1:
        raise InputError("On Spark, a folder needs a column that names each row's item or series.")
    file = functions.col("_metadata.file_path").alias("_file")
    sizes = sorted(
        frame.groupBy(file).count().collect(),
        key=lambda line: unquote(urlparse(line[0]).path).split("/"),
    )
    starts = pd.Series([line[1] for line in sizes], dtype=int).cumsum().shift(fill_value=0).tolist()
    offsets = session.createDataFrame(
        [(line[0], start) for line, start in zip(sizes, starts, strict=True)],
        "_file string, _start long",
    )
    frame = frame.select("*", file, functions.col("_metadata.row_index").alias("_index")).join(
        functions.broadcast(offsets), "_file"
    )
    return frame.withColumn("row", functions.expr("_start + _index")).drop(
        "_file", "_start", "_index"
    )


def _with_plain_types(session: SparkSession, path: str) -> DataFrame:
    """Read ids in folder names as text, and pandas' nanosecond times as numbers."""
    spark.set_default(session, "spark.sql.legacy.parquet.nanosAsLong", "true")
    spark.set_default(session, "spark.sql.sources.partitionColumnTypeInference.enabled", "false")
    return session.read.parquet(path)


def hand_over(session: SparkSession, log: Log, model: Model, path: Path) -> DataFrame:
    """Any other format is parsed on this machine, and passed on as Parquet."""
    model.check_kind(log.kind)
    if not spark.is_local(session):
        raise InputError(
            "On a cluster, DATA must be Parquet at a path that the executors can read."
        )
    with table_writer(path) as write:
        for rows in chain([log.empty()], log.unsorted()):
            ids = {name: id_column(rows, name) for name in ("item", "user")}
            time = pa.array(rows["time"], pa.timestamp("us", "UTC"))
            write(pa.table({"row": rows["row"], **ids, "timestamp": time, "value": rows["value"]}))
    return session.read.parquet(f"file://{path}")


def write_table(frame: DataFrame, target: str) -> None:
    """Parquet is a folder. A local one replaces an earlier result only once it is whole."""
    if "://" in target:
        frame.write.parquet(target)
        return
    path = Path(target).resolve()
    if (
        is_parquet(path)
        and path.is_dir()
        and any(path.iterdir())
        and not (path / "_SUCCESS").exists()
    ):
        raise InputError(f"{target} is a folder that Spark did not write; it is left as it is.")
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.draft")
    old = draft.with_suffix(".old")
    try:
        frame.write.parquet(f"file://{draft}")
        if not is_parquet(path):
            form = pyarrow.dataset.ParquetFileFormat(coerce_int96_timestamp_unit="us")
            with table_writer(path) as write:
                for batch in pyarrow.dataset.dataset(draft, format=form).to_batches():
                    at = batch.schema.names.index("timestamp")
                    write(
                        pa.table(batch).set_column(
                            at, "timestamp", batch[at].cast(pa.timestamp("us", "UTC"))
                        )
                    )
            return
        if path.exists():
            path.rename(old)
        draft.rename(path)
        shutil.rmtree(old) if old.is_dir() else old.unlink(missing_ok=True)
    finally:
        shutil.rmtree(draft, ignore_errors=True)
