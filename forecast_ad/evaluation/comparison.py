"""Detectors side by side: the mean over their trainings, paired differences, and who won."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from forecast_ad.evaluation.findings import Listing, shown
from forecast_ad.evaluation.metrics import Samples, summary

COMPARED = ("caught", "stopped", "sensitivity", "auc", "amoc")
_MEANINGS = {
    "sensitivity": ("Sensitivity", "the share of attacked blocks of 20 rows that get an alarm"),
    "auc": ("AUC", "the chance that an attacked block scores above a clean one"),
    "amoc": ("AMOC", "the share of fakes after the first alarm, averaged over false-alarm rates"),
}


class Comparison:
    def __init__(self, trainings: Mapping[str, list[Samples]], total: str, seed: int) -> None:
        """`total` is the scenario that holds all attacks."""
        self._trainings, self._total = trainings, total
        self._means = {title: _mean(own, seed) for title, own in trainings.items()}

    def lines(self, title: str) -> list[tuple]:
        """Of results.csv. The differences are from the first detector."""
        own, first = self._means[title], next(iter(self._means.values()))
        keys = [(self._total, metric) for metric in COMPARED]
        paired = {
            (total, f"{name}_difference"): own[total, name] - first[total, name]
            for total, name in keys
        }
        lines = summary(title, own if own is first else own | paired)
        for total, name in keys * (len(self._trainings[title]) > 1):
            values = [one[total, name][0] for one in self._trainings[title]]
            lines.append((title, total, f"{name}_sd", np.std(values, ddof=1)))
        return lines

    def winners(self, grid: str, looks_ahead: Mapping[str, bool]) -> list[dict[str, str]]:
        """For each main metric, the best detector that does not look ahead, against the next."""
        found = []
        for metric, (name, meaning) in _MEANINGS.items():
            values = {title: own[self._total, metric] for title, own in self._means.items()}
            fair = [one for one in values if not looks_ahead[one] and np.isfinite(values[one][0])]
            if len(fair) < 2:
                continue
            best, second, *_ = sorted(fair, key=lambda title: -values[title][0])
            *_, lead, low, high = summary(best, {("", ""): values[best] - values[second]})[0]
            found.append({
                "grid": grid,
                "metric": f"{name}: {meaning}",
                "best": f"{best}, {values[best][0]:.3f}",
                "next": f"{second}, {values[second][0]:.3f}",
                "lead": shown(lead, low, high, 3),
                "beyond chance": "unknown" if np.isnan(low) else "yes" if low > 0 else "no",
            })  # fmt: skip
        return found


def who_won(winners: list[dict[str, str]]) -> list[Listing]:
    caption = (
        "Higher is better. A lead is beyond chance if its 95% interval, from drawing the same "
        "items anew for both detectors, is above 0. Detectors that look ahead cannot win."
    )
    return [Listing("Who won", pd.DataFrame(winners), caption)] * bool(winners)


def _mean(trainings: list[Samples], seed: int) -> Samples:
    """Each resample draws the trainings anew too, so that its interval covers their luck."""
    size, count = len(next(iter(trainings[0].values()))), len(trainings)
    draws = np.random.default_rng(seed).multinomial(count, [1 / count] * count, size).T
    draws[:, 0] = 1
    return {key: (draws * [one[key] for one in trainings]).sum(0) / count for key in trainings[0]}
