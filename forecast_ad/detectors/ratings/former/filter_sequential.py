"""The default of models before format 3: a filter of regimes stands where the LSTM does today."""

from dataclasses import dataclass

import numpy as np

from forecast_ad.core.errors import InputError
from forecast_ad.core.stage import Stage
from forecast_ad.detectors.base import History
from forecast_ad.detectors.ratings.budget import Line, SignalDefaults
from forecast_ad.detectors.ratings.former.arrivals import arrivals, shipped_weights
from forecast_ad.detectors.ratings.sequential import Sequential
from forecast_ad.forecast.run import Weights

_LINES = {"counts": Line(21.0, 2.5), "odds": Line(1.0, 1.0)}


@dataclass(kw_only=True)
class FilterSequential(Sequential):
    def __post_init__(self) -> None:
        super().__post_init__()
        self.arrivals_: Weights = {}

    def _defaults(self) -> SignalDefaults:
        return SignalDefaults(_LINES, odds_share=0.85, sure=np.inf)

    def _fit_odds(self, history: History) -> None:
        if self.fine_tune:
            raise InputError("fine_tune is for the shipped LSTM, which this detector does not run.")
        self.arrivals_ = shipped_weights() if self.pretrained and "odds" in self.signals else {}

    def _odds_stages(self) -> list[Stage]:
        return [arrivals(self.counts_["prior"], self.arrivals_, self.accelerator)]
