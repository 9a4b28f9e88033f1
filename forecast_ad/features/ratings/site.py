"""The site's activity: the one piece of state that all items share."""

import numpy as np

from forecast_ad.core.rows import Rows
from forecast_ad.core.stage import Columns, Stage, record, step


def _number(state: np.ndarray, rows: Rows) -> Columns:
    first = state["rows"][0]
    state["rows"] += len(rows)
    return {"site": first + np.arange(len(rows))}


SITE = Stage("site", "all", record(rows="i8"), _number, adds="site")
"""Adds `site`: how many rows the log had before this one. No date can move that clock, and Spark
can tell it from each day's size, without putting the log on one partition."""


def numbered(rows: Rows) -> Rows:
    """With `site`. Rows that lack it are taken for a whole log."""
    return rows if "site" in rows else step([SITE], {}, rows)
