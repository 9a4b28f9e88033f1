"""What the detectors of single series have in common."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from forecast_ad.core.errors import TooLittleData
from forecast_ad.core.rows import Rows
from forecast_ad.core.stage import Columns, Stage, stateless
from forecast_ad.detectors.base import History, Method
from forecast_ad.features.series.lstm_inputs import RESOLUTION, WARM_UP
from forecast_ad.features.series.scaling import FLAT, fit_scaling, scaling

SIDES = {"both": 0, "rise": 1, "drop": -1}


def check_length(rows: Rows) -> None:
    if (longest := np.bincount(rows["item"]).max(initial=0)) <= WARM_UP:
        raise TooLittleData(
            f"This detector needs a series of over {WARM_UP} values; the longest has {longest}."
        )


@dataclass(kw_only=True)
class Scaled(Method):
    quiet: ClassVar[int] = 100
    resolution_ = 1e-6  # of a stored model that names none

    def fit(self, history: History) -> None:
        self.series_, self.moments_ = fit_scaling(history.training)
        self.resolution_ = RESOLUTION

    def _scaling(self) -> list[Stage]:
        stages = scaling(self.series_, self.moments_, self.resolution_)
        return [*stages, FLAT] if self.resolution_ == RESOLUTION else stages

    def _forecasting(self, deviations: np.ndarray) -> list[Stage]:
        """Shows what is `expected`, with each slot's deviation in units of its scale."""

        def run(rows: Rows) -> Columns:
            spread = deviations[rows["slot"]] * rows["scale"]
            return {"expected_sd": np.where(np.isnan(rows["expected"]), np.nan, spread)}

        return [*self.stages(), stateless("forecast", run)]

    def _by_slot(self, values: dict[int, float], default: float) -> np.ndarray:
        """A value for each known series, and a last one for any other."""
        return np.array(
            [values.get(slot, default) for slot in range(len(self.series_))] + [default]
        )
