"""The protocol of the Numenta Anomaly Benchmark, on any folder of labelled series."""

import numpy as np
import pandas as pd

from forecast_ad.config import Config, Entry
from forecast_ad.core import progress
from forecast_ad.core.rows import Rows, by_item, positions
from forecast_ad.evaluation.findings import Findings, Listing, results_of, wide
from forecast_ad.evaluation.papers.nab_score import PROFILES, nab_score, probation
from forecast_ad.model.fitted import fit_model

_REPEAT = 100


def run_nab(rows: Rows, config: Config, entries: list[Entry]) -> Findings:
    order, offsets = by_item(rows)
    training = np.array([probation(size) for size in np.diff(offsets)])
    history = rows.take(positions(rows) < training[rows["item"]])
    codes = [rows.items.codes[name] for name in sorted(rows.items.text)]
    own = [order[offsets[code] : offsets[code + 1]] for code in codes]
    lines: list[tuple] = []
    for entry in progress.track(entries, "Detectors"):
        model = fit_model(config.recipe(entry), history)
        scores = model.score(rows)
        files = [(scores[places], rows["label"][places]) for places in own]
        for scenario, part in (
            ("all", files),
            ("first half", files[::2]),
            ("second half", files[1::2]),
        ):
            lines += [(entry.title, scenario, f"nab_{x}", nab_score(part, x)[0]) for x in PROFILES]
        held = [(_without_repeats(own_scores), labels) for own_scores, labels in files]
        lines.append(
            (entry.title, "repeats held back", "nab_standard", nab_score(held, "standard")[0])
        )
        at_own = nab_score(files, "standard", np.nextafter(model.threshold, np.inf))[0]
        lines.append((entry.title, "own threshold", "nab_standard", at_own))

    results = results_of(lines)
    results = results[(results["scenario"] == "all") | (results["metric"] == "nab_standard")]
    profile = results["metric"].str.removeprefix("nab_")
    results["column"] = profile.where(
        results["scenario"] == "all", "standard, " + results["scenario"]
    )
    caption = (
        f"{len(own)} series, each trained on its first 15% (at most 750 rows). Scores are at the "
        "best single threshold, as NAB defines them, except in the last column. The halves are "
        "every second series in name order. Without labelled windows the score is undefined."
    )
    return Findings(lines, [Listing("NAB score", wide(results, "detector", "column", 1), caption)])


def _without_repeats(scores: np.ndarray) -> np.ndarray:
    """NAB charges for every repeat of a false alarm. This spares any detector most of them."""
    recent = pd.Series(scores).rolling(_REPEAT, min_periods=1).max().shift().to_numpy()
    return np.where(scores <= recent, np.nan, scores)
