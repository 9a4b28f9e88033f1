"""The files that `evaluate` writes."""

import base64
import json
import re
from pathlib import Path

import yaml

from forecast_ad.data.writers.files import write_all
from forecast_ad.data.writers.tables import csv_bytes
from forecast_ad.evaluation.findings import Exhibit, Findings, Listing
from forecast_ad.report import render
from forecast_ad.report.plots import drawing


def write_evaluation(folder: Path, findings: Findings, source: str) -> None:
    config = yaml.safe_dump(json.loads(json.dumps(findings.resolved, default=str)), sort_keys=False)
    files, exhibits = dict[str, bytes](), list[tuple[Exhibit, str]]()
    for one in (*findings.headlines, *findings.exhibits):
        image = ""
        if not isinstance(one, Listing):
            name = "-".join(["figure", *re.findall("[a-z0-9]+", one.title.lower())])
            files |= {f"{name}.{form}": drawing(one, form) for form in ("svg", "pdf")}
            image = "data:image/svg+xml;base64," + base64.b64encode(files[f"{name}.svg"]).decode()
        exhibits.append((one, image))
    files |= {
        "results.csv": csv_bytes(findings.results.round(6)),
        "results.tex": "\n".join(map(_latex, findings.headlines)).encode(),
        "config.yaml": config.encode(),
        "report.html": render("evaluation.html", source=source, exhibits=exhibits, config=config),
    }
    write_all(folder, files)


def _latex(listing: Listing) -> str:
    """It needs the package booktabs."""
    title = " ".join(listing.title.split())
    return f"% {title}\n" + listing.table.astype(str).to_latex(index=False, escape=True)
