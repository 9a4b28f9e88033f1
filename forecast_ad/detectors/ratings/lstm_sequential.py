"""The default: the shipped LSTM reads each item's ratings, and tests of their order run beside it.

The LSTM gives two of the signals of `sequential`: its `odds` of a campaign, and the `density` of
its forecast's errors.
"""

from dataclasses import dataclass

from forecast_ad.core.stage import Stage
from forecast_ad.detectors.base import History
from forecast_ad.detectors.ratings import shipped
from forecast_ad.detectors.ratings.budget import Line, SignalDefaults
from forecast_ad.detectors.ratings.sequential import Sequential
from forecast_ad.features.ratings import next_window
from forecast_ad.features.windows import windows
from forecast_ad.forecast.run import Weights

# Below the odds' level honest surges would raise many alarms, and below the others, the slow
# drift of real items.
_LINES = {"counts": Line(22.8, 1.5), "density": Line(14.0, 2.0), "odds": Line(0.1, 1.0)}
_SURE_COUNTS, _SURE_DENSITY = 27.5, 20.0  # each is about three slopes above its level


@dataclass(kw_only=True)
class LstmSequential(Sequential):
    def __post_init__(self) -> None:
        super().__post_init__()
        self.shipped_: Weights = {}

    def forecast_stages(self) -> list[Stage]:
        if self.shipped_:
            return [shipped.forecaster(self.shipped_, self.counts_["prior"], self.scale)]
        return super().forecast_stages()

    @property
    def horizon(self) -> int:
        return next_window.WINDOW if self.shipped_ else self.window

    def _defaults(self) -> SignalDefaults:
        return SignalDefaults(_LINES, odds_share=0.4, sure=_SURE_COUNTS)

    def _fit_odds(self, history: History) -> None:
        """The model keeps its own copy of the weights."""
        self.shipped_ = shipped.shipped_weights() if "odds" in self.signals else {}
        if self.shipped_ and self.fine_tune:
            from forecast_ad.detectors.ratings.pretraining import fine_tune

            settings = self.scale, self._schedule, self.dropout
            self.shipped_, self.tuning_curve_ = fine_tune(self.shipped_, history, *settings)

    def _odds_stages(self) -> list[Stage]:
        """A model of format 4 or earlier has the density of its trained network, or none."""
        stages = [shipped.judge(self.shipped_, self.counts_["prior"])]
        if "density" in getattr(self, "alignment_", self.signals) and not self.gaussian_:
            stages += [windows(self.scale, next_window.WINDOW), shipped.density(_SURE_DENSITY)]
        return stages
