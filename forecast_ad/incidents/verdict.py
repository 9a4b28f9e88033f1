"""All incidents of a log, as the tables that an analyst gets."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from forecast_ad.core.rows import Rows, by_item
from forecast_ad.incidents.incident import Incident
from forecast_ad.incidents.ratings.describe import describe_item
from forecast_ad.incidents.series.describe import describe_series
from forecast_ad.model.fitted import Model

_TIMES = ("start", "first_alarm", "end")
_COLUMNS = {
    "ratings": [
        "incident", "item", "title", "direction", *_TIMES, "running", "fakes", "average_with",
        "average_without", "at_launch", "group", "peak_score", "reason",
    ],
    "series": [
        "incident", "series", "direction", *_TIMES, "running", "extreme", "level_before", "drivers",
        "peak_score", "reason",
    ],
}  # fmt: skip
_SUSPECTS = ["incident", "row", "item", "user", "timestamp", "rating", "probability", "group"]


@dataclass
class Verdict:
    incidents: pd.DataFrame
    """Worst first."""
    suspects: pd.DataFrame
    charts: list[dict]


@dataclass
class Detection:
    verdict: Verdict
    rows: int
    items: int
    span: tuple[int, int]
    skipped: pd.DataFrame


def describe(rows: Rows, model: Model, log_end: int) -> list[Incident]:
    """The incidents in scored rows, which must include all rows of each item with an alarm."""
    one = describe_item if model.kind == "ratings" else describe_series
    if model.method.scope == "all":
        return one(rows, model, log_end)
    order, offsets = by_item(rows)
    alarmed = np.unique(rows["item"][rows["alarm"]])
    parts = (rows.take(order[offsets[item] : offsets[item + 1]]) for item in alarmed)
    return [incident for part in parts for incident in one(part, model, log_end)]


def conclude(found: list[Incident], model: Model, titles: dict[str, str]) -> Verdict:
    found = sorted(found, key=lambda one: one.line["incident"])
    table = pd.DataFrame([one.line for one in found], dtype=object)
    table = table.reindex(columns=_COLUMNS[model.kind])
    for name in _TIMES:
        table[name] = _instants(table[name])
    table, suspects = table.infer_objects(), pd.DataFrame(columns=_SUSPECTS)
    harm = table["peak_score"]
    if model.kind == "ratings" and found:
        suspects = _suspects(found)
        harm = _weigh(table, suspects, found)
        table["title"] = table["item"].map(titles).astype(object).fillna("")
    order = np.argsort(-harm.to_numpy(float), kind="stable")
    table = table.iloc[order].reset_index(drop=True).round({"peak_score": 2})

    place = suspects["incident"].map(pd.Series(table.index, table["incident"]))
    suspects = suspects.iloc[np.argsort(place.to_numpy(), kind="stable")].reset_index(drop=True)
    return Verdict(
        table, suspects[_SUSPECTS].round({"probability": 4}), [found[at].chart for at in order]
    )


def _suspects(found: list[Incident]) -> pd.DataFrame:
    from forecast_ad.incidents.ratings.rings import find_rings, with_ring_evidence

    columns = {
        name: np.concatenate([one.suspects[name] for one in found]) for name in found[0].suspects
    }
    sizes = [len(one.suspects["row"]) for one in found]
    for name in ("incident", "item"):
        columns[name] = np.repeat(np.array([one.line[name] for one in found], object), sizes)
    suspects = pd.DataFrame(columns).rename(columns={"value": "rating"})
    suspects["timestamp"] = _instants(suspects["time"])
    suspects["group"] = find_rings(suspects)
    suspects["probability"] = with_ring_evidence(suspects["probability"], suspects["group"])
    return suspects


def _weigh(table: pd.DataFrame, suspects: pd.DataFrame, found: list[Incident]) -> pd.Series:
    """Fill in each incident's fakes and averages; return its harm, in rating points."""
    own = suspects.assign(points=suspects["probability"] * suspects["rating"]).groupby("incident")
    fakes, points = (table["incident"].map(own[name].sum()) for name in ("probability", "points"))
    total, count = np.transpose([one.item_total for one in found])
    all_fakes, all_points = (
        part.groupby(table["item"]).transform("sum") for part in (fakes, points)
    )
    without = (total - all_points) / np.maximum(count - all_fakes, 1e-9)
    table["fakes"] = fakes.round().astype(int)
    table["group"] = table["incident"].map(own["group"].min())
    table["average_with"], table["average_without"] = (total / count).round(3), without.round(3)
    return (points - fakes * without).abs()


def _instants(micros: pd.Series) -> pd.Series:
    return pd.to_datetime(micros.astype("Int64"), unit="us", utc=True).dt.as_unit("us")
