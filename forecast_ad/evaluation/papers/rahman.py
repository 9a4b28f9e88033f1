"""Rahman et al.'s protocol: the series `lstm` at several window sizes, judged row by row."""

from dataclasses import asdict, dataclass, field, replace

import numpy as np
import pandas as pd
from sklearn.metrics import roc_auc_score

from forecast_ad.config import Config, Entry
from forecast_ad.core import progress
from forecast_ad.core.checked import Count, build
from forecast_ad.core.errors import InputError
from forecast_ad.core.rows import Rows, earlier
from forecast_ad.core.stage import step
from forecast_ad.evaluation.findings import Curves, Findings, Listing, results_of, wide
from forecast_ad.model.fitted import fit_model

_METRICS = ["sensitivity", "auc", "false_alarm_rate"]


@dataclass
class Options:
    windows: list[Count] = field(default_factory=lambda: list(range(10, 101, 10)))


def run_rahman(rows: Rows, config: Config, entries: list[Entry]) -> Findings:
    options = build(Options, config.options, "option of the rahman protocol")
    training = earlier(rows, config.train_share)
    lines: list[tuple] = []
    curves: dict[str, tuple] = {}
    for entry in entries:
        sized = [replace(entry, set=entry.set | {"lookback": size}) for size in options.windows]
        found = pd.concat(
            _measure(rows, training, config, one) for one in progress.track(sized, "Window sizes")
        )
        found = found.reset_index(drop=True).assign(
            sum=lambda table: table["sensitivity"] + table["auc"]
        )
        by_size, by_series = found.groupby("window")[_METRICS].mean(), found.groupby("series")
        choices = {
            "window chosen on validation": found.loc[by_series["validation_error"].idxmin()],
            "best window on test (looks ahead)": found.loc[by_series["sum"].idxmax()],
        }
        means = {name: chosen[_METRICS].mean() for name, chosen in choices.items()}
        means |= {f"window {size}": own for size, own in by_size.iterrows()}
        lines += [(entry.title, name, *pair) for name, own in means.items() for pair in own.items()]
        curves |= {
            f"{entry.title} {metric}": (by_size.index, by_size[metric]) for metric in _METRICS[:2]
        }
    results = results_of(lines)
    results["column"] = results["detector"] + " " + results["metric"]
    caption = (
        f"Means over the {by_series.ngroups} series with labelled anomalies in their test part. "
        "Each series' window is chosen by its validation error, or as in the paper by test labels."
    )
    headline = Listing(
        "Stacked LSTM by window size", wide(results, "scenario", "column", 3), caption
    )
    plot = Curves("By window size", "window size", "mean over series", curves)
    return Findings(lines, [headline], [plot], {"options": asdict(options)})


def _measure(rows: Rows, training: np.ndarray, config: Config, entry: Entry) -> pd.DataFrame:
    model = fit_model(config.recipe(entry), rows.take(training))
    scored = step(model.stages(), {}, rows.only())
    validation = training.copy()
    validation[training] = ~earlier(rows.take(training), 1 - model.method.held_back)
    table = pd.DataFrame({"label": rows["label"], "score": scored["score"], "test": ~training})
    table["error"] = np.where(validation, (rows["value"] - scored["expected"]) ** 2, np.nan)
    found = []
    for series, own in table.groupby(rows["item"]):
        test = own[own["test"]].dropna(subset="score")
        if test["label"].nunique() == 2:
            alarm, label = test["score"] > model.threshold, test["label"]
            auc = roc_auc_score(label, test["score"])
            error = np.nan_to_num(own["error"].mean(), nan=np.inf)
            measured = alarm[label].mean(), auc, alarm[~label].mean()
            found.append((series, entry.set["lookback"], error, *measured))
    if not found:
        raise InputError("No series has both anomalous and normal rows in its test part.")
    return pd.DataFrame(found, columns=["series", "window", "validation_error", *_METRICS])
