"""Chance: the floor of every comparison."""

from dataclasses import dataclass

import numpy as np

from forecast_ad.core.compiled import kernel
from forecast_ad.core.names import mix
from forecast_ad.core.rows import Rows
from forecast_ad.core.stage import Columns, Stage, record
from forecast_ad.detectors.base import History, Method


@dataclass(kw_only=True)
class Random(Method):
    def fit(self, history: History) -> None:
        self.seed_ = history.run.seed

    def stages(self) -> list[Stage]:
        def run(state: np.ndarray, rows: Rows) -> Columns:
            # Drawn from the time and the rating's number, so that any chunking gives the same.
            number = _number(state, rows["item"])
            bits = mix(mix(rows["time"].view(np.uint64) + np.uint64(self.seed_)) + number)
            return {"score": -np.log(((bits >> np.uint64(11)) + 0.5) / 2**53)}

        return [Stage("random", "item", record(seen="u8"), run, adds="score")]

    def least_threshold(self, rate: float) -> float:
        return -np.log(rate)


@kernel
def _number(state: np.ndarray, item: np.ndarray) -> np.ndarray:
    number = np.empty(len(item), np.uint64)
    for row in range(len(item)):
        state[item[row]].seen += 1
        number[row] = state[item[row]].seen
    return number
