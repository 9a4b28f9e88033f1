"""The contract between a detector and everything that runs one."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Literal

import numpy as np

from forecast_ad.core.errors import InputError
from forecast_ad.core.rows import Rows
from forecast_ad.core.scale import Scale
from forecast_ad.core.stage import Key, Stage
from forecast_ad.features.ratings.counts import CALM
from forecast_ad.forecast.run import Accelerator, Run


@dataclass
class History:
    """What a detector learns from. Ratings come with their `level` and `unit` columns."""

    rows: Rows
    held: np.ndarray
    """Marks the latest rows, kept back for early stopping, error models and thresholds."""
    run: Run

    @cached_property
    def training(self) -> Rows:
        return self.rows.take(~self.held)


@dataclass(kw_only=True)
class Method:
    """Fields are the settings. What `fit` learns ends in an underscore, and is saved.

    A learned value is an array, a dict of arrays, or anything that JSON can hold.
    """

    threshold: Literal["budget", "laplace", "paper"] | float = "budget"
    held_back: float = 0.25

    causal: ClassVar[bool] = True
    """False for a detector that must be given all rows at once."""
    supervised: ClassVar[bool] = False
    scope: ClassVar[Key] = "item"
    """Whether an incident belongs to one item, or to all series together."""
    quiet: ClassVar[int] = CALM
    """Rows without an alarm after which an incident closes."""
    turn: ClassVar[int | None] = None
    """Quiet rows after which an alarm the other way is another incident, in ratings."""
    steepest_tail: ClassVar[float] = np.inf
    """The most that an extrapolated threshold rises when the budget shrinks by a factor of e."""

    def __post_init__(self) -> None:
        if not 0 < self.held_back < 1:
            raise InputError(f"held_back must lie between 0 and 1, not {self.held_back}.")
        self.scale = Scale(0, 1, 2, 1)
        self.alarm_level = np.inf
        self.accelerator: Accelerator = "auto"

    def check_history(self, rows: Rows, held: np.ndarray) -> None:
        """Raise `TooLittleData` if counting the rows shows that `fit` cannot work."""

    def trains(self, rows: Rows, held: np.ndarray) -> bool:
        """Whether `fit` would train a network on this history."""
        return False

    def calibrates(self, held: int) -> bool:
        """Whether so many held-back rows should set the threshold, or `least_threshold` alone."""
        return True

    def fit(self, history: History) -> None:
        """Learn from the history. `scale` is set by then; `alarm_level` is set afterwards."""

    def refine(self, history: History) -> None:
        """Learn from the held-back rows too, now that the threshold no longer needs them fresh."""

    def unused(self) -> list[str]:
        """The settings that had no effect on this fit."""
        return []

    def stages(self) -> list[Stage]:
        """The scoring step. The last stage adds `score`, which is NaN where it has none."""
        raise NotImplementedError

    def forecast_stages(self) -> list[Stage]:
        """Stages that add the forecast to scored rows, if the detector has one to show."""
        return []

    @property
    def horizon(self) -> int:
        """The ratings in the window that it forecasts."""
        return self.lag

    @property
    def lag(self) -> int:
        """Rows of an item by which an alarm can trail its cause."""
        return 20

    def series_name(self, slot: int) -> str:
        """The series that a `driver` column names by number."""
        raise NotImplementedError

    def least_threshold(self, rate: float) -> float:
        """What the threshold would be on ideal data. A short history cannot argue it lower."""
        return -np.inf

    def most_threshold(self, rate: float) -> float:
        """What a history full of real attacks cannot argue the threshold beyond."""
        return np.inf

    def paper_threshold(self, rate: float) -> float:
        raise InputError("This detector's paper fixes no threshold. Use threshold=budget.")
