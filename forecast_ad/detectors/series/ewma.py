"""The EWMA control chart, with the refinements of Čisar et al.

The score is in units of the control limit: 1 is m deviations of the chart.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import ndtri

from forecast_ad.core.checked import NonNegative, Positive, Share
from forecast_ad.core.rows import SECOND, Rows, by_item
from forecast_ad.core.stage import Columns, Stage, stateless
from forecast_ad.detectors.base import History
from forecast_ad.detectors.control_chart import CHART, Start, best_smoothing, chart, control_limit
from forecast_ad.detectors.series.zscore import ZScore

_USUAL_SMOOTHING = 0.25
_LEAST_SMOOTHING = 0.05  # where the table of limits ends


@dataclass(kw_only=True)
class Ewma(ZScore):
    smoothing: Share | None = None
    """λ. By default each series gets the one with the least squared error in training."""
    start: Start = "average"
    m: Positive | None = None
    """By default from the table, by λ."""
    min_duration: NonNegative = 0.0
    """Seconds that the chart must stay beyond the limit."""
    reset: bool = True
    target: Literal["running", "fixed"] = "running"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.m and self.threshold == "budget":
            self.threshold = "paper"

    def fit(self, history: History) -> None:
        super().fit(history)
        rows = history.training
        order, offsets = by_item(rows)
        found = {}
        for slot, name in enumerate([] if self.smoothing else self.series_):
            code = rows.items.codes[name]
            values = rows["value"][order[offsets[code] : offsets[code + 1]]]
            found[slot] = max(best_smoothing(values, self.start), _LEAST_SMOOTHING)
        self.smoothing_ = self._by_slot(found, self.smoothing or _USUAL_SMOOTHING)

    def stages(self) -> list[Stage]:
        def run(state: np.ndarray, rows: Rows) -> Columns:
            smoothing = self.smoothing_[rows["slot"]]
            z = rows["z"] / (self.m or control_limit(smoothing))
            score, lean = chart(
                state, rows["item"], rows["time"], z[:, None], smoothing, self.alarm_level,
                round(self.min_duration * SECOND), self.reset,
            )  # fmt: skip
            return {"score": score, "lean": lean}

        fixed = stateless("fixed", lambda rows: {"z": rows["scaled"]}, reads="scaled", adds="z")
        target = self._profile() if self.target == "running" else fixed
        return [
            *self._scaling(),
            target,
            Stage("chart", "item", CHART, run, portable=False, reads="slot z", adds="score lean"),
        ]

    def least_threshold(self, rate: float) -> float:
        return -ndtri(rate / 2) / 3

    def paper_threshold(self, rate: float) -> float:
        return 1.0
