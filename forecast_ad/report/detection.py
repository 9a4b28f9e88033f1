"""The files that `detect` writes."""

import json
from pathlib import Path

import pandas as pd

from forecast_ad.core.rows import iso
from forecast_ad.data.writers.files import write_all
from forecast_ad.data.writers.tables import csv_bytes
from forecast_ad.incidents.verdict import Detection
from forecast_ad.model.fitted import Model
from forecast_ad.report import render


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
    expected = model.chance_rate * detection.rows
    amount = f"about {expected:,.0f}" if expected >= 1 else f"less than one ({expected:.2f})"
    return f"Chance alone would give {amount} in this much data."


def _page(detection: Detection, model: Model, source: str, notes: list[str]) -> bytes:
    incidents = detection.verdict.incidents
    lines = json.loads(incidents.to_json(orient="split", index=False, date_format="iso"))
    suspects = detection.verdict.suspects
    data = lines | {
        "charts": detection.verdict.charts,
        "levels": model.scale.values.round(2).tolist(),
    }
    return render(
        "detection.html",
        source=source,
        ratings=model.terms.rated,
        detection=detection,
        span=[iso(time)[:10] for time in detection.span],
        count=len(incidents),
        running=int(incidents["running"].sum()),
        fakes=int(incidents.get("fakes", pd.Series()).sum()),
        accounts=suspects["user"][suspects["group"].notna()].nunique(),
        chance=chance_sentence(detection, model),
        detector=model.recipe.name,
        notes=notes,
        data=data,
    )
