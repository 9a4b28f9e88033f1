"""Alarms when k values in a row exceed the running mean by a share α (Čisar et al., section 2)."""

from dataclasses import dataclass

import numpy as np

from forecast_ad.core.checked import Count, Positive, Share
from forecast_ad.core.compiled import kernel
from forecast_ad.core.rows import Rows
from forecast_ad.core.stage import Columns, Stage, record
from forecast_ad.detectors.series.scaled import Scaled
from forecast_ad.features.series.recent import recent, recent_record

_USUAL_ALPHA = 0.5


@dataclass(kw_only=True)
class AdaptiveThreshold(Scaled):
    alpha: Positive | None = None
    """By default the false-alarm budget sets it."""
    k: Count = 3
    smoothing: Share = 0.02
    """The weight of the newest value, as in the paper's equation 1 and unlike its equation 5."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.alpha and self.threshold == "budget":
            self.threshold = "paper"

    def stages(self) -> list[Stage]:
        def run(state: np.ndarray, rows: Rows) -> Columns:
            mean = _running_mean(state["mean"], rows["item"], rows["value"], self.smoothing)
            excess = (rows["value"] - mean) / np.maximum(np.abs(mean), 1e-3 * rows["scale"])
            last = recent(state["excess"], rows["item"], excess[:, None], self.k)
            return {"score": last.min(axis=(1, 2)), "expected": mean, "lean": excess}

        layout = record(mean=record(value="f8", seen="?"), excess=recent_record(self.k, 1))
        return [
            *self._scaling(),
            Stage(
                "adaptive threshold", "item", layout, run, reads="scale", adds="score expected lean"
            ),
        ]

    def least_threshold(self, rate: float) -> float:
        return 0.0

    def paper_threshold(self, rate: float) -> float:
        return np.nextafter(self.alpha or _USUAL_ALPHA, 0)  # the paper's rule is "at least"


@kernel
def _running_mean(
    state: np.ndarray, item: np.ndarray, value: np.ndarray, weight: float
) -> np.ndarray:
    before = np.full(len(item), np.nan)
    for row in range(len(item)):
        own = state[item[row]]
        if own.seen:
            before[row] = own.value
        own.value += (weight if own.seen else 1) * (value[row] - own.value)
        own.seen = True
    return before
