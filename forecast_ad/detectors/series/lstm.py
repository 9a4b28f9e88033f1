"""A stacked LSTM forecasts the next value; a low Gaussian density of its error is an alarm.

Rahman, Sutanto and Fitriyati, "Web traffic anomaly detection using stacked long short-term
memory". One network serves all series. Each series' Gaussian is fitted to its validation errors.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pandas as pd
from scipy.special import ndtri

from forecast_ad.core.checked import Count
from forecast_ad.core.errors import TooLittleData
from forecast_ad.core.rows import Rows, positions
from forecast_ad.core.stage import Columns, Stage, stateless, step
from forecast_ad.detectors.base import History
from forecast_ad.detectors.density import fit_gaussian
from forecast_ad.detectors.series.scaled import Scaled
from forecast_ad.detectors.trained import Replaceable
from forecast_ad.features.series.recent import recent, recent_record

_FEWEST = (80, 20)  # sequences to train on, and to validate on
_MOST = 200_000
_BLOCK = 1 << 14
_CLIP = 10.0


@dataclass(kw_only=True)
class Lstm(Scaled, Replaceable):
    lookback: Count = 24
    epochs: Count = 12

    _reads: ClassVar[str] = "scale"
    _features: ClassVar[int] = 1

    def check_history(self, rows: Rows, held: np.ndarray) -> None:
        usable = positions(rows) >= self.lookback
        found = (usable & ~held).sum(), (usable & held).sum()
        if np.less(found, _FEWEST).any():
            raise TooLittleData(
                f"Training a network needs {_FEWEST[0]} values that follow {self.lookback} others, "
                f"and {_FEWEST[1]} more to validate on; this history has {found[0]} and {found[1]}."
            )

    def trains(self, rows: Rows, held: np.ndarray) -> bool:
        return True

    def fit(self, history: History) -> None:
        super().fit(history)
        rows = step(self._inputs(), {}, history.rows)
        self._train(rows, history)
        errors = (
            pd.Series(self._errors(step([self._forecast()], {}, rows))).where(history.held).dropna()
        )
        fits = {
            slot: fit_gaussian(own.to_numpy()[:, None], floor=0.01)
            for slot, own in errors.groupby(rows["slot"][errors.index])
            if len(own) >= _FEWEST[1]
        }
        pooled = fit_gaussian(errors.to_numpy()[:, None], floor=0.01)
        self.gaussian_ = {
            name: self._by_slot(
                {slot: fit[name].item() for slot, fit in fits.items()}, pooled[name].item()
            )
            for name in pooled
        }

    def stages(self) -> list[Stage]:
        def score(rows: Rows) -> Columns:
            error = self._errors(rows) - self.gaussian_["mean"][rows["slot"]]
            return {
                "score": error**2 / self.gaussian_["variance"][rows["slot"]] / 2,
                "lean": error,
            }

        return [
            *self._inputs(),
            self._forecast(),
            stateless("score", score, reads="slot expected scale", adds="score lean"),
        ]

    def forecast_stages(self) -> list[Stage]:
        return self._forecasting(np.sqrt(self.gaussian_["variance"]))

    def least_threshold(self, rate: float) -> float:
        return ndtri(rate / 2) ** 2 / 2

    def _inputs(self) -> list[Stage]:
        return self._scaling()

    def _series(self, rows: Rows) -> np.ndarray:
        """The value, and whatever else the network reads."""
        return rows["value"][:, None]

    def _frame(self, window: np.ndarray, rows: Rows) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """From each row's last lines, its own included: the network's sequence, and the origin and
        unit of its forecast."""
        earlier = window[:, :-1]
        origin = earlier.mean(axis=(1, 2))
        return (
            (earlier - origin[:, None, None]) / rows["scale"][:, None, None],
            origin,
            rows["scale"],
        )

    def _errors(self, rows: Rows) -> np.ndarray:
        return (rows["value"] - rows["expected"]) / rows["scale"]

    def _slide(self, state: np.ndarray, rows: Rows, use: Callable[..., np.ndarray]) -> np.ndarray:
        """`use(rows, sequence, origin, unit)` on a block of rows at a time, to bound the memory."""
        found = []
        for start in range(0, max(len(rows), 1), _BLOCK):
            part = rows.take(slice(start, start + _BLOCK))
            window = recent(state, part["item"], self._series(part), self.lookback + 1)
            sequence, origin, unit = self._frame(window, part)
            sequence = np.clip(np.nan_to_num(sequence), -_CLIP, _CLIP).astype(np.float32)
            found.append(use(part, sequence, origin, unit))
        return np.concatenate(found)

    @property
    def _layout(self) -> np.dtype:
        return recent_record(self.lookback + 1, self._features)

    def _forecast(self) -> Stage:
        forecast = self._forecaster(self.weights_, self.accelerator)

        def expected(
            _: Rows, sequence: np.ndarray, origin: np.ndarray, unit: np.ndarray
        ) -> np.ndarray:
            return origin + unit * forecast(sequence)[:, 0]

        def run(state: np.ndarray, rows: Rows) -> Columns:
            return {"expected": self._slide(state, rows, expected)}

        return Stage("recent", "item", self._layout, run, reads=self._reads, adds="expected")

    def _train(self, rows: Rows, history: History) -> None:
        features, stride = self._features, -(-len(rows) // _MOST)
        layout = np.dtype(
            [("sequence", "f4", (self.lookback, features)), ("target", "f4", 1), ("held", "?")]
        )

        def sample(
            part: Rows, sequence: np.ndarray, origin: np.ndarray, unit: np.ndarray
        ) -> np.ndarray:
            found = np.empty(len(part), layout)
            found["target"][:, 0] = np.clip((part["value"] - origin) / unit, -_CLIP, _CLIP)
            found["sequence"], found["held"] = sequence, part["held"]
            return found[
                np.isfinite(found["target"][:, 0]) & (rng.integers(stride, size=len(part)) == 0)
            ]

        rng = np.random.default_rng(history.run.seed)
        state = np.zeros(len(rows.items), self._layout)
        samples = self._slide(state, rows.assign(held=history.held), sample)
        # In an order that the spelling of ids does not set.
        samples = samples[np.lexsort((samples["sequence"][:, -1, 0], samples["target"][:, 0]))]

        from forecast_ad.forecast.datasets import Samples
        from forecast_ad.forecast.training import train

        arrays = {name: np.ascontiguousarray(samples[name]) for name in ("sequence", "target")}
        self.weights_, self.curve_ = train(
            self._builder(arrays["sequence"], 1, gaussian=False),
            Samples(arrays | {"weight": np.ones(len(samples), np.float32)}),
            samples["held"].copy(),
            self._schedule,
            history.run,
        )
