"""A control chart on the z-scores of short windows, reset after each alarm (Čisar et al.)."""

from dataclasses import dataclass

import numpy as np

from forecast_ad.core.checked import Share, Size
from forecast_ad.core.rows import Rows
from forecast_ad.core.stage import Columns, Stage
from forecast_ad.detectors.control_chart import CHART, chart, control_limit
from forecast_ad.detectors.ratings.zscore import ZScore


@dataclass(kw_only=True)
class Ewma(ZScore):
    window: Size = 5
    smoothing: Share = 0.15

    def stages(self) -> list[Stage]:
        # At any stride the chart forgets as fast, and its score is on the same scale.
        weight = 1 - (1 - self.smoothing) ** ((self.stride or self.window) / self.window)
        gain = min(np.sqrt((2 / self.smoothing - 1) / (2 / weight - 1)), 1)

        def run(state: np.ndarray, rows: Rows) -> Columns:
            smoothing = np.full(len(rows), weight)
            item, time, z = rows["item"], rows["time"], rows["z"] * gain
            return {"score": chart(state, item, time, z, smoothing, self.alarm_level, 0, True)[0]}

        return [
            *self._z_stages(),
            Stage("chart", "item", CHART, run, portable=False, reads="z", adds="score"),
        ]

    def paper_threshold(self, rate: float) -> float:
        return float(control_limit(self.smoothing))
