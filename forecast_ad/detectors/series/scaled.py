"""What the detectors of single series have in common."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from forecast_ad.core.stage import Stage
from forecast_ad.detectors.base import History, Method
from forecast_ad.features.series.scaling import fit_scaling, scaling


@dataclass(kw_only=True)
class Scaled(Method):
    quiet: ClassVar[int] = 100

    def fit(self, history: History) -> None:
        self.series_, self.moments_ = fit_scaling(history.training)

    def _scaling(self) -> list[Stage]:
        return scaling(self.series_, self.moments_)

    def _by_slot(self, values: dict[int, float], default: float) -> np.ndarray:
        """A value for each known series, and a last one for any other."""
        return np.array(
            [values.get(slot, default) for slot in range(len(self.series_))] + [default]
        )
