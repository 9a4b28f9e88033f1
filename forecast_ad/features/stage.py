"""Detectors written from the docs import these from here. They live in `core`."""

from forecast_ad.core.stage import Columns, Stage, record, stateless

__all__ = ["Columns", "Stage", "record", "stateless"]
