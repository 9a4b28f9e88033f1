"""Ridge autoregression: each value against a linear forecast from those before it."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from forecast_ad.core.checked import Count, Positive
from forecast_ad.core.rows import Rows, by_item
from forecast_ad.core.stage import Columns, Stage, step
from forecast_ad.detectors.base import History
from forecast_ad.detectors.density import fit_gaussian
from forecast_ad.detectors.series.scaled import Scaled
from forecast_ad.features.series.recent import recent, recent_record


@dataclass(kw_only=True)
class Ridge(Scaled):
    lookback: Count = 24
    penalty: Positive = 1.0

    def fit(self, history: History) -> None:
        """A line for each series, and for any other one that forecasts no change."""
        super().fit(history)
        rows = step(self._scaling(), {}, history.training)
        order, offsets = by_item(rows)
        self.weights_ = np.tile(np.eye(self.lookback)[-1], (len(self.series_) + 1, 1))
        self.deviation_ = np.ones(len(self.weights_))
        for slot, name in enumerate(self.series_):
            code = rows.items.codes[name]
            values = rows["scaled"][order[offsets[code] : offsets[code + 1]]]
            if len(values) <= 2 * self.lookback:
                continue
            windows = np.lib.stride_tricks.sliding_window_view(values, self.lookback + 1)
            lags, target = windows[:, :-1], windows[:, -1]
            gram = lags.T @ lags + self.penalty * np.eye(self.lookback)
            self.weights_[slot] = np.linalg.solve(gram, lags.T @ target)
            errors = (target - lags @ self.weights_[slot])[:, None]
            self.deviation_[slot] = np.sqrt(fit_gaussian(errors, floor=0.01)["variance"].item())

    def stages(self) -> list[Stage]:
        def run(state: np.ndarray, rows: Rows) -> Columns:
            window = recent(state, rows["item"], rows["scaled"][:, None], self.lookback + 1)[..., 0]
            error = window[:, -1] - (window[:, :-1] * self.weights_[rows["slot"]]).sum(axis=1)
            score = np.abs(error) / self.deviation_[rows["slot"]]
            return {
                "score": score,
                "lean": error,
                "expected": rows["value"] - error * rows["scale"],
            }

        layout, adds = recent_record(self.lookback + 1, 1), "score lean expected"
        ridge = Stage("ridge", "item", layout, run, False, "slot scale scaled", adds)
        return [*self._scaling(), ridge]

    def forecast_stages(self) -> list[Stage]:
        return self._forecasting(self.deviation_)

    def least_threshold(self, rate: float) -> float:
        return -ndtri(rate / 2)
