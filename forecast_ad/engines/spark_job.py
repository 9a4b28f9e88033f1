"""`detect --engine spark`: files in, scores written by the executors, incidents gathered."""

import logging
import os
import pickle
import shutil
import sys
import tempfile
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from urllib.parse import unquote, urlparse

import pandas as pd
import pyarrow as pa
import pyarrow.dataset
from pyspark.errors import AnalysisException, PySparkRuntimeError, PythonException
from pyspark.sql import DataFrame, SparkSession, functions

from forecast_ad.data import ties
from forecast_ad.data.arrow import from_arrow, id_column
from forecast_ad.data.log import Log
from forecast_ad.data.options import ReadOptions
from forecast_ad.data.rows import Names
from forecast_ad.data.sources import Data, data_files
from forecast_ad.data.writers import is_parquet, table_writer
from forecast_ad.engines import spark
from forecast_ad.errors import InputError
from forecast_ad.incidents.incident import Incident
from forecast_ad.incidents.verdict import Detection, conclude, describe
from forecast_ad.model import Model

_notes = logging.getLogger(__name__)


def detect_on_spark(
    model: Model, data: Data, options: ReadOptions, log: Callable[[], Log], outputs: dict[str, str]
) -> Detection:
    """`outputs` may name a path for `scores` and one for `weights`."""
    with _session() as session, tempfile.TemporaryDirectory() as scratch:
        frame, local = _read_parquet(session, data, options), None
        if frame is None:
            local, options = log(), ReadOptions(kind=model.kind)
            frame = _hand_over(session, local, model, Path(scratch) / "log.parquet")
        parsed = spark.parse(frame, model, options)
        scored = spark.run_stages(parsed, model).persist()
        count, items, first, last = scored.selectExpr(
            "count(*)", "count(distinct item)", "min(time)", "max(time)"
        ).collect()[0]
        _note_skipped(parsed, count, local)
        if not count:
            raise InputError("No row can be scored.")
        found = _incidents(scored, model, last)
        titles = local.titles if local else _titles(frame, options, found, model)
        verdict = conclude(found, model, titles)
        if path := outputs.get("scores"):
            _write(spark.scores_of(scored, model), path)
        if path := outputs.get("weights"):
            _write(_weights(session, scored, verdict.suspects), path)
        scored.unpersist()
    return Detection(
        verdict, count, items, (first, last), local.skipped.frame() if local else pd.DataFrame()
    )


@contextmanager
def _session() -> Iterator[SparkSession]:
    """The user's session or configuration as it is. With no master set, Spark runs locally."""
    os.environ.setdefault("PYSPARK_PYTHON", sys.executable)
    running = SparkSession.getActiveSession()
    try:
        session = running or SparkSession.builder.getOrCreate()
    except PySparkRuntimeError as error:
        raise InputError(f"Spark did not start; it needs Java 17 or later. {error}") from None
    try:
        yield session
    except AnalysisException as error:
        raise InputError(str(error).splitlines()[0]) from None
    except PythonException as error:
        _, found, message = str(error).partition("errors.InputError: ")
        if not found:
            raise
        raise InputError(message.splitlines()[0]) from None
    finally:
        if not running:
            session.stop()


def _read_parquet(session: SparkSession, data: Data, options: ReadOptions) -> DataFrame | None:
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
    if "spark.sql.legacy.parquet.nanosAsLong" not in session.conf.getAll:
        session.conf.set("spark.sql.legacy.parquet.nanosAsLong", "true")
    if "spark.sql.sources.partitionColumnTypeInference.enabled" not in session.conf.getAll:
        session.conf.set("spark.sql.sources.partitionColumnTypeInference.enabled", "false")
    return session.read.parquet(path)


def _hand_over(session: SparkSession, log: Log, model: Model, path: Path) -> DataFrame:
    """Any other format is parsed on this machine, and passed on as Parquet."""
    model.check_kind(log.kind)
    if not session.conf.get("spark.master", "").startswith("local"):  # type: ignore[union-attr]
        raise InputError(
            "On a cluster, DATA must be Parquet at a path that the executors can read."
        )
    with table_writer(path) as write:
        for rows in chain([log.empty()], log.unsorted()):
            ids = {name: id_column(rows, name) for name in ("item", "user")}
            time = pa.array(rows["time"], pa.timestamp("us", "UTC"))
            write(pa.table({"row": rows["row"], **ids, "timestamp": time, "value": rows["value"]}))
    return session.read.parquet(f"file://{path}")


def _note_skipped(parsed: DataFrame, scored: int, local: Log | None) -> None:
    sentences = local.skipped.summary() if local else []
    for reason, count, row in (
        parsed.groupBy("problem").agg(functions.count("*"), functions.min("row")).collect()
    ):
        if reason:
            sentences.append(f"Skipped {count:,} rows: {reason} (the first is row {row}).")
        elif count > scored:
            sentences.append(f"Skipped {count - scored:,} rows: {ties.REPEAT}.")
    for sentence in sentences:
        _notes.warning(sentence)


def _incidents(scored: DataFrame, model: Model, log_end: int) -> list[Incident]:
    def work(table: pa.Table) -> pa.Table:
        found = describe(
            from_arrow(spark.in_order(table.drop_columns("owner")), model.kind, Names(), Names()),
            model,
            log_end,
        )
        return pa.table({"incident": pa.array(map(pickle.dumps, found), pa.binary())})

    owned = scored.withColumn(
        "owner", functions.lit("") if model.method.scope == "all" else functions.col("item")
    )
    involved = owned.join(owned.where("alarm").select("owner").distinct(), "owner", "left_semi")
    return [
        pickle.loads(line[0])
        for line in involved.groupBy("owner").applyInArrow(work, "incident binary").collect()
    ]


def _titles(
    frame: DataFrame, options: ReadOptions, found: list[Incident], model: Model
) -> dict[str, str]:
    roles, header = (
        spark.columns_of(frame, options).roles,
        [name for name in frame.columns if name != "row"],
    )
    if model.kind != "ratings" or not {"item", "title"} <= roles.keys():
        return {}
    item, title = (
        functions.trim(spark.column(header[roles[name]]).cast("string"))
        for name in ("item", "title")
    )
    wanted = frame.where(item.isin([one.line["item"] for one in found]))
    return dict(map(tuple, wanted.groupBy(item).agg(functions.min_by(title, "row")).collect()))


def _weights(session: SparkSession, scored: DataFrame, suspects: pd.DataFrame) -> DataFrame:
    fake = suspects.groupby("row")["probability"].max()
    fakes = session.createDataFrame(
        list(zip(fake.index.tolist(), fake.tolist(), strict=True)), "row long, fake double"
    )
    return scored.join(fakes, "row", "left").selectExpr(
        "row", "user", "item", "value AS rating", "timestamp_micros(time) AS timestamp",
        "round(1 - coalesce(fake, 0), 4) AS weight",
    )  # fmt: skip


def _write(frame: DataFrame, target: str) -> None:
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
