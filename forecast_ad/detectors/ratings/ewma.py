"""A control chart on the z-scores of short windows, reset after each alarm (Čisar et al.)."""

from dataclasses import dataclass

import numpy as np

from forecast_ad.data.rows import Rows
from forecast_ad.detectors.chart import CHART, chart, control_limit
from forecast_ad.detectors.ratings.zscore import ZScore
from forecast_ad.features.stage import Columns, Stage
from forecast_ad.settings import Share, Size


@dataclass(kw_only=True)
class Ewma(ZScore):
    window: Size = 5
    smoothing: Share = 0.15

    def stages(self) -> list[Stage]:
        def run(state: np.ndarray, rows: Rows) -> Columns:
            smoothing = np.full(len(rows), self.smoothing)
            item, time, z = rows["item"], rows["time"], rows["z"]
            return {"score": chart(state, item, time, z, smoothing, self.alarm_level, 0, True)[0]}

        return [*self._z_stages(), Stage("chart", "item", CHART, run, portable=False)]

    def paper_threshold(self, rate: float) -> float:
        return float(control_limit(self.smoothing))
