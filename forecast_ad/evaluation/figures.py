"""The tables and curves of the standard protocol."""

import numpy as np
import pandas as pd

from forecast_ad.attacks.scenarios import Scenario
from forecast_ad.evaluation.comparison import COMPARED
from forecast_ad.evaluation.findings import CAUGHT, Curves, Exhibit, HeatMaps, Listing, shown, wide
from forecast_ad.evaluation.metrics import CleanScores
from forecast_ad.evaluation.trace import Trace
from forecast_ad.evaluation.trial import Trial
from forecast_ad.model.fitted import PER, Model

_ASKED = np.array([2, 5, 10, 25, 50, 100, 250])
_MISSES_SHOWN = 15


def ranking(results: pd.DataFrame, trial: Trial) -> Listing:
    overall = results[results["scenario"] == "all"].set_index(["detector", "metric"])
    table = []
    for detector in overall.xs("caught", level=1).sort_values("value", ascending=False).index:
        own = overall.loc[detector, ["value", "low", "high"]]
        line = {"detector": detector + " (looks ahead)" * int(own.loc["looks_ahead", "value"])}
        for metric in COMPARED:
            deviation = own["value"].get(f"{metric}_sd")
            line[metric] = shown(*own.loc[metric]) + (
                "" if deviation is None else f" ±{deviation:.3f}"
            )
        table.append(line | {"own false alarms": shown(own.loc["false_alarms", "value"], digits=1)})
    caption = (
        f"{own.loc['attacks', 'value']:,.0f} attacks; {len(trial.targets):,} targets. Every "
        f"detector is set to {trial.false_alarms:g} false alarms per {PER:,} rows of the untouched "
        "log; the last column is what its own threshold gave when asked for that. In brackets: "
        f"95% intervals. {CAUGHT}"
    )
    if overall.index.isin(["caught_sd"], level=1).any():
        caption += (
            " Figures are means over the seeds, ± their deviation. Plots show the first seed."
        )
    if overall["value"].isna().any():
        caption += " A metric is undefined without attacks, caught attacks or clean blocks."
    return Listing(
        "Ranking" if trial.labelled else "Ranking on the standard grid",
        pd.DataFrame(table),
        caption,
    )


def grid_exhibits(results: pd.DataFrame, traces: dict[str, Trace], trial: Trial) -> list[Exhibit]:
    ones = np.ones((1, len(trial.rows.items)))
    cleans = {title: CleanScores(trace.clean, ones) for title, trace in traces.items()}
    limit = trial.config.amoc_limit
    unit = f"false alarms per {PER:,} rows"
    exhibits: list[Exhibit] = [
        Curves(
            "AMOC", unit, "share of fakes stopped",
            {title: _amoc(traces[title], clean, limit) for title, clean in cleans.items()},
            "The activity monitoring operating characteristic: how early attacks are seen, against "
            "the false alarms that this costs. "
            "Only an attack's first alarm counts. The metric amoc is the curve's mean height.",
        ),
        Curves(
            "ROC", "share of clean blocks with an alarm", "share of attacked blocks with an alarm",
            {title: _roc(traces[title], clean) for title, clean in cleans.items()}, log_x=True,
            caption="A block is 20 rows of an item. The AUC is the area under this curve.",
        ),
        Curves(
            "Asked against realised false alarms", f"asked, per {PER:,} rows", "realised",
            {title: (_ASKED, _realised(trial.models[title], cleans[title])) for title in cleans},
            "Each detector's own threshold, set on held-back history, on the watched part.",
            log_x=True, diagonal=True,
        ),
        *_heat_maps(results, trial.scenarios),
        *_tables(results, next(iter(traces))),
    ]  # fmt: skip
    for title, trace in traces.items():
        attacks = trace.attacks()
        missed = attacks[attacks["peak"] <= cleans[title].threshold(trial.false_alarms).item()]
        worst = missed.sort_values("damage", ascending=False)[:_MISSES_SHOWN]
        worst = worst.assign(item=[trial.rows.items.text[code] for code in worst["item"]])
        table = worst[["item", "scenario", "fakes", "damage"]].round(3)
        heading = f"Missed by {title}: {len(missed):,} of {len(attacks):,}"
        exhibits.append(Listing(heading, table, "The most damaging first.", folded=True))
    return exhibits


def sweep_table(results: pd.DataFrame) -> Listing:
    swept = results[results["scenario"].str.startswith("validation ")]
    return Listing(
        "Sweeps, on validation", swept[["detector", "scenario", "metric", "value"]].round(3)
    )


def _amoc(trace: Trace, clean: CleanScores, limit: float) -> tuple[np.ndarray, np.ndarray]:
    rates, records = np.linspace(0, limit, 101), trace.records()
    passed = [records["score"] > clean.threshold(rate).item() for rate in rates]
    return rates, np.array(passed) @ records["stopped"].to_numpy() / max(len(trace.attacks()), 1)


def _roc(trace: Trace, clean: CleanScores) -> tuple[np.ndarray, np.ndarray]:
    shares, scores = np.geomspace(2e-4, 1, 120), trace.blocks()["score"]
    levels = np.append(clean.scores, -np.inf)[(shares * len(clean.scores)).astype(int)]
    return shares, np.array([(scores > level).mean() for level in levels])


def _realised(model: Model, clean: CleanScores) -> np.ndarray:
    levels = [model.configured(asked).threshold for asked in _ASKED]
    return clean.above(np.array(levels), ties=False)[0] / max(clean.rows[0], 1) * PER


def _heat_maps(results: pd.DataFrame, scenarios: list) -> list[Exhibit]:
    cells = pd.DataFrame(
        [
            (one.label, one.n, one.omega)
            for one in scenarios
            if isinstance(one, Scenario) and isinstance(one.n, int)
        ],
        columns=["scenario", "fakes", "ω"],
    )
    caught = results[results["metric"] == "caught"].merge(cells).dropna(subset="value")
    if len(caught.groupby(["fakes", "ω"])) < 2:
        return []
    maps = {
        str(detector): own.pivot_table("value", "fakes", "ω")
        for detector, own in caught.groupby("detector", sort=False)
    }
    return [HeatMaps("Caught, by attack size and share of fakes", maps)]


def _tables(results: pd.DataFrame, reference: str) -> list[Exhibit]:

    overall = results[results["scenario"] == "all"]
    paired = overall[overall["metric"].str.endswith("_difference")]
    differences = [
        {"detector": detector}
        | {
            row.metric.split("_")[0]: shown(row.value, row.low, row.high, 3)
            for row in own.itertuples()
        }
        for detector, own in paired.groupby("detector", sort=False)
    ]
    damage = results[results["metric"] == "damage"].drop_duplicates("scenario")
    damage = pd.concat(
        [
            damage.assign(detector="no detector"),
            results[results["metric"] == "damage_with_detector"],
        ]
    )
    caught = wide(results[results["metric"] == "caught"], "scenario", "detector")

    tables = [
        Listing(
            f"Paired differences from {reference}",
            pd.DataFrame(differences),
            "Both detectors on the same resampled items. An interval that spans 0 shows no winner.",
        ),
        Listing("Caught, by scenario", caught),
        Listing(
            "Damage",
            wide(damage, "scenario", "detector", 3),
            "The mean shift in an item's shown average, with fakes after the first alarm blocked.",
        ),
        Listing("All metrics", wide(overall, "metric", "detector", 3), folded=True),
    ]
    return [one for one in tables if len(one.table)]
