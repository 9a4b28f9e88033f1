"""The scoring step on Spark.

Consecutive stages with the same key run together: the rows are shuffled by that key, sorted in
scoring order, and streamed through the stages in Arrow batches. An executor holds one batch, and
one record for each of its keys, so an item may have more rows than fit in its memory.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import groupby
from typing import Any

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession, Window, functions
from pyspark.sql.pandas.types import from_arrow_schema
from pyspark.sql.utils import is_remote

from forecast_ad.core.errors import InputError
from forecast_ad.core.names import Names
from forecast_ad.core.rows import BASIC, DAY, Rows, dummy_rows
from forecast_ad.core.stage import Key, State, step
from forecast_ad.data.cells.columns import Columns, find_columns
from forecast_ad.data.cells.date_codes import day_comes_first
from forecast_ad.data.cells.identity import EDITED
from forecast_ad.data.cells.numbers import decimal_mark, has_bytes, largest_top
from forecast_ad.data.cells.parser import Parser
from forecast_ad.data.formats.arrow import from_arrow, to_arrow
from forecast_ad.data.formats.columnar import flat
from forecast_ad.data.options import ReadOptions
from forecast_ad.data.ordering import ties
from forecast_ad.data.tables import Chunk, Table
from forecast_ad.features.ratings.site import SITE
from forecast_ad.incidents.tracker import still_needed, tracked_stages
from forecast_ad.model.fitted import Model

_ORDER = ("time", "tie", "value", "row")
_MARKS = ("mark", "review", "version")
_PARSED = (
    "row long, item string, user string, time long, value double, tie long, "
    "mark long, review long, version long, offset int, problem string"
)
_SAMPLE, _DISTINCT = 20_000, 200_000
_DAY_AND_MONTH = r"(?<![\d:./-])\d\d?[-/. ] ?\d\d?([-/.]|,? ) ?(\d{4}|\d\d)(?![\d:])"
OFFSET = "_forecast_ad_offset"
"""The column in which the driver hands over the offsets that it has read."""


def parse(frame: DataFrame, model: Model, options: ReadOptions) -> DataFrame:
    """The columns of `Rows`, by the local reader's rules; `problem` says why a row is unusable."""
    header = header_of(frame)
    columns = columns_of(frame, options)
    model.check_kind(columns.kind)
    row = (
        functions.col("row")
        if "row" in frame.columns and "row" not in header
        else functions.monotonically_increasing_id()
    )
    wanted = [column(header[at]).alias(f"c{at}") for at in columns.wanted]
    wanted += [column(OFFSET)] * (OFFSET in frame.columns)
    options = replace(options, timezone=options.timezone or model.recipe.timezone)
    settled = _settled(frame, columns, options)
    work = partial(
        _parse, header=header, columns=columns, model=model, options=options, settled=settled
    )
    parsed = frame.select(row.cast("long").alias("row"), *wanted).mapInArrow(work, _PARSED)
    parsed = parsed.drop("offset") if model.terms.rated else parsed
    return (_with_edits(parsed) if "id" in columns.roles else parsed).drop("review", "version")


def _settled(frame: DataFrame, columns: Columns, options: ReadOptions) -> dict[str, Any]:
    """What only whole columns of text can tell, as `Parser.settled` has it."""
    header, types, settled = header_of(frame), dict(frame.dtypes), dict[str, Any]()

    def distinct(at: int, pattern: str) -> list[pa.Array]:
        if types[header[at]] != "string":
            return []
        part = functions.regexp_extract(column(header[at]), pattern, 0).alias("part")
        parts = frame.select(part).where("part != ''").distinct().limit(_DISTINCT).toArrow()
        return [parts["part"].combine_chunks()] if len(parts) else []

    if not options.time_format and (dates := distinct(columns.roles["time"], _DAY_AND_MONTH)):
        settled["time"] = day_comes_first(dates)
    places = columns.wide or [columns.roles["value"]]
    if values := [cells for at in places for cells in distinct(at, r"^.*\D.*$")]:
        settled |= {"top": largest_top(values), "bytes": has_bytes(values)}
        settled["value"] = options.decimal or decimal_mark(values)
    return settled


def _with_edits(parsed: DataFrame) -> DataFrame:
    """What `versions.superseded` does. Copies of the latest version are left to `ties.settle`."""
    known = functions.col("review") != 0
    review = Window.partitionBy("item", functions.expr("if(review != 0, review, row)"))
    version = functions.struct("version", "time", "value")
    latest = functions.max_by(version, functions.struct("version", "time", "row")).over(review)
    edited = functions.when(known & (version != latest), EDITED)
    return parsed.withColumn("problem", functions.coalesce("problem", edited))


def header_of(frame: DataFrame) -> list[str]:
    """The columns of data. Whole numbers under the name `row` number the rows."""
    names = (name for name, kind in frame.dtypes if name != "row" or not kind.endswith("int"))
    return [name for name in names if name != OFFSET]


def columns_of(frame: DataFrame, options: ReadOptions) -> Columns:
    header = header_of(frame)

    def sample(wanted: Sequence[int]) -> Iterator[Chunk]:
        table = frame.select(*(column(header[at]) for at in wanted)).limit(_SAMPLE).toArrow()
        cells = {at: flat(table.column(place).combine_chunks()) for place, at in enumerate(wanted)}
        yield Chunk(cells, 1 + np.arange(len(table)))

    columns = find_columns(Table("the frame", header, sample), options)
    if "time" not in columns.roles:
        raise InputError("On Spark, rows have no order of their own, so a time column is needed.")
    return columns


def run_stages(parsed: DataFrame, model: Model) -> DataFrame:
    if not model.method.causal:
        raise InputError(
            f"{model.recipe.name} needs the whole log at once, so it cannot run on Spark."
        )
    frame = parsed.where("problem IS NULL").drop("problem")
    stages, start = tracked_stages(model), 0
    example = dummy_rows(model.kind, model.scale.low).assign(tie=np.zeros(1, np.int64))
    example = example if model.terms.rated else example.assign(offset=np.zeros(1, np.int32))
    for key, group in groupby(stages, lambda stage: stage.key):
        part = slice(start, start := start + len(list(group)))
        example = step(stages[part], {}, example)
        if stages[part] == [SITE]:
            frame = _numbered(frame)
            continue
        example = example.only("tie", *still_needed(stages[start:], example))
        work = partial(_run, model=model, part=part, keep=list(example.columns))
        frame = _shuffled(frame, key).mapInArrow(work, from_arrow_schema(to_arrow(example).schema))
    return frame


def _numbered(frame: DataFrame) -> DataFrame:
    """What `SITE` adds: the rows of earlier days, and the row's place in its own."""
    frame = frame.withColumn("_day", functions.expr(f"time div {DAY}"))
    days = Window.partitionBy(functions.col("count") > 0).orderBy("_day")  # one, with no warning
    before = functions.sum("count").over(days) - functions.col("count")
    starts = frame.groupBy("_day").count().select("_day", before.alias("_start"))
    place = functions.row_number().over(Window.partitionBy("_day").orderBy(*_ORDER)) - 1
    frame = frame.join(functions.broadcast(starts), "_day")
    return frame.withColumn("site", functions.col("_start") + place).drop("_day", "_start")


def scores_of(scored: DataFrame, model: Model) -> DataFrame:
    score = functions.col("score")
    return scored.select(
        "row",
        functions.col("item").alias(model.terms.item),
        functions.timestamp_micros("time").alias("timestamp"),
        functions.when(~functions.isnan(score), score).alias("score"),
        "alarm",
    )


def is_local(session: SparkSession) -> bool:
    """Whether the executors see this machine's files."""
    return not is_remote() and str(session.conf.get("spark.master", "")).startswith("local")


def set_default(session: SparkSession, key: str, value: str | int) -> None:
    """A setting of the user's own stays as it is."""
    if key not in session.conf.getAll:
        session.conf.set(key, value)


def column(name: str) -> functions.Column:
    return functions.col(f"`{name.replace('`', '``')}`")


def in_order(table: pa.Table) -> pa.RecordBatch:
    return table.sort_by([(name, "ascending") for name in _ORDER]).combine_chunks().to_batches()[0]


def _shuffled(frame: DataFrame, key: Key) -> DataFrame:
    if key == "all":
        return frame.repartition(1).sortWithinPartitions(*_ORDER)
    # Anonymous rows share no history, so they need not meet on one executor.
    spread = functions.coalesce(key, functions.col("row").cast("string"))
    return frame.repartition(spread).sortWithinPartitions(*_ORDER)


def _parse(
    batches: Iterator[pa.RecordBatch],
    header: list[str],
    columns: Columns,
    model: Model,
    options: ReadOptions,
    settled: dict[str, Any],
) -> Iterator[pa.RecordBatch]:
    for batch in batches:
        chunk = Chunk(
            {at: _in_utc(flat(batch[f"c{at}"])) for at in columns.wanted}, np.arange(len(batch))
        )
        table = Table("the frame", header, partial(_only, chunk))
        parser = Parser([(table, columns)], options, Names(), Names())
        parser.settled = dict(settled)
        rows, problems = parser.parse(chunk, 0, 0, 0)
        admitted, number = model.admits(rows), batch["row"].to_numpy()
        problems[model.scale.complaint] = rows["row"][~admitted]
        rows = rows.take(admitted)
        marks = {name: rows.columns.get(name, np.zeros(len(rows), np.int64)) for name in _MARKS}
        tie = ties.tie_keys(
            rows["time"],
            ties.hashes(rows.items)[rows["item"]],
            ties.hashes(rows.users)[rows["user"]],
        )
        offset = rows.columns.get("offset", np.zeros(len(rows), np.int32))
        if OFFSET in batch.schema.names:
            offset = batch[OFFSET].to_numpy()[rows["row"]]
        basic = {name: rows[name] for name in BASIC} | {"row": number[rows["row"]], "tie": tie}
        usable = to_arrow(replace(rows, columns=basic | marks | {"offset": offset}))
        usable = usable.append_column("problem", pa.nulls(len(usable), pa.string()))
        yield usable
        for reason, places in problems.items():
            empty = {field.name: pa.nulls(len(places), field.type) for field in usable.schema}
            cells = empty | {"row": number[places], "problem": pa.repeat(reason, len(places))}
            yield pa.record_batch(cells, schema=usable.schema)


def _in_utc(cells: pa.Array) -> pa.Array:
    """Spark gives its times the session's zone, which says nothing of the series'."""
    return cells.cast(pa.timestamp("us", "UTC")) if getattr(cells.type, "tz", None) else cells


def _only(chunk: Chunk, wanted: Sequence[int]) -> Iterator[Chunk]:
    yield replace(chunk, cells={at: chunk.cells[at] for at in wanted})


def _run(
    batches: Iterator[pa.RecordBatch], model: Model, part: slice, keep: list[str]
) -> Iterator[pa.RecordBatch]:
    stages, items, users = tracked_stages(model)[part], Names(), Names()
    state: State = {}
    flow: Iterator[Rows] = (
        from_arrow(batch, model.kind, items, users) for batch in batches if len(batch)
    )
    if not part.start:
        flow = (ties.settle(rows)[0] for rows in ties.whole_timestamps(flow))
    for rows in flow:
        rows = step(stages, state, rows)
        yield to_arrow(replace(rows, columns={name: rows[name] for name in keep}))
