"""The test of `lstm` on windows that do not overlap, with deviations from the item's counts.

It costs a twentieth as much, which is why the default's signal `density` is this one.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from forecast_ad.core.checked import Count, Size
from forecast_ad.core.errors import TooLittleData
from forecast_ad.core.rows import Rows, by_item, positions
from forecast_ad.core.stage import Columns, Stage, spread_out, stateless, step
from forecast_ad.detectors.base import History
from forecast_ad.detectors.density import fit_gaussian, surprise
from forecast_ad.detectors.trained import Trained
from forecast_ad.features.ratings.counts import Counts, fit_counts
from forecast_ad.features.ratings.lookback import FEATURES, carry, lookback_record, slide
from forecast_ad.features.ratings.outlook import expected_window, window_forecast
from forecast_ad.features.windows import windows
from forecast_ad.forecast.inference import forecaster

_FEWEST_WINDOWS = (100, 20)  # to train on, and to validate on


@dataclass
class WindowSamples:
    """Each window of the history, with the sequence of the windows before it."""

    arrays: dict[str, np.ndarray]
    order: np.ndarray
    """The rows, window by window."""
    offsets: np.ndarray
    held: np.ndarray
    whole: np.ndarray


@dataclass(kw_only=True)
class WindowLstm(Trained):
    """What the LSTMs that read windows have in common."""

    window: Size = 20
    lookback: Count = 4
    patience: Count = 300

    def check_history(self, rows: Rows, held: np.ndarray) -> None:
        place = positions(rows)
        later = ((place + 1) % self.window == 0) & (place >= self.window)
        found = (later & ~held).sum(), (later & held).sum()
        if np.less(found, _FEWEST_WINDOWS).any():
            raise TooLittleData(
                f"Training a network needs {_FEWEST_WINDOWS[0]} windows of {self.window} ratings "
                f"that follow an earlier window of their item, and {_FEWEST_WINDOWS[1]} more to "
                f"validate on; this history has {found[0]} and {found[1]}."
            )

    def trains(self, rows: Rows, held: np.ndarray) -> bool:
        return True

    @property
    def lag(self) -> int:
        return self.window

    def least_threshold(self, rate: float) -> float:
        return -np.log(rate * self.window)


@dataclass(kw_only=True)
class LstmBlocks(WindowLstm):
    def fit(self, history: History) -> None:
        rows = self._windowed(history)
        samples = self._samples(rows, history.held)

        from forecast_ad.forecast.network import Forecaster, Samples
        from forecast_ad.forecast.training import train

        usable = samples.whole & (samples.arrays["sequence"][:, -1, -1] > 0)
        self.weights_, self.curve_ = train(
            partial(Forecaster, FEATURES, 2, **self._shape),
            Samples({name: data[usable] for name, data in samples.arrays.items()}),
            samples.held[usable],
            self._schedule,
            history.run,
        )
        self._fit_errors(rows, history.held)

    def stages(self) -> list[Stage]:
        def score(rows: Rows) -> Columns:
            return {"score": self._surprise(rows), "expected": rows["normal"]}

        return [
            *self._item_stages(),
            *self._forecast(),
            stateless(
                "score", score, reads="closes departure context normal", adds="score expected"
            ),
        ]

    def forecast_stages(self) -> list[Stage]:
        def corrected(rows: Rows) -> np.ndarray:
            guess, spread = np.split(expected_window(rows, self.window), 2, axis=1)
            latest = np.where(rows["closes"][:, None], rows["forecast"], rows["context"])[:, :2]
            return np.c_[guess + spread * latest, spread * np.sqrt(self.gaussian_["variance"])]

        return [*self._item_stages(), *self._forecast(), window_forecast(self.scale, corrected)]

    def _item_stages(self) -> list[Stage]:
        return [Counts(**self.counts_).stage(), windows(self.scale, self.window)]

    def _windowed(self, history: History) -> Rows:
        self.counts_ = fit_counts(history.training, self.scale.levels, self.patience)
        return step(self._item_stages(), {}, history.rows)

    def _samples(self, rows: Rows, held: np.ndarray) -> WindowSamples:
        state = np.zeros(len(rows.items), lookback_record(self.lookback))
        sequences, departures = slide(state, rows, self.window)
        order = by_item(rows)[0]
        starts = np.flatnonzero(positions(rows)[order] % self.window == 0)
        offsets = np.append(starts, len(rows))
        first, last = order[starts], order[offsets[1:] - 1]

        # Closed windows are numbered from 1; 0 stands for "none", and picks a line of zeros.
        number = np.cumsum(rows["closes"]) * rows["closes"]
        before = np.where(positions(rows)[first] > 0, number[order[starts - 1]], 0)
        trust = np.minimum.reduceat(rows["trust"][order], starts)
        arrays = {
            "sequence": np.insert(sequences, 0, 0, axis=0)[before],
            "target": np.insert(departures, 0, 0, axis=0)[number[last]],
            "weight": trust * rows["closes"][last],
        }
        return WindowSamples(arrays, order, offsets, held[last], rows["closes"][last])

    def _forecast(self) -> list[Stage]:
        """Adds each closing window's `departure`, and the network's `context` for each row."""
        forecast = forecaster(self.weights_, self.accelerator)

        def run(state: np.ndarray, rows: Rows) -> Columns:
            sequences, departures = slide(state, rows, self.window)
            found = {"departure": departures, "forecast": forecast(sequences)}
            where = np.flatnonzero(rows["closes"])
            return {name: spread_out(data, where, len(rows)) for name, data in found.items()}

        return [
            Stage(
                f"lookback of {self.window}",
                "item",
                lookback_record(self.lookback),
                run,
                reads="opens closes average entropy chances trust",
                adds="departure forecast",
            ),
            carry("context", "forecast", len(self.weights_["output.bias"])),
        ]

    def _errors(self, rows: Rows, where: np.ndarray) -> np.ndarray:
        return rows["departure"][where] - rows["context"][where, :2]

    def _fit_errors(self, rows: Rows, held: np.ndarray) -> None:
        errors = self._errors(step(self._forecast(), {}, rows), held & rows["closes"])
        self.gaussian_ = fit_gaussian(errors, floor=0.2)

    def _surprise(self, rows: Rows) -> np.ndarray:
        where = np.flatnonzero(rows["closes"])
        return spread_out(surprise(self.gaussian_, self._errors(rows, where)), where, len(rows))
