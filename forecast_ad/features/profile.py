"""Z-scores against an item's own earlier values, steadied by the population's."""

from dataclasses import asdict, dataclass

import numpy as np
import pandas as pd

from forecast_ad.core.compiled import kernel
from forecast_ad.core.stage import record

MAX_MEASURES = 8
_MEASURES = ("f8", MAX_MEASURES)
PROFILE = record(
    total=_MEASURES,
    squares=_MEASURES,
    held=_MEASURES,
    drift=_MEASURES,
    count="f8",
    trouble="i8",
    calm="i8",
)
_OUTLYING, _STILL_OUTLYING = 3.5, 2.0
_CALM = 5
_MEMORY, _RUN = 600, 40  # ratings


@dataclass
class Profile:
    mean: list[float]
    variance: list[float]
    """Of one item's values around its own mean."""
    mean_weight: list[float]
    """How many of the item's own values the population's mean is worth."""
    variance_weight: float
    memory: float
    patience: int
    """How many outlying values it takes to make them the new normal."""
    smoothing: float = 1.0
    """Below 1, a run of moderately high z-scores is outlying too."""

    def z_scores(
        self,
        state: np.ndarray,
        item: np.ndarray,
        values: np.ndarray,
        kept: np.ndarray | None = None,
    ) -> np.ndarray:
        """Values that are not `kept` are judged, and leave no trace."""
        kept = np.ones(len(item), bool) if kept is None else kept
        return _z_scores(
            state, item, values - np.array(self.mean), kept, np.array(self.variance),
            np.array(self.mean_weight), self.variance_weight, 1 - 1 / self.memory, self.patience,
            self.smoothing,
        )  # fmt: skip


def fit_profile(
    item: np.ndarray, values: np.ndarray, window: int, floor: float, patience: int
) -> dict:
    """A `Profile` for windows of this many ratings, from the spread within and between items."""
    frame = pd.DataFrame(values)
    steps = frame.groupby(item).diff().dropna() / np.sqrt(2)
    steps = steps if len(steps) >= 10 else frame - frame.mean()
    # Winsorised, so that attacks in the history do not widen it.
    within = (steps.clip(steps.quantile(0.01), steps.quantile(0.99), axis=1) ** 2).mean()
    within = (within * 1.04).clip(lower=floor**2)
    between = (frame.var(ddof=0) - within).clip(lower=within / 4)
    weights = (within / between).tolist()
    memory, patience = _MEMORY / window + 1, max(patience // window, 1)
    mean, smoothing = frame.mean().tolist(), min(window / _RUN, 1)
    return asdict(Profile(mean, within.tolist(), weights, memory, memory, patience, smoothing))


@kernel
def _z_scores(
    state: np.ndarray,
    item: np.ndarray,
    values: np.ndarray,
    kept: np.ndarray,
    variance: np.ndarray,
    mean_weight: np.ndarray,
    variance_weight: float,
    keep: float,
    patience: int,
    smoothing: float,
) -> np.ndarray:
    z, measures = np.empty(values.shape), values.shape[1]
    for row in range(len(item)):
        own, largest = state[item[row]], 0.0
        for at in range(measures):
            weight = own.count + mean_weight[at]
            steadied = own.squares[at] + variance_weight * variance[at]
            spread = np.sqrt(steadied / (own.count + variance_weight) * (1 + 1 / weight))
            z[row, at] = (values[row, at] - own.total[at] / weight) / spread
        if not kept[row]:
            continue
        for at in range(measures):
            own.drift[at] += smoothing * (z[row, at] - own.drift[at])
            run = own.drift[at] * np.sqrt(2 / smoothing - 1)
            # A run counts only while the latest value carries it on.
            largest = max(largest, abs(z[row, at]), abs(run) * (run * z[row, at] > 0.5 * abs(run)))
        if largest <= (_STILL_OUTLYING if own.trouble and not own.calm else _OUTLYING):
            for at in range(measures):
                weight = own.count + mean_weight[at]
                error = values[row, at] - own.total[at] / weight
                own.squares[at] = own.squares[at] * keep + error**2 / (1 + 1 / weight)
                own.total[at] = own.total[at] * keep + values[row, at]
            own.count = own.count * keep + 1
            own.calm += 1
            if own.calm >= _CALM:
                own.trouble = 0
            continue
        own.trouble += 1
        own.calm = 0
        for at in range(measures):
            own.held[at] = values[row, at] + (own.held[at] if own.trouble > 1 else 0)
        if own.trouble >= patience:
            own.count = max(own.count, patience)
            for at in range(measures):
                own.total[at] = own.held[at] / own.trouble * (own.count + mean_weight[at])
            own.trouble = 0
            own.drift[:] = 0
    return z
