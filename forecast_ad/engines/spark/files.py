"""Files into and out of Spark."""

import logging
import re
from itertools import chain
from pathlib import Path
from urllib.parse import unquote, urlparse

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.dataset
import pyarrow.parquet as pq
from pyspark.sql import DataFrame, DataFrameReader, SparkSession, functions

from forecast_ad.core.errors import InputError
from forecast_ad.data.formats.arrow import id_column
from forecast_ad.data.formats.columnar import partitions
from forecast_ad.data.formats.databases import is_server
from forecast_ad.data.formats.sources import Data, data_files
from forecast_ad.data.log import Log
from forecast_ad.data.options import ReadOptions
from forecast_ad.data.writers.files import drafted
from forecast_ad.data.writers.tables import is_parquet, table_writer
from forecast_ad.engines.spark import stages as spark
from forecast_ad.model.fitted import Model

_GLOB = re.compile(r"[][*?{}\\]")
_PLAIN = re.compile(r"u?int|float|double|bool|(large_)?string$|timestamp|date|dictionary|list")
_SPACE = r"(?U)^\s+|(?<!\s)\s++\z"  # at either end
_notes = logging.getLogger(__name__)


def read_parquet(session: SparkSession, data: Data, options: ReadOptions) -> DataFrame | None:
    """A Parquet file or folder, with its rows numbered file by file in name order.

    None for all that Spark would not read as the local engine does.
    """
    if isinstance(data, pd.DataFrame) or options.query is not None or is_server(data):
        return None
    reader = _with_plain_types(session)
    if "://" in str(data):
        frame = _remote(reader, str(data))
    else:
        path = Path(data).expanduser().resolve()
        files = data_files(path) if path.is_dir() else [path]
        if not _one_table(files):
            return None
        if keys := len(partitions(files[0])):
            reader = reader.option("basePath", f"file://{files[0].parents[keys]}")
        frame = reader.parquet(*(_GLOB.sub(r"\\\g<0>", f"file://{file}") for file in files))
    roles = spark.columns_of(frame, options).roles
    nameless = "text" in roles and roles.keys().isdisjoint(("user", "id"))
    if nameless and "://" not in str(data) and spark.is_local(session):
        return None  # only the order of the rows tells their copies from repeats
    if "item" not in roles and len(frame.inputFiles()) > 1:
        if "://" not in str(data):
            return None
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


def _one_table(files: list[Path]) -> bool:
    """Whether they are Parquet, with the same plain columns and the same partition folders."""
    if not files or not all(is_parquet(file) and file.exists() for file in files):
        return False
    try:
        schemas = [pq.read_schema(file) for file in files]
    except (pa.ArrowException, OSError):
        return False
    keys = [list(partitions(file)) for file in files]
    roots = {file.parents[len(keys[0])] for file in files} if keys[0] else set()
    plain = all(_PLAIN.match(str(kind)) for kind in schemas[0].types)
    alike = all(one.equals(schemas[0]) for one in schemas) and all(one == keys[0] for one in keys)
    return plain and alike and len(roots) < 2 and not any(file.name[0] == "_" for file in files)


def _remote(reader: DataFrameReader, uri: str) -> DataFrame:
    try:
        frame = reader.option("mergeSchema", "true").parquet(uri)
        every = reader.option("recursiveFileLookup", "true").parquet(uri)
        # Spark passes over plain subfolders unless told to look, and then drops partition columns.
        return frame if len(frame.inputFiles()) == len(every.inputFiles()) else every
    except Exception as error:  # each file system and each kind of session has errors of its own
        raise InputError(
            f"Spark cannot read {uri}: {' '.join(str(error).splitlines()[:2])[:300]}"
        ) from None


def _with_plain_types(session: SparkSession) -> DataFrameReader:
    """Read ids in folder names as text, and pandas' nanosecond times as numbers."""
    spark.set_default(session, "spark.sql.legacy.parquet.nanosAsLong", "true")
    spark.set_default(session, "spark.sql.sources.partitionColumnTypeInference.enabled", "false")
    return session.read


def hand_over(session: SparkSession, log: Log, model: Model, path: Path) -> DataFrame:
    """Anything else is parsed on this machine, and passed on."""
    model.check_kind(log.kind)

    with table_writer(path) as write:
        for rows in chain([log.empty()], log.batches()):
            ids = {name: id_column(rows, name) for name in ("item", "user")}
            if model.terms.rated:  # the repeats are gone, so nothing else may pass for one
                ids["review_id"] = pa.array(rows["row"])
            else:
                ids[spark.OFFSET] = pa.array(rows["offset"])
            time = pa.array(rows["time"], pa.timestamp("us", "UTC"))
            write(pa.table({"row": rows["row"], **ids, "timestamp": time, "value": rows["value"]}))
    if not spark.is_local(session):
        _notes.warning(
            "Only Parquet files of one layout are read by the executors; the driver reads this."
        )
    return _handed(session, path)


def texts_of(
    session: SparkSession, frame: DataFrame, options: ReadOptions, log: Log | None, path: Path
) -> DataFrame | None:
    """Each `row`'s `text` and any `version`: from the log, if that was parsed on this machine."""
    if log:
        if not (written := log.written):
            return None
        versions = {} if written.version is None else {"version": written.version}
        pq.write_table(
            pa.table({"row": np.arange(log.input_rows), "text": written.text} | versions), path
        )
        return _handed(session, path)
    header, roles = spark.header_of(frame), spark.columns_of(frame, options).roles
    cells = (
        functions.regexp_replace(
            spark.column(header[roles[role]]).cast("string"), _SPACE, ""
        ).alias(role)
        for role in ("text", "version")
        if role in roles
    )
    return frame.select("row", *cells) if "text" in roles else None


def _handed(session: SparkSession, path: Path) -> DataFrame:
    if spark.is_local(session):
        return session.read.parquet(f"file://{path}")
    return session.createDataFrame(pq.read_table(path))


def write_table(frame: DataFrame, target: str) -> None:
    """Parquet is a folder. A local one replaces an earlier result only once it is whole."""
    if "://" in target:
        if not is_parquet(Path(target)):
            raise InputError(f"At a URI Spark writes Parquet, so {target} must end in .parquet.")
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
    path.parent.mkdir(parents=True, exist_ok=True)
    with drafted(path) as draft:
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
            path.rename(draft.with_name("old"))
        draft.rename(path)
