"""The campaign grid: ratings added to any item with a little history, beside honest surges."""

from dataclasses import asdict

import numpy as np
import pandas as pd

from forecast_ad.attacks.plan import scenario_of
from forecast_ad.attacks.ratings.added import Additions, campaign_grid, honest_surges
from forecast_ad.attacks.scenarios import Scenario
from forecast_ad.core import progress
from forecast_ad.core.errors import InputError
from forecast_ad.evaluation.comparison import Comparison
from forecast_ad.evaluation.findings import CAUGHT, Findings, Listing, results_of, shown, wide
from forecast_ad.evaluation.metrics import Measurement, resamples
from forecast_ad.evaluation.trace import Trace, clean_blocks, episodes_in_time
from forecast_ad.evaluation.trial import Trial
from forecast_ad.model.fitted import PER

ALL, SURGES = "campaigns", "honest surges"
_RUNS = (4, 48)
_WANTED = 600  # campaigns
_CONTROL = 1000  # the number of the first run of surges


def run_campaigns(trial: Trial) -> Findings:
    """Put the trial's fitted detectors through the grid, or through the config's scenarios."""
    config, rows = trial.config, trial.rows
    if not rows.terms.rated:
        raise InputError("The campaigns protocol is for ratings.")
    additions = Additions(rows, trial.watched, trial.scale, config.seed, config.target_share)
    given = [scenario_of("ratings", fields) for fields in config.scenarios]
    campaigns, surges = given or campaign_grid(), honest_surges()
    count = config.runs or int(np.clip(_WANTED // additions.size, *_RUNS))
    runs = [(campaigns, number) for number in range(count)]
    runs += [(surges, _CONTROL + number) for number in range(-(-count // 2))]

    traces = {
        model: Trace(clean_blocks(rows, scores, trial.watched), model.threshold)
        for model, scores in trial.distinct()
    }
    for scenarios, number in progress.track(runs, "Adding campaigns"):
        attacked = additions.run(scenarios, number)
        trial.example = trial.example or attacked
        episodes = episodes_in_time(attacked)
        for model, trace in traces.items():
            trace.add(episodes, model.score(attacked.rows))

    items = np.unique(rows["item"][trial.watched])
    weights = resamples(items, len(rows.items), config.resamples, config.seed)
    groups, lines = _groups(campaigns, surges), []
    every, rates = trial.by_detector(traces), (trial.false_alarms, config.amoc_limit)
    samples = {
        title: [Measurement(one, weights, *rates, True).samples(groups) for one in own]
        for title, own in every.items()
    }
    comparison = Comparison(samples, ALL, config.seed)
    for title, (trace, *_) in every.items():
        lines += comparison.lines(title)
        attacks = trace.attacks()["scenario"].isin(groups[ALL]).sum()
        lines.append((title, ALL, "attacks", attacks))
        lines.append((title, ALL, "looks_ahead", float(trial.looks_ahead[title])))
    results = results_of(lines)
    caught = results[(results["metric"] == "caught")]
    table = Listing(
        "Campaigns caught, and surges flagged", wide(caught, "scenario", "detector"), folded=True
    )
    caption = (
        f"{attacks:,} campaigns of added ratings; {len(additions.targets):,} targets. Every "
        f"detector is set to {trial.false_alarms:g} false alarms per {PER:,} rows, over all "
        "items. Honest surges add ratings with the item's usual mix, and should not be flagged. "
        f"{CAUGHT}"
    )
    headline = Listing("Campaign grid", _ranking(results, trial.looks_ahead), caption)
    resolved = {"runs": count, "scenarios": [asdict(one) for one in given]}
    return Findings(
        lines, [headline], [table], resolved, comparison.winners("campaigns", trial.looks_ahead)
    )


def _groups(campaigns: list[Scenario], surges: list[Scenario]) -> dict[str, list[str]]:
    groups = {ALL: [one.label for one in campaigns], SURGES: [one.label for one in surges]}
    for one in campaigns:
        groups.setdefault(f"{ALL}, {one.direction}", []).append(one.label)
    return groups | {one.label: [one.label] for one in (*campaigns, *surges)}


def _ranking(results: pd.DataFrame, looks_ahead: dict[str, bool]) -> pd.DataFrame:
    found = results.set_index(["scenario", "metric", "detector"])[["value", "low", "high"]]
    found = found.sort_index()

    def cell(detector: str, scenario: str, metric: str) -> tuple[float, float, float]:
        key = scenario, metric, detector
        return tuple(found.loc[key]) if key in found.index else (np.nan, np.nan, np.nan)

    def merit(detector: str) -> float:
        return np.nan_to_num(cell(detector, SURGES, "caught")[0] - cell(detector, ALL, "caught")[0])

    return pd.DataFrame(
        {
            "detector": detector + " (looks ahead)" * looks_ahead[detector],
            "caught": shown(*cell(detector, ALL, "caught")),
            "push only": shown(cell(detector, f"{ALL}, push", "caught")[0]),
            "stopped": shown(*cell(detector, ALL, "stopped")),
            "honest surges flagged": shown(*cell(detector, SURGES, "caught")),
            "own false alarms": shown(cell(detector, ALL, "false_alarms")[0], digits=1),
        }
        for detector in sorted(looks_ahead, key=merit)
    )
