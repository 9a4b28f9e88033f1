"""Rubinstein et al.'s protocol: train on a poisoned week, then flood the flow in the next."""

from collections import defaultdict
from dataclasses import asdict, dataclass, field
from itertools import product
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd
from sklearn.metrics import roc_auc_score, roc_curve

from forecast_ad import detectors
from forecast_ad.attacks.series import poisoning
from forecast_ad.config import Config, Entry
from forecast_ad.core import progress
from forecast_ad.core.checked import Count, NonNegative, Positive, build
from forecast_ad.core.errors import InputError
from forecast_ad.data.formats.published import abilene
from forecast_ad.detectors.series.pca import Pca
from forecast_ad.evaluation.findings import Curves, Exhibit, Findings, Listing, results_of, wide
from forecast_ad.model.fitted import PER

Scheme = Literal["uninformed", "add-more-if-bigger", "globally-informed", "boiling-frog"]
_RATES = np.linspace(0, 1, 101)


@dataclass
class Options:
    schemes: list[Scheme] = field(default_factory=lambda: ["add-more-if-bigger"])
    chaff: list[NonNegative] = field(default_factory=lambda: [0, 0.1, 0.2, 0.5])
    flows: Count = 6
    flood: Positive = 1e8
    rounds: Count = 4
    growth: Positive = 2.0
    roc_at: NonNegative = 0.2
    ingress: Literal["link", "flow"] = "link"
    """The traffic that add-more-if-bigger follows: its ingress link's, or the flow's own."""


def run_antidote(folder: Path, config: Config, entries: list[Entry]) -> Findings:
    options = build(Options, config.options, "option of the antidote protocol")
    first, second, routing = abilene(folder)
    rng = np.random.default_rng(config.seed)
    flows = rng.permutation(np.flatnonzero(routing.any(axis=1)))[: options.flows].tolist()
    lab = _Lab(first, routing, options, (config.false_alarms or 500) / PER, config.seed)
    week = second @ routing
    lines, rocs, evasions = [], {}, defaultdict(list)
    cases = list(product(entries, options.schemes, options.chaff))
    for entry, scheme, chaff in progress.track(cases, "Poisoning"):
        measured, curves = [], []
        for flow in flows:
            method = lab.poisoned(entry, scheme, chaff, flow)
            clean, flooded = (
                _scores(method, week + size * routing[flow]) for size in (0, options.flood)
            )
            truth, scores = np.repeat([0, 1], len(week)), np.append(clean, flooded)
            threshold = method.paper_threshold(lab.rate)
            measured.append(
                {
                    "auc": roc_auc_score(truth, scores),
                    "evasion": (flooded <= threshold).mean(),
                    "false_alarm_rate": (clean > threshold).mean(),
                }
            )
            curves.append(np.interp(_RATES, *roc_curve(truth, scores)[:2]))
        means = pd.DataFrame(measured).mean()
        lines += [(entry.title, f"{scheme} {chaff:.0%}", *pair) for pair in means.items()]
        evasions[f"{entry.title}, {scheme}"].append(means["evasion"])
        if chaff == options.roc_at:
            rocs[f"{entry.title}, {scheme}"] = (_RATES, np.mean(curves, axis=0))

    results = results_of(lines)
    caption = f"Means over {len(flows)} flows. Chaff is a share of the mean load of a flow's links."
    own = "At each detector's own threshold, on the second week."

    def table(title: str, metric: str, caption: str) -> Listing:
        chosen = results[results["metric"] == metric]
        return Listing(title, wide(chosen, "scenario", "detector"), caption)

    evasion = {name: (options.chaff, values) for name, values in evasions.items()}
    exhibits: list[Exhibit] = [
        Curves("Evasion against chaff", "chaff", "share of floods missed", evasion),
        Curves(
            f"ROC at {options.roc_at:.0%} chaff", "false-alarm rate", "share of floods found", rocs
        ),
        table("Share of floods missed", "evasion", own),
        table("False-alarm rate", "false_alarm_rate", own),
    ]
    resolved = {"options": asdict(options), "false_alarms": lab.rate * PER}
    return Findings(lines, [table("AUC under poisoning", "auc", caption)], exhibits, resolved)


@dataclass
class _Lab:
    flows: np.ndarray
    routing: np.ndarray
    options: Options
    rate: float
    seed: int
    _clean: dict[str, Pca] = field(default_factory=dict)

    def poisoned(self, entry: Entry, scheme: Scheme, chaff: float, flow: int) -> Pca:
        loads, route = self.flows @ self.routing, self.routing[flow]
        if entry.title not in self._clean:
            self._clean[entry.title] = _fit(entry, loads)
        method = self._clean[entry.title]
        budget = chaff * loads[:, route > 0].mean()
        ingress = loads[:, poisoning.ingress_link(self.routing, flow)]
        ingress = ingress if self.options.ingress == "link" else self.flows[:, flow]
        if not budget:
            return method
        if scheme == "boiling-frog":
            # There are only two weeks, so each round reuses the first, less what was flagged.
            for added in poisoning.boiling_frog(
                ingress, budget, self.options.rounds, self.options.growth
            ):
                week = loads + np.outer(added, route)
                method = _fit(
                    entry, week[_scores(method, week) <= method.paper_threshold(self.rate)]
                )
            return method
        if scheme == "uninformed":
            added = poisoning.uninformed(
                len(loads), budget, np.random.default_rng([self.seed, flow])
            )
        elif scheme == "add-more-if-bigger":
            added = poisoning.add_more_if_bigger(ingress, budget)
        else:
            added = poisoning.globally_informed(
                loads,
                route,
                budget,
                lambda week: -float(np.linalg.norm(_fit(entry, week).directions_ @ route)),
            )
        return _fit(entry, loads + np.outer(added, route))


def _fit(entry: Entry, loads: np.ndarray) -> Pca:
    method = detectors.make(entry.name, "series", entry.set)
    if not isinstance(method, Pca):
        raise InputError(f"The antidote protocol is for pca and robust-pca, not {entry.name}.")
    method.learn(loads, method.components or 4)
    return method


def _scores(method: Pca, loads: np.ndarray) -> np.ndarray:
    return (method.residuals(loads) ** 2).sum(axis=1)
