"""The default for series: the shipped LSTM's odds of an event, and the size of that event."""

from dataclasses import dataclass, replace
from typing import ClassVar, Literal

import numpy as np

from forecast_ad.core.checked import Count
from forecast_ad.core.rows import Rows
from forecast_ad.core.stage import Columns, Stage, stateless
from forecast_ad.detectors.base import History
from forecast_ad.detectors.series import shipped
from forecast_ad.detectors.series.scaled import SIDES, check_length
from forecast_ad.detectors.trained import Trained
from forecast_ad.features.series import normal
from forecast_ad.features.series.autoregression import AUTOREGRESSION
from forecast_ad.features.series.counters import COUNTERS, on_the_measure
from forecast_ad.features.series.lstm_inputs import RESOLUTION
from forecast_ad.features.series.pace import PACE
from forecast_ad.features.series.usual import USUAL

_SIZE = 2.0  # its weight beside the log odds, which level off in a large event
_USUAL_RATE, _LEVEL, _SLOPE = 2e-5, 0.1, 1.0  # the threshold at that rate, and for e times fewer
_DURING = -2.5  # the least score while an event lasts: about the highest that noise gets
_NEVER = -20.0  # the highest score of a value on the side that is not watched


@dataclass(kw_only=True)
class LstmSequential(Trained):
    """Of the settings of training, none applies. Without `network`, another detector stands in."""

    direction: Literal["both", "rise", "drop"] = "both"
    network: bool = True
    lookback: Count = 24
    epochs: Count = 12

    quiet: ClassVar[int] = 100
    resolution_ = 1e-9  # of a stored model that names none

    @property
    def pretrained(self) -> bool:
        return self.network

    def check_history(self, rows: Rows, held: np.ndarray) -> None:
        check_length(rows)

    def calibrates(self, held: int) -> bool:
        """A series' history is full of real events, which would only raise the threshold."""
        return False

    def fit(self, history: History) -> None:
        self.shipped_ = shipped.shipped_weights()  # the model keeps its own copy
        self.resolution_ = RESOLUTION

    def unused(self) -> list[str]:
        return [*super().unused(), "lookback", *["held_back"] * (self.threshold != "laplace")]

    def stages(self) -> list[Stage]:
        def score(state: np.ndarray, rows: Rows) -> Columns:
            with np.errstate(invalid="ignore"):
                odds = np.logaddexp(rows["rise"], rows["drop"])
            found = _scored(odds, rows)
            columns = (rows[name] for name in ("item", "time", "value", "rhythm", "seasonal"))
            expected, lasting = normal.normal(
                state, *columns, found > _LEVEL, odds > 0, rows["planned"]
            )
            lean = rows["value"] - expected
            found = np.where(lasting, np.maximum(found, _DURING), found)
            if side := SIDES[self.direction]:
                own = _scored(rows[self.direction], rows)
                found = np.where(side * lean > 0, own, np.minimum(own, _NEVER))
            return {"score": found, "expected": expected, "lean": lean, "lasting": lasting * 1.0}

        reads, adds = "rise drop size rhythm seasonal planned", "score expected lean lasting"
        scoring = Stage("normal", "item", normal.RECORD, score, reads=reads, adds=adds)
        return [*self._judging(), _judged(scoring)]

    def forecast_stages(self) -> list[Stage]:
        def tell(rows: Rows) -> Columns:
            """Of a counter, its next reading."""
            waited = np.where(rows["per"] > 0, rows["waited"], 1)
            error = (rows["measure"] - rows["forecast"]) * waited
            return {"expected": rows["value"] - error, "expected_sd": rows["forecast_sd"] * waited}

        return [*self._judging(), stateless("forecast", tell)]

    def least_threshold(self, rate: float) -> float:
        return _LEVEL + _SLOPE * np.log(_USUAL_RATE / rate)

    def _judging(self) -> list[Stage]:
        reading = USUAL, AUTOREGRESSION, shipped.judge(self.shipped_, self.resolution_)
        return [PACE, COUNTERS, *map(_judged, reading)]


def _scored(odds: np.ndarray, rows: Rows) -> np.ndarray:
    return odds + _SIZE * (rows["size"] - 1)


def _judged(stage: Stage) -> Stage:
    """A counter goes by its rate. A frozen value is kept out of the normal, like a planned one."""
    measured = on_the_measure(replace(stage, reads=f"{stage.reads} planned"))

    def run(state: np.ndarray, rows: Rows) -> Columns:
        return measured.run(state, rows.assign(planned=rows["planned"] | (rows["frozen"] != 0)))

    return replace(measured, run=run, reads=f"{measured.reads} frozen")
