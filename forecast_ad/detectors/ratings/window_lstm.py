"""The settings of every detector that trains an LSTM on an item's windows."""

from dataclasses import dataclass

import numpy as np

from forecast_ad.core.checked import Count, Size
from forecast_ad.core.errors import TooLittleData
from forecast_ad.core.rows import Rows, positions
from forecast_ad.detectors.trained import Trained

_FEWEST_WINDOWS = (100, 20)  # to train on, and to validate on


@dataclass(kw_only=True)
class WindowLstm(Trained):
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
