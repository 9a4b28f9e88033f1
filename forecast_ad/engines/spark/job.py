"""`detect --engine spark`: files in, scores written by the executors, incidents gathered."""

import logging
import os
import pickle
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.dataset
from pyspark.errors import AnalysisException, PySparkRuntimeError, PythonException
from pyspark.sql import DataFrame, SparkSession, functions
from pyspark.sql.pandas.types import from_arrow_schema

from forecast_ad.core.errors import InputError
from forecast_ad.core.names import Names
from forecast_ad.core.rows import DAY, Rows, dummy_rows, instants
from forecast_ad.core.stage import State
from forecast_ad.data import future
from forecast_ad.data.formats.arrow import from_arrow
from forecast_ad.data.formats.sources import Data
from forecast_ad.data.log import Log
from forecast_ad.data.options import ReadOptions
from forecast_ad.data.ordering import ties
from forecast_ad.data.scrapes import LARGEST_SCRAPE, Scrape, find_scrapes
from forecast_ad.engines.spark import stages as spark
from forecast_ad.engines.spark.farms import farms_in
from forecast_ad.engines.spark.files import hand_over, read_parquet, texts_of, write_table
from forecast_ad.hindsight.events import FEWEST
from forecast_ad.hindsight.screen import Screen
from forecast_ad.hindsight.site import Site, site_of
from forecast_ad.incidents.detection import Detection, conclude, describe
from forecast_ad.incidents.incident import Incident, LogFacts, TitlesAndIds
from forecast_ad.incidents.ratings.describe import describe_reviewed
from forecast_ad.incidents.series.silences import horizons
from forecast_ad.incidents.survey import Survey, Surveyor, joined, note_counters
from forecast_ad.model.fitted import Model
from forecast_ad.model.forecasts import forecasts_table, with_drawn_forecast
from forecast_ad.texts import topics

_SHARE = 1 << 20  # rows that are surveyed together
_notes = logging.getLogger(__name__)


def detect_on_spark(
    model: Model,
    data: Data | None,
    options: ReadOptions,
    log: Callable[[], Log],
    outputs: dict[str, str],
    keep: Callable[[Detection], pd.DataFrame],
    all_campaigns: bool = False,
) -> None:
    """`outputs` may name a path for each of `scores`, `weights` and `forecasts`. `keep` stores the
    results, and gives the suspects that no decision has cleared. Without `data`, it takes `log`."""
    with _session() as session, tempfile.TemporaryDirectory() as scratch:
        frame, local = None if data is None else read_parquet(session, data, options), None
        if frame is None:
            local, options = log(), ReadOptions(kind=model.kind)
            frame = hand_over(session, local, model, Path(scratch) / "log.parquet")
        parsed = spark.parse(frame, model, options)
        scored, (count, items, first, last) = _scored(parsed, model)
        doubtful = not local and options.time_format != "iso" and (last or 0) > future.present()
        if doubtful and _has_strays(scored, count):
            scored.unpersist()
            stray = functions.when(functions.col("time") > future.present(), future.AHEAD)
            parsed = parsed.withColumn("problem", functions.coalesce("problem", stray))
            scored, (count, items, first, last) = _scored(parsed, model)
        _note_skipped(parsed, count, local)
        if not count:
            raise InputError("No row can be scored.")
        survey, facts = _survey(scored, model, count, items), LogFacts(last, items)
        if model.terms.rated:
            facts.site = _site(scored)
            facts.scrapes = local.scrapes if local else _scrapes(scored, count, frame, options)
        else:
            facts.horizons = horizons(survey.items, local.emptied if local else {})
            note_counters(survey.items)
        texts = texts_of(session, frame, options, local, Path(scratch) / "texts.parquet")
        if model.terms.rated:
            facts.farms = farms_in(scored, texts, model.scale, last - first)
        found = _incidents(scored, texts, model, facts)
        titles = local.titles if local else _titles(frame, options)
        ids = partial(local.texts, role="id") if local else partial(_ids, session, frame, options)
        tables = conclude(
            found, model, TitlesAndIds(local.shown if local else titles, ids, all_campaigns)
        )
        if path := outputs.get("scores"):
            write_table(spark.scores_of(scored, model), path)
        if path := outputs.get("forecasts"):
            write_table(_forecasts(scored, model), path)
        skipped = local.skipped.frame() if local else pd.DataFrame()
        about = count, items, (first, last), skipped, survey, titles
        suspects = keep(Detection(tables, *about, partial(_look_up, scored, texts, ids)))
        if path := outputs.get("weights"):
            write_table(_weights(session, scored, suspects), path)
        scored.unpersist()


def _scored(parsed: DataFrame, model: Model) -> tuple[DataFrame, tuple]:
    scored = spark.run_stages(parsed, model).persist()
    facts = scored.selectExpr("count(*)", "count(distinct item)", "min(time)", "max(time)")
    return scored, facts.collect()[0]


def _has_strays(scored: DataFrame, count: int) -> bool:
    ahead = functions.col("time") > future.present()
    latest = scored.where(~ahead).agg(functions.max("time")).collect()[0][0]
    times = scored.where(ahead).select("time").limit(count // 100 + 4).toArrow()["time"]
    return latest is not None and future.are_strays(times.to_numpy(), latest, count)


@contextmanager
def _session() -> Iterator[SparkSession]:
    """The user's session or configuration as it is. With no master set, Spark runs locally."""
    os.environ.setdefault("PYSPARK_PYTHON", sys.executable)
    running = SparkSession.getActiveSession()
    try:
        session = running or SparkSession.builder.getOrCreate()
    except PySparkRuntimeError as error:
        raise InputError(f"Spark did not start; it needs Java 17 or later. {error}") from None
    if not running and spark.is_local(session):
        # Spark's 200 would each start the scoring step afresh, on a handful of cores.
        cores = session.sparkContext.defaultParallelism
        spark.set_default(session, "spark.sql.shuffle.partitions", 2 * cores)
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


def _incidents(
    scored: DataFrame, texts: DataFrame | None, model: Model, log: LogFacts
) -> list[Incident]:
    farmed = log.farms.items

    def work(table: pa.Table) -> pa.Table:
        rows = from_arrow(spark.in_order(table.drop_columns("owner")), model.kind, Names(), Names())
        eventful = int(rows["alarm"].sum()) or not log.site or rows.items.text[0] in farmed
        if log.site and not eventful:
            eventful = (
                Screen([rows], np.array([len(rows)]), model.scale)
                .eventful(log.site, log.items)
                .size
            )
        rows = with_drawn_forecast(model, {}, rows) if eventful or "text" in rows else rows
        if "text" in rows:
            found = list(describe_reviewed(rows, own_texts, np.array([eventful > 0]), model, log))
        else:
            found = describe(rows, model, log) if eventful else []
        return pa.table({"incident": pa.array(map(pickle.dumps, found), pa.binary())})

    def own_texts(rows: Rows) -> pa.Array:
        return pa.array(rows["text"], pa.large_string())

    fewest = FEWEST if texts is None else topics.FEWEST
    if texts is not None:
        scored = scored.join(texts, "row", "left").fillna(dict.fromkeys(texts.columns[1:], ""))
    if log.site:
        activity = (
            scored.where("user IS NOT NULL")
            .groupBy("user")
            .agg(functions.count("*").alias("activity"))
        )
        scored = scored.join(activity, "user", "left").fillna({"activity": 0})
    owned = scored.withColumn(
        "owner", functions.lit("") if model.method.scope == "all" else functions.col("item")
    )
    noted = functions.col("alarm") | functions.col("item").isin(list(farmed))
    if not log.site:
        noted |= functions.col("silent") | functions.col("item").isin(list(log.horizons))
    owners = owned.groupBy("owner").agg(
        functions.max(noted).alias("alarm"), functions.count("*").alias("rows")
    )
    owners = owners.where(f"alarm OR rows >= {fewest}" if log.site else "alarm").select("owner")
    involved = owned.join(owners, "owner", "left_semi")
    return [
        pickle.loads(line[0])
        for line in involved.groupBy("owner").applyInArrow(work, "incident binary").collect()
    ]


def _scrapes(
    scored: DataFrame, count: int, frame: DataFrame, options: ReadOptions
) -> dict[str, Scrape]:
    if count > LARGEST_SCRAPE:
        return {}
    table = scored.select("row", "item", "user", "time", "value", "tie").toArrow()
    rows = from_arrow(spark.in_order(table), "ratings", Names(), Names())
    markets: dict[int, object] = {}
    if (at := spark.columns_of(frame, options).roles.get("market")) is not None:
        markets = dict(frame.select("row", spark.column(spark.header_of(frame)[at])).collect())
    return find_scrapes(rows, {row: str(market) for row, market in markets.items()})


def _site(scored: DataFrame) -> Site:
    day = functions.expr(f"floor(time / {DAY})").alias("day")
    lines = scored.groupBy(day, "item").agg(functions.count("*").alias("ratings"))
    new = functions.expr("day = min(day) OVER (PARTITION BY item)")
    tally = lines.withColumn("new", new).groupBy("day", "ratings", "new")
    return site_of(tally.agg(functions.count("*").alias("items")).toArrow().to_pandas())


def _forecasts(scored: DataFrame, model: Model) -> DataFrame:
    def work(table: pa.Table) -> pa.Table:
        return forecasts_table(
            model, from_arrow(spark.in_order(table), model.kind, Names(), Names())
        )

    example = dummy_rows(model.kind, model.scale.low).assign(site=np.zeros(1, np.int64))
    schema = from_arrow_schema(forecasts_table(model, example).schema)
    return scored.groupBy("item").applyInArrow(work, schema)


def _titles(frame: DataFrame, options: ReadOptions) -> dict[str, str]:
    roles = spark.columns_of(frame, options).roles
    header = spark.header_of(frame)
    if not {"item", "title"} <= roles.keys():
        return {}
    item, title = (
        functions.trim(spark.column(header[roles[name]]).cast("string"))
        for name in ("item", "title")
    )
    return dict(map(tuple, frame.groupBy(item).agg(functions.min_by(title, "row")).collect()))


def _ids(
    session: SparkSession, frame: DataFrame, options: ReadOptions, rows: np.ndarray
) -> dict[int, str]:
    if (at := spark.columns_of(frame, options).roles.get("id")) is None:
        return {}
    text = spark.column(spark.header_of(frame)[at]).cast("string")
    wanted = session.createDataFrame(pa.table({"row": rows.astype(np.int64)}))
    found = frame.join(functions.broadcast(wanted), "row").select("row", text).collect()
    return {row: (own or "").strip() for row, own in found}


def _look_up(
    scored: DataFrame,
    texts: DataFrame | None,
    ids: Callable[[np.ndarray], dict[int, str]],
    spans: pd.DataFrame,
    with_texts: bool,
) -> pd.DataFrame:
    lines = list(spans[["item", "start", "end"]].itertuples(index=False, name=None))
    wanted = scored.sparkSession.createDataFrame(lines, "own string, since long, until long")
    inside = functions.expr("item = own AND time BETWEEN since AND until")
    found = scored.join(functions.broadcast(wanted), inside, "left_semi")
    found = found.selectExpr("row", "item", "user", "time AS timestamp", "value AS rating")
    if with_texts and texts is not None:
        found = found.join(texts.select("row", "text"), "row", "left").fillna({"text": ""})
    table = found.toArrow().to_pandas().sort_values("row", ignore_index=True)
    if with_texts and len(table) and (known := ids(table["row"].to_numpy())):
        table["id"] = table["row"].map(known)
    return table.assign(timestamp=instants(table["timestamp"].to_numpy()))


def _survey(scored: DataFrame, model: Model, rows: int, items: int) -> Survey:
    def work(table: pa.Table) -> pa.Table:
        rows = from_arrow(spark.in_order(table.drop_columns("share")), model.kind, Names(), Names())
        state: State = {}
        # A series' next value needs the state of its forecasts, so they are made again here.
        rows = rows if model.terms.rated else rows.only("site", "score", "measure", "per")
        rows, surveyor = with_drawn_forecast(model, state, rows), Surveyor(model, rows.items)
        surveyor.add(rows)
        survey = surveyor.survey([rows], state, items)
        return pa.table({"survey": pa.array([pickle.dumps(survey)], pa.binary())})

    shared = scored.withColumn("share", functions.expr(f"pmod(hash(item), {rows // _SHARE + 1})"))
    lines = shared.groupBy("share").applyInArrow(work, "survey binary").collect()
    return joined([pickle.loads(line[0]) for line in lines], model.kind)


def _weights(session: SparkSession, scored: DataFrame, suspects: pd.DataFrame) -> DataFrame:
    fake = suspects.groupby("row")["probability"].max()
    fakes = session.createDataFrame(
        list(zip(fake.index.tolist(), fake.tolist(), strict=True)), "row long, fake double"
    )
    return scored.join(fakes, "row", "left").selectExpr(
        "row", "user", "item", "value AS rating", "timestamp_micros(time) AS timestamp",
        "round(1 - coalesce(fake, 0), 4) AS weight",
    )  # fmt: skip
