"""The grids: train on the earlier part of a log, attack the rest, compare."""

import logging
from collections.abc import Callable
from dataclasses import asdict, replace
from functools import partial
from itertools import product

import numpy as np

from forecast_ad.config import Config, Entry
from forecast_ad.core.errors import TooLittleData
from forecast_ad.core.rows import Rows, earlier
from forecast_ad.data.written import Written
from forecast_ad.evaluation.campaigns import run_campaigns
from forecast_ad.evaluation.comparison import Comparison, who_won
from forecast_ad.evaluation.events import run_events
from forecast_ad.evaluation.figures import grid_exhibits, ranking, sweep_table
from forecast_ad.evaluation.findings import Findings, results_of
from forecast_ad.evaluation.forecasts import run_forecasts
from forecast_ad.evaluation.incidents import run_incidents
from forecast_ad.evaluation.trial import Trial

DETECTORS: dict[str, list[str | dict]] = {
    "ratings": [
        "lstm-sequential", "filter-sequential", "counts-sequential", "poisson", "lstm", "zscore",
        {"name": "zscore", "label": "zscore stride=1", "set": {"stride": 1}}, "ewma",
        {"name": "ewma", "label": "ewma stride=1", "set": {"stride": 1}},
        "chi2", "dc1", "zscore-offline", "random",
    ],
    "series": [
        "lstm-sequential", "lstm-records", "lstm", "ridge", "zscore", "ewma", "adaptive-threshold",
    ],
}  # fmt: skip
_VALIDATION_SHARE = 0.7
_notes = logging.getLogger(__name__)


def run_grid(
    rows: Rows,
    config: Config,
    entries: list[Entry],
    written: Written | None,
    split: dict[str, int] | None = None,
) -> Findings:
    swept = [_sweep(rows, config, entry) for entry in entries]
    trial = Trial(rows, config, split)
    trial.train([entry for entry, _ in swept])
    incidents = partial(run_incidents, written=written)
    grids: dict[str, list[Callable[[Trial], Findings]]] = {
        "campaigns": [run_campaigns],
        "incidents": [incidents],
        "both": [run_campaigns, incidents, _standard],
    }
    if not rows.terms.rated:
        grids["labels"] = [run_events, _standard]
    parts, failure = [], None
    for run in grids.get(str(config.protocol), [_standard]):
        try:
            parts.append(run(trial))
        except TooLittleData as error:
            failure = error
    if failure and not parts:
        raise failure
    if failure:
        _notes.warning(f"One of the two grids is left out. {failure}")

    findings = parts[-1]
    for part in parts[-2::-1]:
        findings.lines += part.lines
        findings.headlines[:0] = part.headlines
        findings.exhibits += part.exhibits
        findings.winners[:0] = part.winners
        findings.resolved.clear()  # each grid has runs and scenarios of its own
    findings.headlines[:0] = who_won(findings.winners)
    forecasts = run_forecasts(trial)
    findings.lines += forecasts.lines
    findings.headlines += forecasts.headlines
    findings.exhibits[:0] = forecasts.exhibits
    findings.lines += [line for _, tried in swept for line in tried]
    if any(tried for _, tried in swept):
        findings.exhibits.append(sweep_table(findings.results))
    findings.resolved |= {
        "false_alarms": trial.false_alarms,
        "detector": None,
        "set": {},
        "detectors": [entry.settled() for entry, _ in swept if entry.title in trial.models],
    }
    return findings


def _standard(trial: Trial) -> Findings:
    every = trial.traces()
    samples = {title: list(map(trial.measure, own)) for title, own in every.items()}
    comparison, lines = Comparison(samples, "all", trial.config.seed), []
    traces = {title: own[0] for title, own in every.items()}
    for title in traces:
        lines += comparison.lines(title)
        lines.append((title, "all", "looks_ahead", float(trial.looks_ahead[title])))
        lines.append((title, "all", "attacks", len(traces[title].attacks())))
    resolved = {
        "runs": trial.runs,
        "scenarios": [] if trial.labelled else [asdict(one) for one in trial.scenarios],
    }
    results = results_of(lines)
    winners = comparison.winners("labels" if trial.labelled else "standard", trial.looks_ahead)
    exhibits = grid_exhibits(results, traces, trial)
    return Findings(lines, [ranking(results, trial)], exhibits, resolved, winners)


def _sweep(rows: Rows, config: Config, entry: Entry) -> tuple[Entry, list[tuple]]:
    """The entry with its best swept values, chosen by a trial inside the training part."""
    if not entry.sweep:
        return entry, []
    history = rows.take(earlier(rows, config.train_share))
    trial = Trial(history, replace(config, train_share=_VALIDATION_SHARE, resamples=0, seeds=1))
    candidates = {}
    for values in product(*entry.sweep.values()):
        chosen = dict(zip(entry.sweep, values, strict=True))
        label = " ".join(f"{key}={value}" for key, value in chosen.items())
        candidates[label] = replace(entry, label=label, set=entry.set | chosen)
    trial.train(list(candidates.values()))
    traces = trial.traces()
    areas = {label: trial.measure(trace)["all", "amoc"][0] for label, (trace,) in traces.items()}
    if np.isnan(list(areas.values())).all():
        raise TooLittleData(
            f"The training part holds no attack to choose {entry.title}'s settings on."
        )
    best = max(areas, key=areas.__getitem__)
    _notes.info(f"{entry.title}: validation chose {best}.")
    lines = [(entry.title, f"validation {label}", "amoc", area) for label, area in areas.items()]
    return replace(entry, set=candidates[best].set), lines
