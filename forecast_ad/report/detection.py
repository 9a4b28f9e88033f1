"""The page of `detect` and `review`."""

import base64
import zlib
from importlib.metadata import distribution
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from forecast_ad.core.rows import DAY, SECOND, as_micros, iso
from forecast_ad.features.series.counters import PERIODS
from forecast_ad.incidents.detection import Detection
from forecast_ad.incidents.ratings import sketches
from forecast_ad.incidents.ratings.charts import bars
from forecast_ad.incidents.series.sketches import LINES
from forecast_ad.model.fitted import Model
from forecast_ad.report import render

_HELD, _PACKED = 200_000, 5_000  # reviews: in a page that no server stands behind, and in a shard
_TELLING = 30  # rows of one item
_CHECKED, _SHARD = 20, 500  # items: in the table of the busiest, and unpacked together


def page_facts(detection: Detection, model: Model, source: str, notes: list[str]) -> dict[str, Any]:
    """All that the page needs of a run, beside its tables and their charts."""
    terms, (first, last) = model.terms, (iso(time)[:10] for time in detection.span)
    items = f"{detection.items:,} {terms.item if detection.items == 1 else terms.items}"
    return {
        "source": source,
        "about": f"{detection.rows:,} {terms.value}s of {items}, {first} to {last}. "
        f"Detector: {model.recipe.name}.",
        "chance": chance_sentence(detection, model),
        "threshold": model.threshold,
        "checked": _checked(detection, model),
        "notes": list(notes),
        "levels": model.scale.values.round(2).tolist(),
        "site": _site(detection, model),
        "sketches": _sketches(detection, model),
    }


def page(data: dict[str, Any], items: pd.DataFrame, facts: dict[str, Any]) -> bytes:
    drawn = facts.get("sketches", {})
    listed = items[: len(drawn.get("first", []))]
    listed = listed.astype(object).where(listed.notna(), None)  # all of an item's may be fake
    data = data | {name: facts[name] for name in ("levels", "site")}
    data |= {"items": listed.to_dict("list") | drawn, "new": facts.get("new", [])}
    static = Path(str(distribution("uplot-python").locate_file("uplot/static")))  # slow to import
    return render(
        "detection.html",
        **{"about": "", "chance": "", "notes": [], "checked": [], "subject": facts["source"]}
        | facts,
        ratings="item" in data["columns"],
        live=data["live"],
        news=news_sentence(facts["new"]) if "new" in facts and data["data"] else "",
        items=len(items),
        listed=len(listed),
        data=data,
        plot_script=(static / "uPlot.iife.js").read_text("utf-8"),
        plot_style=(static / "uPlot.min.css").read_text("utf-8"),
    )


def review_lines(reviews: pd.DataFrame) -> str:
    """As JSON, the likeliest first, in the order of the columns that reviews.js names."""
    reviews = reviews.sort_values(["probability", "timestamp"], ascending=[False, True])
    names = "incident key timestamp user rating probability remove decision mark group why id text"
    seconds = as_micros(reviews["timestamp"]) // SECOND
    shown = reviews.assign(key=reviews["key"].astype(str), timestamp=seconds)
    return shown.reindex(columns=[*names.split(), "row"]).to_json(
        orient="values", force_ascii=False
    )


def packed_reviews(reviews: pd.DataFrame) -> dict[str, Any]:
    """Where there are too many, the largest incidents leave out their least likely ones."""
    if reviews.empty:
        return {"shards": [], "places": {}}
    rank = reviews.groupby("incident")["probability"].rank("first", ascending=False)
    held = reviews.loc[rank.nsmallest(_HELD).index]
    sizes = held["incident"].value_counts(sort=False)
    shard = pd.Series(pd.factorize(sizes.cumsum() // _PACKED)[0], sizes.index)
    parts = held.groupby(held["incident"].map(shard))
    return {
        "shards": [_packed(review_lines(part).encode()) for _, part in parts],
        "places": shard.to_dict(),
    }


def chance_sentence(detection: Detection, model: Model) -> str:
    most = detection.survey.items["rows"].max()
    if most < _TELLING and detection.tables.incidents.empty:
        terms = model.terms
        return (
            f"That is too little data to tell: no {terms.item} has over {most:.0f} {terms.value}s."
        )
    if not model.terms.rated:  # they stray more than any noise, so no count would be true
        return ""
    expected = model.chance_rate * detection.rows
    amount = f"about {expected:,.0f}" if expected >= 1 else f"less than one ({expected:.2f})"
    sentence = f"Chance alone would give {amount} in this much data."
    if detection.tables.incidents["verdict"].eq("surge").any():
        return f"{sentence} That leaves out surges, whose extra ratings are no chance."
    return sentence


def news_sentence(new: list[str]) -> str:
    count = "None is" if not new else "1 is" if len(new) == 1 else f"{len(new):,} are"
    return f"{count} new since the earlier results in this folder."


def _sketches(detection: Detection, model: Model) -> dict[str, Any]:
    lines = detection.survey.sketches
    items = detection.survey.items[: len(lines)]
    shards = [_packed(lines[at : at + _SHARD].data) for at in range(0, len(lines), _SHARD)]
    layout = {"shard": _SHARD, "bytes": lines.shape[1]}
    if not model.terms.rated:
        following = items[["next_time", "next_value", "next_margin"]].to_numpy()
        return {
            "first": (items["first"] / SECOND).tolist(),
            "centre": (items["total"] / items["rows"]).tolist(),
            "per": [PERIODS.get(per, "") for per in items["per"]],
            "next": [line.tolist() if np.isfinite(line).all() else None for line in following],
            "shards": shards,
            "layout": layout | {"lines": LINES},
        }
    first, step = sketches.bar_days(items)
    window = model.method.horizon if model.method.forecast_stages() else 0
    return {
        "first": (first * (DAY // SECOND)).tolist(),
        "step": step.tolist(),
        "shards": shards,
        "layout": layout | {"bars": sketches.BARS, "points": sketches.POINTS, "window": window},
    }


def _packed(data: bytes | memoryview) -> str:
    return base64.b64encode(zlib.compress(data, 1)).decode()


def _site(detection: Detection, model: Model) -> dict | None:
    if (days := detection.survey.days.sort_values("day")).empty:
        return None
    time, level, rows = (days[name].to_numpy() for name in ("day", "level", "rows"))
    span = int(time.min()) * DAY, int(time.max()) * DAY
    chart = bars(time * DAY, level, model.scale.levels, span, weights=rows)[0]
    return chart | {"counts": chart["counts"].tolist()}


def _checked(detection: Detection, model: Model) -> list[tuple[str, ...]]:
    average = model.scale.average if model.terms.rated else "{:.4g}".format
    return [
        (
            line.item,
            f"{line.rows:,.0f}",
            average(line.total / line.rows),
            f"{line.peak:.1f}" if np.isfinite(line.peak) else "no score",
        )
        for line in detection.survey.items[:_CHECKED].itertuples()
    ]
