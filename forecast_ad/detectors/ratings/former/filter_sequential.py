"""The default of models before format 3: a filter of regimes stands where the LSTM does today."""

from dataclasses import dataclass

import numpy as np

from forecast_ad.core.errors import InputError
from forecast_ad.core.stage import Stage
from forecast_ad.detectors.base import History
from forecast_ad.detectors.ratings.budget import Line
from forecast_ad.detectors.ratings.former.arrivals import arrivals, shipped_weights
from forecast_ad.detectors.ratings.lstm_sequential import LstmSequential
from forecast_ad.forecast.run import Weights

_USUAL = {"counts": Line(21.0, 2.5), "clock": Line(1.0, 1.0)}


@dataclass(kw_only=True)
class FilterSequential(LstmSequential):
    clock_share = 0.85

    def __post_init__(self) -> None:
        super().__post_init__()
        self.arrivals_: Weights = {}

    def _take_shipped(self, history: History) -> dict[str, Line]:
        if self.fine_tune:
            raise InputError("fine_tune is for the shipped LSTM, which this detector does not run.")
        self.arrivals_ = shipped_weights() if self.pretrained and "clock" in self.signals else {}
        return _USUAL

    def _clock(self) -> Stage:
        return arrivals(self.counts_["prior"], self.arrivals_, self.accelerator)

    def _bounded(self, evidence: np.ndarray) -> np.ndarray:
        return evidence
