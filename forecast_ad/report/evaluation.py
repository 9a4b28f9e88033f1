"""The files that `evaluate` writes."""

import json
from pathlib import Path

import yaml

from forecast_ad.data.writers.files import write_all
from forecast_ad.data.writers.tables import csv_bytes
from forecast_ad.evaluation.findings import Findings, Listing
from forecast_ad.report import render
from forecast_ad.report.plots import plot


def write_evaluation(folder: Path, findings: Findings, source: str) -> None:
    config = yaml.safe_dump(json.loads(json.dumps(findings.resolved, default=str)), sort_keys=False)
    exhibits = [
        (one, None if isinstance(one, Listing) else plot(one))
        for one in (*findings.headlines, *findings.exhibits)
    ]
    files = {
        "results.csv": csv_bytes(findings.results.round(6)),
        "config.yaml": config.encode(),
        "report.html": render("evaluation.html", source=source, exhibits=exhibits, config=config),
    }
    write_all(folder, files)
