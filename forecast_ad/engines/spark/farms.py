"""Picks the rows of a scored Spark DataFrame that could be a farm's."""

import numpy as np
import pandas as pd
from pyspark.sql import DataFrame, functions

from forecast_ad.core.scale import Scale
from forecast_ad.incidents.ratings.farms import (
    ENDS,
    FEWEST,
    ITEMS,
    ONE_SIDED,
    Farms,
    find_farms,
    short_time,
)


def farms_in(scored: DataFrame, texts: DataFrame | None, scale: Scale, length: int) -> Farms:
    rows = scored.select("row", "item", "user", "time", "value")
    half_level = (scale.high - scale.low) / (scale.levels - 1) / 2
    counts = [
        functions.expr(f"count_if(value < {scale.low + half_level}) AS bottom"),
        functions.expr(f"count_if(value >= {scale.high - half_level}) AS top"),
        functions.expr("count(*) AS size"),
    ]
    bottom, top, size = rows.agg(*counts).collect()[0]
    one_sided = rows.where("user IS NOT NULL").groupBy("user").agg(*counts)
    one_sided = one_sided.where(f"size >= {FEWEST} AND greatest(bottom, top) >= {ONE_SIDED} * size")
    accounts = _collected(rows.join(one_sided, "user", "left_semi"))
    copies = accounts[:0]
    if texts is not None:
        long = rows.join(texts.select("row", "text"), "row").where(f"length(text) > {ENDS}")
        ends = f"array(concat('<', lower(left(text, {ENDS}))), lower(right(text, {ENDS})))"
        keyed = long.withColumn("key", functions.explode(functions.expr(ends)))
        spread = f"percentile(time, 0.75) - percentile(time, 0.25) <= {short_time(length)}"
        wide = f"count(*) >= {FEWEST} AND count(DISTINCT item) >= {ITEMS}"
        shared = keyed.groupBy("key").agg(functions.expr(f"{wide} AND {spread} AS shared"))
        picked = keyed.join(shared.where("shared"), "key", "left_semi")
        copies = _collected(picked.drop("key").distinct())
    return find_farms(accounts, copies, np.array([bottom, size - bottom - top, top]), scale, length)


def _collected(rows: DataFrame) -> pd.DataFrame:
    return rows.toArrow().to_pandas().sort_values(["time", "row"], ignore_index=True)
