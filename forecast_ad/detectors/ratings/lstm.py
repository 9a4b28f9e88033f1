"""A stacked LSTM forecasts a window's average and entropy; a low error density is an alarm.

Rahman et al., "Stacked LSTM for anomaly detection in web traffic", applied to Zhang's windows. The
window slides: each rating ends one. Its forecast comes from the windows before it, and from who
rated in it and when. docs/method.md follows a rating through.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from forecast_ad.core.checked import Count, Positive
from forecast_ad.core.rows import Rows, concat
from forecast_ad.core.stage import Columns, Stage, State, catalog, stateless, step
from forecast_ad.detectors.base import History
from forecast_ad.detectors.density import (
    fit_gaussian,
    fit_powers,
    ideal_level,
    surprise,
    unskewed,
)
from forecast_ad.detectors.ratings.window_errors import corrected, window_errors
from forecast_ad.detectors.ratings.window_lstm import WindowLstm
from forecast_ad.detectors.trained import Replaceable
from forecast_ad.features.ratings import raters
from forecast_ad.features.ratings.counts import Counts, fit_counts
from forecast_ad.features.ratings.next_window import window_forecast
from forecast_ad.features.ratings.sequences import earlier_windows, of_the_next, sequences
from forecast_ad.features.ratings.sliding import sliding
from forecast_ad.features.ratings.tastes import learned_tastes, tastes_without_rater
from forecast_ad.features.ratings.window_raters import company
from forecast_ad.forecast.run import Accelerator

_MOST, _BATCH = 300_000, 1 << 16  # samples to train on, and rows to prepare at a time
_BLIND = 5  # one sample in so many hides its raters, as a forecast of the future must


@dataclass(kw_only=True)
class Lstm(WindowLstm, Replaceable):
    stride: Count = 1
    """Ratings from one score to the next."""
    entropy_weight: Positive = 0.25
    """In the log density. The entropy's error is noisier, and partly repeats the average's."""

    def fit(self, history: History) -> None:
        self.counts_ = fit_counts(history.training, self.scale.levels, self.patience)
        rows = step([Counts(**self.counts_).stage()], {}, history.rows)
        known, seed = rows.take(~history.held), history.run.seed
        self.centre_, self.spread_ = raters.standard_units(known)
        self.items_, self.tastes_ = learned_tastes(known, self.spread_, seed)
        tastes, slot = tastes_without_rater(rows, history.held, self.spread_, seed)
        every = -(-len(rows) // _MOST)
        rows = concat(list(self._samples(rows.assign(slot=slot, held=history.held), tastes, every)))
        self._train(rows, self.window / every, history)

        rows = rows.take(rows["held"])
        errors = window_errors(rows["came"], self._forecasting("cpu")(rows["windows"]))
        self.powers_ = fit_powers(errors)
        self.gaussian_ = fit_gaussian(unskewed(errors, self.powers_), floor=0.2)
        self.gaussian_["variance"] /= (1, self.entropy_weight)

    def refine(self, history: History) -> None:
        rows = step([Counts(**self.counts_).stage()], {}, history.rows)
        self.items_, self.tastes_ = learned_tastes(rows, self.spread_, history.run.seed)

    def least_threshold(self, rate: float) -> float:
        return ideal_level((1, self.entropy_weight), self.window, self.stride, rate * self.window)

    def stages(self) -> list[Stage]:
        forecast = self._forecasting(self.accelerator)

        def score(rows: Rows) -> Columns:
            came = np.c_[rows["average"], rows["entropy"]]
            errors = window_errors(came, forecast(rows["windows"]))
            found = surprise(self.gaussian_, unskewed(errors, self.powers_))
            return {
                "score": np.where(rows["judged"], found, np.nan),
                "lean": errors[:, 0],
                "expected": rows["normal"],
            }

        reads = "windows average entropy judged normal"
        return [*self._reading(), stateless("density", score, reads, "score lean expected")]

    def forecast_stages(self) -> list[Stage]:
        forecast = self._forecasting(self.accelerator)
        told = window_forecast(self.scale, lambda rows: forecast(of_the_next(rows["windows"])))
        return [*self._reading(), told]

    def _reading(self) -> list[Stage]:
        counts = Counts(**self.counts_).stage()
        return [catalog(self.items_), counts, *self._window_stages(self.tastes_)]

    def _window_stages(self, tastes: np.ndarray) -> list[Stage]:
        return [
            raters.habits(self.centre_, self.spread_),
            raters.taste(self.centre_, self.spread_, tastes),
            raters.crowd(self.counts_["memory"]),
            sliding(self.window, self.stride),
            company(self.window),
            earlier_windows(self.window, self.lookback),
        ]

    def _samples(self, rows: Rows, tastes: np.ndarray, every: int) -> Iterator[Rows]:
        """One in `every` of the rows whose window follows a rating of their item."""
        stages, state = self._window_stages(tastes), State()
        for start in range(0, len(rows), _BATCH):
            part = step(stages, state, rows.take(slice(start, start + _BATCH)))
            part = part.assign(came=np.c_[part["average"], part["entropy"]].astype(np.float32))
            usable = np.flatnonzero(part["follows"])[::every]
            yield part.only("windows", "came", "trust", "held").take(usable)

    def _train(self, rows: Rows, overlap: float, history: History) -> None:
        from forecast_ad.forecast.datasets import Samples
        from forecast_ad.forecast.training import train

        blind = np.arange(len(rows)) % _BLIND == 0
        guess, sequence = sequences(rows["windows"], blind)
        target = (rows["came"] - guess[:, :2]) / guess[:, 2:]
        build = self._builder(sequence, 4, gaussian=True)
        samples = Samples({"sequence": sequence, "target": target, "weight": rows["trust"]})
        self.weights_, self.curve_ = train(
            build, samples, rows["held"], self._schedule, history.run, overlap
        )

    def _forecasting(self, accelerator: Accelerator) -> Callable[[np.ndarray], np.ndarray]:
        """From `windows` to the last one's average and entropy, and their deviations."""
        network = self._forecaster(self.weights_, accelerator)

        def forecast(windows: np.ndarray) -> np.ndarray:
            parts = map(sequences, np.array_split(windows, len(windows) // _BATCH + 1))
            return np.concatenate([corrected(guess, network(steps)) for guess, steps in parts])

        return forecast
