"""The default for series up to format 3: residuals from a forecast, the recent level and the
rhythms, on a scale that events cannot inflate. `surprise` has the method."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.special import ndtri

from forecast_ad.core.rows import DAY, by_item
from forecast_ad.core.stage import Stage
from forecast_ad.detectors.base import History
from forecast_ad.detectors.series.former.seasons import SEASONS
from forecast_ad.detectors.series.former.surprise import DAY_ROWS, surprise
from forecast_ad.detectors.series.lstm_records import LstmRecords
from forecast_ad.detectors.series.scaled import SIDES
from forecast_ad.features.series.autoregression import AUTOREGRESSION

_USUAL_RATE = 2e-5
_REAL, _REAL_SLOPE = 2.2, 0.2  # the highest threshold at that rate, however eventful the history
_HEAVIER = 1.7  # times the threshold for Gaussian noise, which is lower where days are longer
_SMOOTHER = 0.895  # a mean of several residuals strays less far than one; fitted to simulations


@dataclass(kw_only=True)
class SurpriseSequential(LstmRecords):
    network: bool = False
    """Whether the LSTM gives the one-step forecast. A ridge autoregression does as well."""

    steepest_tail: ClassVar[float] = 0.25

    def fit(self, history: History) -> None:
        super().fit(history)
        order = by_item(history.rows)[0]
        steps = np.diff(history.rows["time"][order])
        step = np.median(steps[steps > 0]) if (steps > 0).any() else DAY
        self.day_rows_ = float(np.clip(DAY / step, *DAY_ROWS))

    def stages(self) -> list[Stage]:
        forecast = (
            [*self._inputs(), self._forecast()] if self.network else [SEASONS, AUTOREGRESSION]
        )
        return [*forecast, surprise(SIDES[self.direction])]

    def least_threshold(self, rate: float) -> float:
        """Gaussian noise passes it at this rate: its quantile over a day's median maximum."""
        ratio = ndtri(min(rate, 0.1) / 2) / ndtri(np.log(2) / 2 / self.day_rows_)
        return _SMOOTHER * ratio

    def most_threshold(self, rate: float) -> float:
        least = self.least_threshold(rate)
        return max(min(_REAL + _REAL_SLOPE * np.log(_USUAL_RATE / rate), _HEAVIER * least), least)

    def _inputs(self) -> list[Stage]:
        return [*self._scaling(), SEASONS]
