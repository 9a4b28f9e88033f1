"""One incident, as it is passed from the item's rows to the tables and the page."""

import json
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import orjson
import pandas as pd

from forecast_ad.data.scrapes import Scrape
from forecast_ad.hindsight.site import Site
from forecast_ad.incidents.ratings.farms import Farms


@dataclass
class Incident:
    line: dict[str, Any]
    """Its cells in incidents.csv. Times are still microseconds."""
    chart: dict[str, Any]
    reviews: dict[str, np.ndarray] = field(default_factory=dict)
    """Its columns in reviews.csv."""
    item_total: tuple[float, int] = (0.0, 0)
    """The sum and the number of all of the item's ratings."""
    step: float = 0.0
    """The usual time from one of a series' rows to the next."""
    peak: int = 0
    """When a series was furthest off."""
    settled: int = 0
    """For a drop in a series' last value, when that value's interval is over."""


@dataclass
class LogFacts:
    """What one item's incidents need to know of the whole log."""

    end: int
    items: int
    site: Site | None = None
    scrapes: dict[str, Scrape] = field(default_factory=dict)
    farms: Farms = field(default_factory=lambda: Farms({}, set()))
    horizons: dict[str, int] = field(default_factory=dict)
    """For each series that ends early, until when it should have gone on."""


@dataclass
class TitlesAndIds:
    """What the log holds beyond its rows."""

    titles: dict[str, str]
    ids: Callable[[np.ndarray], dict[int, str]]
    """The store's ids of these rows; empty where the log has none."""
    all_campaigns: bool = False
    """Whether a campaign is accused even without evidence."""


def rounded(values: np.ndarray, digits: int = 2) -> np.ndarray:
    """For a chart. In its JSON, what is not finite is null."""
    return values.astype(float, order="C").round(digits)


def json_with_charts(data: dict[str, Any], **options: Any) -> str:
    """`json.dumps`, but for the `charts`. Those are many numbers in arrays, which orjson writes as
    they are. It could not keep a NaN elsewhere, or a name that is no UTF-8."""
    parts = {
        key: one if key == "charts" else orjson.Fragment(json.dumps(one, **options))
        for key, one in data.items()
    }
    return orjson.dumps(parts, option=orjson.OPT_SERIALIZE_NUMPY).decode()


def as_instants(micros: pd.Series) -> pd.Series:
    return pd.to_datetime(micros.astype("Int64"), unit="us", utc=True).dt.as_unit("us")
