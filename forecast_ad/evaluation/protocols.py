"""Picks the protocol for the data and the config, and records what it ran on."""

import hashlib
import logging
import platform
from dataclasses import asdict, replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from forecast_ad import __version__
from forecast_ad.config import Config
from forecast_ad.core.errors import InputError, unknown
from forecast_ad.core.rows import earlier
from forecast_ad.data.formats.databases import is_server
from forecast_ad.data.formats.published import abilene, training_sizes
from forecast_ad.data.formats.sources import Data
from forecast_ad.data.log import Log
from forecast_ad.data.ordering import ties
from forecast_ad.detectors import DEFAULT
from forecast_ad.evaluation import grid
from forecast_ad.evaluation.findings import Findings
from forecast_ad.evaluation.papers import antidote, nab, rahman, zhang
from forecast_ad.model.fitted import Recipe

_LIBRARIES = ("numpy", "pandas", "numba", "torch", "lightning", "scikit-learn")
_notes = logging.getLogger(__name__)


def run_protocol(data: Data, config: Config) -> Findings:
    """The findings, with the whole resolved config in `resolved`."""
    if config.protocol == "antidote":
        if is_server(data):
            raise InputError("The antidote protocol needs the folder of Abilene's files.")
        entries = config.entries(["pca", "robust-pca"])
        findings = antidote.run_antidote(Path(str(data)), config, entries)
        return _recorded(findings, config, list(abilene(Path(str(data)))), [])
    log = Log(data, config)
    rows = log.rows()
    texts = any(one.get("texts") for one in config.scenarios)
    if config.protocol is None and (texts or "events" in config.options):
        config = replace(config, protocol="incidents")
    if texts and config.protocol != "incidents":
        _notes.warning("Scores never read the texts. Only `protocol: incidents` measures those.")
    if config.protocol == "incidents" and not rows.terms.rated:
        raise InputError("The incidents protocol is for ratings.")
    if config.protocol is None:
        labelled = log.labelled and rows["label"][~earlier(rows, config.train_share)].any()
        own = "nab" if log.windowed else "labels"
        injected = "both" if rows.terms.rated and not config.scenarios else "grid"
        config = replace(config, protocol=own if labelled and not config.scenarios else injected)  # type: ignore[arg-type]
        if config.protocol == "labels":
            _notes.warning(
                f"Nothing is injected: the attacks are the {rows['label'].mean():.1%} of rows that "
                "the label column marks. To inject instead, set `protocol: grid` in a config."
            )
        elif log.labelled and not labelled and not config.scenarios:
            _notes.warning(
                f"No row in the last {1 - config.train_share:.0%} is labelled, so attacks are "
                "injected instead. To test on the labels, lower `train_share` in a config."
            )
    if config.protocol in ("nab", "rahman") and not (log.kind == "series" and log.labelled):
        raise InputError(f"The {config.protocol} protocol needs labelled series.")
    known = {"labels": ["split"], "incidents": ["events"]}.get(str(config.protocol), [])
    if config.protocol not in ("zhang", "rahman") and (odd := config.options.keys() - known):
        raise unknown(f"option of the {config.protocol} protocol", min(odd), known)

    if config.seeds != 1 and config.protocol in ("zhang", "rahman", "nab", "incidents"):
        raise InputError(f"seeds is for the grids and for labels, not for {config.protocol}.")

    beside = Path(data).resolve().parent if isinstance(data, str | Path) else Path()
    beside = Path() if is_server(data) else beside
    if config.protocol == "zhang":
        findings = zhang.run_zhang(rows, config, config.entries(["zscore-offline"]), beside)
    elif config.protocol == "rahman":
        findings = rahman.run_rahman(rows, config, config.entries(["lstm"]))
    elif config.protocol == "nab":
        findings = nab.run_nab(rows, config, config.entries(grid.DETECTORS[log.kind]))
    elif config.protocol == "incidents":
        budget = config.false_alarms or Recipe.false_alarms  # as in `detect`
        config = replace(config, false_alarms=budget)
        findings = grid.run_grid(rows, config, config.entries([DEFAULT])[:1], log.written)
    else:
        split = training_sizes(beside / str(config.options["split"])) if config.options else None
        findings = grid.run_grid(
            rows, config, config.entries(grid.DETECTORS[log.kind]), log.written, split
        )
    ids = [ties.hashes(rows.items)[rows["item"]], ties.hashes(rows.users)[rows["user"]]]
    return _recorded(
        findings,
        config,
        [*ids, rows["time"], rows["value"]],
        [log.reading(), *log.skipped.summary()],
    )


def _recorded(
    findings: Findings, config: Config, data: list[np.ndarray], reading: list[str]
) -> Findings:
    digest = hashlib.sha256()
    for column in data:
        digest.update(np.ascontiguousarray(column).data)
    versions = {"forecast-ad": __version__, "python": platform.python_version()}
    record: dict[str, Any] = {
        "data_sha256": digest.hexdigest(),
        "reading": reading[:1],
        "skipped": reading[1:],
        "versions": versions | {name: version(name) for name in _LIBRARIES},
    }
    named = [
        one if isinstance(one, str) else {key: one[key] for key in one if key != "own"}
        for one in config.detectors
    ]
    findings.resolved = (
        asdict(replace(config, detectors=named)) | findings.resolved | {"provenance": record}
    )
    return findings
