"""The sequential test on plain running counts. It needs no network, and little history."""

from dataclasses import dataclass
from functools import partial

from forecast_ad.core.checked import Count
from forecast_ad.core.stage import Stage, stateless
from forecast_ad.detectors.base import History, Method
from forecast_ad.features.ratings import evidence
from forecast_ad.features.ratings.counts import Counts, fit_counts
from forecast_ad.features.ratings.next_window import expected_window, window_forecast


@dataclass(kw_only=True)
class CountsSequential(Method):
    patience: Count = 300

    def fit(self, history: History) -> None:
        self.counts_ = fit_counts(history.training, self.scale.levels, self.patience)

    def stages(self) -> list[Stage]:
        score = stateless(
            "score",
            lambda rows: {"score": rows["evidence"], "expected": rows["normal"]},
            reads="evidence normal",
            adds="score expected",
        )
        return [Counts(**self.counts_).stage(), score]

    def forecast_stages(self) -> list[Stage]:
        guess = partial(expected_window, size=self.horizon)
        return [Counts(**self.counts_).stage(), window_forecast(self.scale, guess)]

    def least_threshold(self, rate: float) -> float:
        return evidence.least_threshold(rate)
