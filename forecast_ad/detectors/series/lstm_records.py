"""The LSTM's errors and the series' rhythms at several time scales, each against its own record.

It suits series whose events are one of a kind, as NAB's are. Where they repeat, the first hides
the rest.
"""

from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from forecast_ad.core.rows import Rows
from forecast_ad.core.stage import Columns, Stage, step
from forecast_ad.detectors.base import History
from forecast_ad.detectors.series.lstm import Lstm
from forecast_ad.detectors.series.scaled import SIDES, Scaled, check_length
from forecast_ad.features.series.band import RUNNING_BAND
from forecast_ad.features.series.extremes import extremes
from forecast_ad.features.series.rhythm import rhythm

_READ = ("value", "daily", "weekly")
_RECENCY = 2 / 3  # the weight of a value in the plain forecast, relative to the next one's


@dataclass(kw_only=True)
class LstmRecords(Lstm):
    direction: Literal["both", "rise", "drop"] = "both"
    network: bool = True
    """Without it, the forecast is the smoothed recent level that the network would correct."""

    # In a short history a few real events would set the slope, and put the threshold out of reach.
    steepest_tail: ClassVar[float] = 0.12
    _reads: ClassVar[str] = "scale daily weekly"
    _features: ClassVar[int] = len(_READ)

    def check_history(self, rows: Rows, held: np.ndarray) -> None:
        check_length(rows)
        if self.network:
            super().check_history(rows, held)

    def trains(self, rows: Rows, held: np.ndarray) -> bool:
        return self.network

    def fit(self, history: History) -> None:
        Scaled.fit(self, history)
        if self.network:
            self._train(step(self._inputs(), {}, history.rows), history)

    def stages(self) -> list[Stage]:
        def plain(state: np.ndarray, rows: Rows) -> Columns:
            return {"expected": self._slide(state, rows, lambda _, sequence, origin, unit: origin)}

        forecast = (
            self._forecast()
            if self.network
            else Stage(
                "recent",
                "item",
                self._layout,
                plain,
                reads=self._reads,
                adds="expected",
            )
        )
        return [
            *self._inputs(),
            forecast,
            extremes(SIDES[self.direction]),
        ]

    def forecast_stages(self) -> list[Stage]:
        return [*self.stages()[:-1], RUNNING_BAND]

    def least_threshold(self, rate: float) -> float:
        return 1 + max(0.08 * np.log(3e-3 / rate), 0)  # fitted to Gaussian noise

    def _inputs(self) -> list[Stage]:
        return [*self._scaling(), rhythm("daily"), rhythm("weekly")]

    def _series(self, rows: Rows) -> np.ndarray:
        return np.column_stack([rows[name] for name in _READ])

    def _frame(self, window: np.ndarray, rows: Rows) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each step holds a value and the rhythms' word on the next, all relative to the recent
        level and in units of the recent variation, so that one network fits any series."""
        weights = _RECENCY ** np.arange(self.lookback)[::-1]
        last = window[:, -2:-1]
        levels = (
            last + ((window[:, :-1] - last).transpose(0, 2, 1) @ (weights / weights.sum()))[:, None]
        )
        sequence = np.concatenate([window[:, :-1, :1], window[:, 1:, 1:]], axis=2) - levels
        unit = np.abs(sequence[..., 0]).mean(axis=1) + 0.05 * rows["scale"]
        return sequence / unit[:, None, None], levels[:, 0, 0], unit
