"""The part of an item's ratings that one incident is about."""

from dataclasses import dataclass, field
from typing import Any, Literal, get_args

import numpy as np

from forecast_ad.incidents.ratings.item import Normal

Verdict = Literal["campaign", "topic", "shift", "launch", "surge"]
VERDICTS: tuple[Verdict, ...] = get_args(Verdict)


@dataclass(eq=False)
class Stretch:
    """Places among the item's ratings. `end` is inclusive."""

    verdict: Verdict
    start: int
    end: int
    rising: bool
    normal: Normal
    extra: float = 0
    """The ratings beyond those that were due."""
    passed: bool = True
    """Whether the normal has come back since."""
    fake: np.ndarray = field(default_factory=lambda: np.zeros(0))
    """In a campaign, each rating's probability of being fake."""
    alarms: np.ndarray = field(default_factory=lambda: np.zeros(0, int))
    answered: bool = False
    """Whether it is a campaign that shares days with another."""
    gain: float = np.inf
    """The log likelihood ratio of a change of opinion."""
    marked: np.ndarray = field(default_factory=lambda: np.zeros(0, int))
    """The places of a campaign's copies, or of the reviews that have a topic's words."""
    chance: np.ndarray = field(default_factory=lambda: np.zeros(0))
    """Once the item's incidents are settled, each rating's probability of being this crowd's."""
    evidence: list[Any] = field(default_factory=list)
    farms: list[tuple[int, np.ndarray, str]] = field(default_factory=list)
    """For each farm that has a part in it: its number, its places, and what those ratings are."""
    scattered: bool = False
    """Whether it is only a farm's few ratings among the usual ones."""

    @property
    def suspected(self) -> np.ndarray:
        return self.start + np.flatnonzero(self.fake)

    @property
    def copies(self) -> np.ndarray:
        return self.marked if self.verdict == "campaign" else self.marked[:0]

    @property
    def places(self) -> slice:
        return slice(self.start, self.end + 1)

    @property
    def marks(self) -> tuple[int, int | None, int]:
        """Its start, its first alarm if it had one, and its end."""
        return self.start, next(iter(self.alarms), None), self.end

    def overlaps(self, other: "Stretch") -> bool:
        return self.start <= other.end and other.start <= self.end

    def fakes_within(self, other: "Stretch") -> float:
        first, last = max(other.start - self.start, 0), max(other.end + 1 - self.start, 0)
        return self.fake[first:last].sum()
