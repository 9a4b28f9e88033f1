"""`lstm` in models of formats 3 and 4. Its network reads nothing of the raters."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from forecast_ad.core.checked import Count, Positive
from forecast_ad.core.rows import Rows
from forecast_ad.core.stage import Columns, Stage, stateless, step
from forecast_ad.detectors.base import History
from forecast_ad.detectors.density import fit_gaussian, fit_powers, surprise, unskewed
from forecast_ad.detectors.ratings.window_errors import corrected, window_errors
from forecast_ad.detectors.ratings.window_lstm import WindowLstm
from forecast_ad.features.ratings.counts import Counts, fit_counts
from forecast_ad.features.ratings.next_window import expected_window, window_forecast
from forecast_ad.features.ratings.sliding import lag_record, lagged, sliding
from forecast_ad.forecast.inference import forecaster

_MOST = 300_000  # samples; neighbouring windows say nearly the same
_FEATURES, _CLIP = 6, 3


@dataclass(kw_only=True)
class LstmCounts(WindowLstm):
    stride: Count = 1
    """Ratings from one score to the next."""
    entropy_weight: Positive = 0.25
    """In the log density. The entropy's error is noisier, and partly repeats the average's."""

    def fit(self, history: History) -> None:
        self.counts_ = fit_counts(history.training, self.scale.levels, self.patience)
        rows = step(self._window_stages(), {}, history.rows.assign(held=history.held))
        later = pd.DataFrame({name: rows[name] for name in ("average", "entropy", "trust", "held")})
        later = later.astype(float).groupby(rows["item"]).shift(-self.window).to_numpy(np.float32)
        usable = np.flatnonzero(np.isfinite(later[:, 0]))
        usable = usable[:: -(-len(usable) // _MOST)]
        came, trust, held = later[usable, :2], later[usable, 2], later[usable, 3] > 0
        guess, spread = np.split(rows["guess"][usable], 2, axis=1)
        sequences, departures = rows["sequence"][usable], (came - guess) / spread

        from forecast_ad.forecast.datasets import Samples
        from forecast_ad.forecast.network import Forecaster
        from forecast_ad.forecast.training import train

        self.weights_, self.curve_ = train(
            partial(Forecaster, _FEATURES, 4, gaussian=True, **self._shape),
            Samples({"sequence": sequences, "target": departures, "weight": trust}),
            held,
            self._schedule,
            history.run,
        )
        outputs = forecaster(self.weights_, "cpu")(sequences[held])
        errors = window_errors(came[held], corrected(rows["guess"][usable[held]], outputs))
        self.powers_ = fit_powers(errors)
        self.gaussian_ = fit_gaussian(unskewed(errors, self.powers_), floor=0.2)
        self.gaussian_["variance"] /= (1, self.entropy_weight)

    def stages(self) -> list[Stage]:
        def score(state: np.ndarray, rows: Rows) -> Columns:
            made = lagged(state, rows["item"], rows["forecast"], np.array([self.window]))[:, 0]
            errors = window_errors(np.c_[rows["average"], rows["entropy"]], made)
            found = surprise(self.gaussian_, unskewed(errors, self.powers_))
            return {
                "score": np.where(rows["judged"], found, np.nan),
                "lean": errors[:, 0],
                "expected": rows["normal"],
            }

        layout, reads = lag_record(self.window, 4), "forecast average entropy judged normal"
        return [
            *self._network_stages(),
            Stage("earlier forecasts", "item", layout, score, False, reads, "score lean expected"),
        ]

    def forecast_stages(self) -> list[Stage]:
        return [*self._network_stages(), window_forecast(self.scale, lambda rows: rows["forecast"])]

    def _window_stages(self) -> list[Stage]:
        """Adds the counts' `guess` at the next window, and the `sequence` of the latest windows.

        A window is read as its departure from the guess, as far as the item was trusted then.
        """
        lags = self.window * np.arange(self.lookback)[::-1]

        def run(state: np.ndarray, rows: Rows) -> Columns:
            guess = expected_window(rows, self.window)
            lines = np.c_[rows["average"], rows["entropy"], rows["trust"]]
            earlier = lagged(state, rows["item"], lines, lags)
            departures = (earlier[..., :2] - guess[:, None, :2]) / guess[:, None, 2:]
            sequence = np.empty((len(rows), self.lookback, _FEATURES), np.float32)
            sequence[..., :2] = np.nan_to_num(departures.clip(-_CLIP, _CLIP) * earlier[..., 2:])
            sequence[..., 2:4] = (guess[:, :2] * (4, 1) - 2)[:, None]
            sequence[..., 4] = np.sqrt(self.window / rows["support"])[:, None]
            sequence[..., 5] = np.isfinite(earlier[..., 0])
            return {"guess": guess, "sequence": sequence}

        layout, reads = lag_record(lags[0], 3), "average entropy chances support trust"
        return [
            Counts(**self.counts_).stage(),
            sliding(self.window, self.stride),
            Stage("earlier windows", "item", layout, run, reads=reads, adds="guess sequence"),
        ]

    def _network_stages(self) -> list[Stage]:
        """Adds the `forecast`: the next window's average and entropy, and their deviations."""
        network = forecaster(self.weights_, self.accelerator)

        def run(rows: Rows) -> Columns:
            return {"forecast": corrected(rows["guess"], network(rows["sequence"]))}

        return [*self._window_stages(), stateless("network", run, "guess sequence", "forecast")]
