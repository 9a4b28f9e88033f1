"""The page of `detect` and `review`."""

import base64
import json
import zlib
from typing import Any

import numpy as np
import pandas as pd

from forecast_ad.core.rows import DAY, SECOND, iso
from forecast_ad.data.cells.parser import LONE
from forecast_ad.incidents import sketches
from forecast_ad.incidents.ratings.charts import bars
from forecast_ad.incidents.verdict import Detection
from forecast_ad.model.fitted import Model
from forecast_ad.report import render

_LIKELY = 0.2
_DETAILED, _LISTED, _FEW = 100, 200, 10  # so many incidents list so many reviews; others, few
_QUOTED = 400  # characters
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


def page(
    incidents: pd.DataFrame,
    reviews: pd.DataFrame,
    items: pd.DataFrame,
    charts: dict[str, dict],
    facts: dict[str, Any],
) -> bytes:
    found, drawn = incidents[~incidents["gone"]], facts.get("sketches", {})
    listed = items[: len(drawn.get("first", []))]
    data = json.loads(incidents.to_json(orient="split", index=False, date_format="iso")) | {
        "charts": [charts.get(one) for one in incidents["incident"]],
        "reviews": _listed(reviews),
        "items": listed.to_dict("list") | drawn,
        "new": facts.get("new", []),
        **{name: facts[name] for name in ("levels", "site", "grown", "live")},
    }
    return render(
        "detection.html",
        **{"about": "", "chance": "", "notes": [], "checked": []} | facts,
        ratings="item" in incidents,
        count=len(found),
        gone=len(incidents) - len(found),
        undecided=int((found["decision"] == "open").sum()),
        running=int(found["running"].sum()),
        verdicts=found.get("verdict", pd.Series()).value_counts().to_dict(),
        fakes=int(found.get("fakes", pd.Series()).sum()),
        accounts=reviews["user"][reviews["group"].notna()].nunique(),
        news=news_sentence(facts["new"]) if "new" in facts and len(found) else "",
        items=len(items),
        listed=len(listed),
        data=data,
    )


def chance_sentence(detection: Detection, model: Model) -> str:
    most = detection.survey.items["rows"].max()
    if most < _TELLING and detection.verdict.incidents.empty:
        terms = model.terms
        return (
            f"That is too little data to tell: no {terms.item} has over {most:.0f} {terms.value}s."
        )
    if not model.terms.rated:  # they stray more than any noise, so no count would be true
        return ""
    expected = model.chance_rate * detection.rows
    amount = f"about {expected:,.0f}" if expected >= 1 else f"less than one ({expected:.2f})"
    return f"Chance alone would give {amount} in this much data."


def news_sentence(new: list[str]) -> str:
    count = "None is" if not new else "1 is" if len(new) == 1 else f"{len(new):,} are"
    return f"{count} new since the earlier results in this folder."


def _sketches(detection: Detection, model: Model) -> dict[str, Any]:
    lines = detection.survey.sketches
    items = detection.survey.items[: len(lines)]
    first, step = sketches.bar_days(items)
    first = first * (DAY // SECOND) if model.terms.rated else items["first"] / SECOND
    shards = (zlib.compress(lines[at : at + _SHARD].data, 1) for at in range(0, len(lines), _SHARD))
    forecasts = model.terms.rated and model.method.forecast_stages()
    return {
        "first": first.tolist(),
        "step": step.tolist(),
        "shards": [base64.b64encode(one).decode() for one in shards],
        "layout": {
            "shard": _SHARD,
            "bytes": lines.shape[1],
            "bars": sketches.BARS,
            "points": sketches.POINTS,
            "window": model.method.horizon if forecasts else 0,
        },
    }


def _listed(reviews: pd.DataFrame) -> dict[str, dict]:
    """Each incident's likeliest reviews, as many as keep the page light."""
    likely = reviews[reviews["probability"].astype(float) >= _LIKELY]
    if likely.empty:
        return {}
    own = likely.groupby("incident", sort=False)
    room = np.where(own.ngroup() < _DETAILED, _LISTED, _FEW)
    most = likely[own["probability"].rank("first", ascending=False) <= room]
    most = most.sort_values(["probability", "timestamp"], ascending=[False, True])
    most = most.assign(
        text=most["text"].fillna("").str[:_QUOTED] if "text" in most else "", id=most.get("id", "")
    )
    shown = most[["timestamp", "user", "rating", "probability", "group", "why", "id", "text"]]
    lines = json.loads(shown.to_json(orient="values", date_format="iso"))
    listed = {incident: {"count": count, "lines": []} for incident, count in own.size().items()}
    for incident, line in zip(most["incident"], lines, strict=True):
        listed[incident]["lines"].append(line)
    return listed


def _site(detection: Detection, model: Model) -> dict | None:
    if (days := detection.survey.days).empty:
        return None
    time, level, rows = (days[name].to_numpy() for name in ("day", "level", "rows"))
    span = int(time.min()) * DAY, int(time.max()) * DAY
    return bars(time * DAY, level, model.scale.levels, span, weights=rows)[0]


def _checked(detection: Detection, model: Model) -> list[tuple[str, ...]]:
    average = model.scale.average if model.terms.rated else "{:.4g}".format
    return [
        (
            detection.titles.get(line.item, line.item) if line.item == LONE else line.item,
            f"{line.rows:,.0f}",
            average(line.total / line.rows),
            f"{line.peak:.1f}" if np.isfinite(line.peak) else "no verdict",
        )
        for line in detection.survey.items[:_CHECKED].itertuples()
    ]
