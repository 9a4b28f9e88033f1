"""The files that `detect` writes."""

import json
from pathlib import Path

import numpy as np
import pandas as pd

from forecast_ad.core.rows import DAY, iso
from forecast_ad.data.cells.parser import LONE
from forecast_ad.data.writers.files import write_all
from forecast_ad.data.writers.tables import csv_bytes
from forecast_ad.incidents.ratings.charts import bars
from forecast_ad.incidents.verdict import Detection
from forecast_ad.model.fitted import Model
from forecast_ad.report import render

_LIKELY = 0.2
_DETAILED, _LISTED, _FEW = 100, 200, 10  # so many incidents list so many suspects; others, few
_QUOTED = 400  # characters
_TELLING = 30  # rows of one item


def write_detection(
    folder: Path, detection: Detection, model: Model, source: str, notes: list[str], page: bool
) -> None:
    verdict = detection.verdict
    files = {
        "incidents.csv": csv_bytes(verdict.incidents),
        "suspects.csv": csv_bytes(verdict.suspects),
    }
    if len(detection.skipped):
        files["skipped.csv"] = csv_bytes(detection.skipped)
    if page:
        files["report.html"] = _page(detection, model, source, notes)
    earlier = {"skipped.csv", "report.html"} if (folder / "incidents.csv").exists() else set()
    write_all(folder, files)
    for stale in earlier - files.keys():
        (folder / stale).unlink(missing_ok=True)


def chance_sentence(detection: Detection, model: Model) -> str:
    most = detection.survey.busiest["rows"].max()
    if most < _TELLING and detection.verdict.incidents.empty:
        terms = model.terms
        return (
            f"That is too little data to tell: no {terms.item} has over {most:.0f} {terms.value}s."
        )
    expected = model.chance_rate * detection.rows
    amount = f"about {expected:,.0f}" if expected >= 1 else f"less than one ({expected:.2f})"
    return f"Chance alone would give {amount} in this much data."


def news_sentence(new: list[str]) -> str:
    count = "None is" if not new else "1 is" if len(new) == 1 else f"{len(new):,} are"
    return f"{count} new since the earlier results in this folder."


def _page(detection: Detection, model: Model, source: str, notes: list[str]) -> bytes:
    verdict = detection.verdict
    incidents, suspects = verdict.incidents, verdict.suspects
    data = json.loads(incidents.to_json(orient="split", index=False, date_format="iso")) | {
        "charts": verdict.charts,
        "levels": model.scale.values.round(2).tolist(),
        "suspects": _listed(suspects),
        "new": verdict.new or [],
        "site": _site(detection, model),
    }
    return render(
        "detection.html",
        source=source,
        ratings=model.terms.rated,
        detection=detection,
        span=[iso(time)[:10] for time in detection.span],
        count=len(incidents),
        running=int(incidents["running"].sum()),
        verdicts=incidents.get("verdict", pd.Series()).value_counts().to_dict(),
        fakes=int(incidents.get("fakes", pd.Series()).sum()),
        accounts=suspects["user"][suspects["group"].notna()].nunique(),
        chance=chance_sentence(detection, model),
        news="" if verdict.new is None or incidents.empty else news_sentence(verdict.new),
        detector=model.recipe.name,
        threshold=model.threshold,
        checked=_checked(detection, model),
        notes=notes,
        data=data,
    )


def _listed(suspects: pd.DataFrame) -> dict[str, dict]:
    """Each incident's likeliest suspects, as many as keep the page light."""
    likely = suspects[suspects["probability"].astype(float) >= _LIKELY]
    if likely.empty:
        return {}
    own = likely.groupby("incident", sort=False)
    room = np.where(own.ngroup() < _DETAILED, _LISTED, _FEW)
    most = likely[own["probability"].rank("first", ascending=False) <= room]
    most = most.sort_values(["timestamp", "probability"], ascending=[True, False])
    most = most.assign(
        text=most["text"].str[:_QUOTED] if "text" in most else "", id=most.get("id", "")
    )
    shown = most[["timestamp", "user", "rating", "probability", "group", "text", "id"]]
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
        for line in detection.survey.busiest.itertuples()
    ]
