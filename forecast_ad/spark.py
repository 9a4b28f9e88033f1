"""Scoring on Spark. It needs the extra: `pip install ".[spark]"`."""

from typing import Any

from pyspark.sql import DataFrame

from forecast_ad.api import Detector
from forecast_ad.core.checked import build
from forecast_ad.core.errors import check_type
from forecast_ad.data.options import ReadOptions
from forecast_ad.engines.spark import stages as spark


def score(frame: DataFrame, detector: Detector, **options: Any) -> DataFrame:
    """The scores that `detector.score` would give, computed on the executors.

    `row` is the frame's own column of that name, or else an increasing number with gaps. Rows that
    cannot be used are left out. The options are those of `forecast_ad.read`.
    """
    check_type(frame, DataFrame, "a DataFrame of Spark's")
    check_type(detector, Detector, "a Detector, as from fit or load")
    model = detector._model
    parsed = spark.parse(frame, model, build(ReadOptions, options, "option"))
    return spark.scores_of(spark.run_stages(parsed, model), model)
