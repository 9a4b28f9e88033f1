"""The part of an item's ratings that one incident is about, and the item that it is judged in."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from forecast_ad.core.rows import DAY, Rows
from forecast_ad.incidents.ratings.bursts import Site, sides
from forecast_ad.incidents.ratings.days import Days
from forecast_ad.model.fitted import Model

Verdict = Literal["campaign", "shift", "launch", "surge"]


@dataclass
class Stretch:
    """Places among the item's ratings. `end` is inclusive."""

    verdict: Verdict
    start: int
    end: int
    normal: np.ndarray
    """The share of each level that it is set against."""
    piled: np.ndarray
    """Marks the levels on which its ratings pile up."""
    rising: bool
    pace: float
    """The ratings due in a day."""
    gain: float = np.inf
    """The log likelihood ratio that speaks for it."""
    added: bool = True
    """Whether it has more ratings than were due."""
    passed: bool = True
    """Whether the normal has come back since."""
    fake: np.ndarray = field(default_factory=lambda: np.zeros(0))
    """In a campaign, each rating's probability of being fake."""
    alarms: np.ndarray = field(default_factory=lambda: np.zeros(0, int))

    @property
    def places(self) -> slice:
        return slice(self.start, self.end + 1)

    @property
    def marks(self) -> tuple[int, int | None, int]:
        """Its start, its first alarm if it had one, and its end."""
        return self.start, next(iter(self.alarms), None), self.end


class Item:
    def __init__(self, rows: Rows, model: Model, site: Site) -> None:
        self.rows, self.model = rows, model
        self.time, self.level = rows["time"], model.scale.level(rows["value"])
        self.days = Days(self.time, self.level, sides(model.scale), site)
        gaps = np.diff(self.time)
        self.tick = int(gaps[gaps > 0].min(initial=DAY))
        """The resolution of the times."""
        self.usual = np.ones(len(rows), bool)
        """Marks the ratings outside incidents: those that the normal is taken from."""

    def __len__(self) -> int:
        return len(self.time)

    def counts(self, places: slice | np.ndarray) -> np.ndarray:
        return np.bincount(self.level[places], minlength=self.model.scale.levels)

    def length(self, start: int, end: int) -> int:
        """In days of the calendar."""
        return int(self.days.of[end] - self.days.of[start]) + 1
