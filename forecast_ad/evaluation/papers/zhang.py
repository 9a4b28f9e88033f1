"""Zhang et al.'s protocol: every busy item is attacked once, and windows are counted."""

import logging
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from forecast_ad.attacks.plan import AttackPlan, scenario_of
from forecast_ad.attacks.scenarios import Scenario
from forecast_ad.config import Config, Entry
from forecast_ad.core import progress
from forecast_ad.core.checked import Count, build
from forecast_ad.core.errors import InputError, TooLittleData
from forecast_ad.core.names import ANONYMOUS
from forecast_ad.core.rows import Rows, by_item
from forecast_ad.data.formats.published import jester
from forecast_ad.data.log import Log
from forecast_ad.evaluation.findings import Curves, Exhibit, Findings, Listing, results_of, wide
from forecast_ad.model.fitted import fit_model

_METRICS = ("detection_rate", "false_alarm_rate")
_notes = logging.getLogger(__name__)


@dataclass
class Figure:
    title: str
    scenario: dict[str, Any]
    vary: str
    values: list[float]
    detectors: list[str] = field(default_factory=list)


@dataclass
class Options:
    min_ratings: Count = 500
    figures: list[Figure] = field(default_factory=list)
    jester: str | None = None
    """Where Jester lies, absolute or from the folder that holds DATA."""


def run_zhang(rows: Rows, config: Config, entries: list[Entry], beside: Path) -> Findings:
    options = build(Options, config.options, "option of the zhang protocol")
    if rows.kind != "ratings":
        raise InputError("The zhang protocol is for ratings.")
    given = config.scenarios or [{"n": (50, 200), "omega": 0.8, "mode": "insert"}]
    scenarios = [scenario_of("ratings", fields) for fields in given]
    bench = _Bench(rows, config, entries, options.min_ratings)
    lines = bench.table(scenarios, "")
    if options.jester and (path := beside / Path(options.jester).expanduser()).exists():
        jokes = _Bench(Log(jester(path, config.seed)).rows(), config, entries, options.min_ratings)
        lines += jokes.table(scenarios, "Jester, ")
    elif options.jester:
        _notes.warning(
            f"Jester is not at {path}, so its table is left out. See --option jester=PATH."
        )
    results = results_of([line for line in lines if line[2] in _METRICS])
    results["percent"] = results["scenario"] + ": " + results["metric"].str.replace("_", " ")
    table = wide(results.assign(value=100 * results["value"]), "percent", "detector")
    caption = (
        f"{len(bench.targets)} items, {bench.trials} trials. False alarms are a share of normal "
        "windows. zscore-offline looks ahead."
    )

    exhibits: list[Exhibit] = []
    for figure in progress.track(options.figures, "Figures"):
        found = []
        for value in figure.values:
            name = f"{figure.title}: {figure.vary}={value:g}"
            scenario = scenario_of("ratings", figure.scenario | {figure.vary: value, "name": name})
            found += bench.measure(scenario, figure.detectors)
        lines += found
        for metric, own in results_of(found).groupby("metric"):
            curves = {
                str(name): (figure.values, part["value"])
                for name, part in own.groupby("detector", sort=False)
            }
            label = str(metric).replace("_", " ")
            exhibits.append(Curves(f"{figure.title}: {label}", figure.vary, label, curves))
    resolved = {"options": asdict(options), "runs": bench.trials}
    return Findings(lines, [Listing("Zhang's tables", table, caption)], exhibits, resolved)


class _Bench:
    def __init__(self, rows: Rows, config: Config, entries: list[Entry], fewest: int) -> None:
        sizes = np.bincount(rows["item"])
        self.targets = np.flatnonzero(sizes >= fewest)
        self.trials, self.seed = config.runs or 5, config.seed
        if not len(self.targets):
            raise TooLittleData(
                f"No item has {fewest} ratings. Lower it with --option min_ratings=N."
            )
        rows = rows.only().take(sizes[rows["item"]] >= fewest)
        rows = rows.assign(user=np.full_like(rows["user"], ANONYMOUS))  # the rule never reads them
        self.models = {entry.title: fit_model(config.recipe(entry), rows) for entry in entries}
        first = next(iter(self.models.values()))
        self.rows, self.scale = rows.take(first.admits(rows)), first.scale

    def table(self, scenarios: list[Scenario], prefix: str) -> list[tuple]:
        lines = [line for one in scenarios for line in self.measure(one, [], prefix)]
        for title, model in self.models.items():
            scores = model.score(self.rows)
            flagged = (scores[~np.isnan(scores)] > model.threshold).mean()
            lines.append((title, f"{prefix}untouched", _METRICS[1], flagged))
            lines.append(
                (title, f"{prefix}untouched", "looks_ahead", float(not model.method.causal))
            )
        return lines

    def measure(self, scenario: Scenario, titles: list[str], prefix: str = "") -> list[tuple]:
        """Mean rates, with the lowest and the highest trial."""
        everywhere = np.ones(len(self.rows), bool)
        campaign = AttackPlan(
            self.rows, everywhere, self.targets, [scenario], self.scale, self.seed, 1
        )
        rates: dict[str, list] = {
            title: [] for title in self.models if not titles or title in titles
        }
        for trial in range(self.trials):
            attacked = campaign.run(trial)
            order = by_item(attacked.rows)[0]
            item, fake = attacked.rows["item"][order], attacked.rows["attack"][order] >= 0
            for title, found in rates.items():
                scores = self.models[title].score(attacked.rows)[order]
                found.append(window_rates(item, fake, scores, self.models[title].threshold))
        return [
            (title, prefix + scenario.label, metric, values.mean(), values.min(), values.max())
            for title, found in rates.items()
            for metric, values in zip(_METRICS, np.transpose(found), strict=True)
        ]


def window_rates(
    item: np.ndarray, fake: np.ndarray, scores: np.ndarray, threshold: float
) -> tuple[float, float]:
    """The share of attacked items with a flagged attacked window, and of normal windows flagged.

    Rows come item by item. A window is the rows up to and including one with a score.
    """
    closes = ~np.isnan(scores)
    window = np.cumsum(np.roll(closes, 1) | (np.diff(item, prepend=-1) != 0))
    attacked, flagged = (np.bincount(window, fake) > 0)[window[closes]], scores[closes] > threshold
    detected = pd.Series(np.unique(item[fake])).isin(item[closes][attacked & flagged])
    return detected.mean(), pd.Series(flagged[~attacked]).mean()
