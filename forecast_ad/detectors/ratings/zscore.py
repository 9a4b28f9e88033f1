"""Each window's z-score against the item's earlier windows, steadied by the population's spread."""

from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np
from scipy.special import ndtri

from forecast_ad.core.checked import Count, Size
from forecast_ad.core.errors import TooLittleData
from forecast_ad.core.rows import Rows
from forecast_ad.core.stage import Columns, Stage, spread_out, stateless, step
from forecast_ad.detectors.base import History, Method
from forecast_ad.features.profile import PROFILE, Profile, fit_profile
from forecast_ad.features.ratings.sliding import sliding
from forecast_ad.features.windows import windows

Measure = Literal["average", "entropy", "combined"]
_FEWEST_WINDOWS = 8


@dataclass(kw_only=True)
class ZScore(Method):
    window: Size = 20
    measure: Measure = "average"
    patience: Count = 300
    stride: Count | None = None
    """Ratings from one score to the next. By default windows do not overlap."""

    steepest_tail: ClassVar[float] = 0.3  # a Gaussian's, three deviations out

    def fit(self, history: History) -> None:
        rows = step([windows(self.scale, self.window)], {}, history.training)
        rows = closed_windows(rows, self.window)
        floor = 0.1 / np.sqrt(self.window)
        self.profile_ = fit_profile(
            rows["item"], self._measures(rows), self.window, floor, self.patience
        )

    @property
    def lag(self) -> int:
        return self.window

    def stages(self) -> list[Stage]:
        score = stateless(
            "score",
            lambda rows: {"score": np.linalg.norm(rows["z"], axis=1)},
            reads="z",
            adds="score",
        )
        return [*self._z_stages(), score]

    def least_threshold(self, rate: float) -> float:
        return -ndtri(min(rate * self.window, 1) / 2)

    def paper_threshold(self, rate: float) -> float:
        return zhang_threshold(self.measure)

    def _measures(self, rows: Rows) -> np.ndarray:
        names = ["average", "entropy"] if self.measure == "combined" else [self.measure]
        return np.column_stack([rows[name] for name in names]).astype(float)

    def _z_stages(self) -> list[Stage]:
        profile = Profile(**self.profile_)

        def run(state: np.ndarray, rows: Rows) -> Columns:
            where = np.flatnonzero(rows["closes"] | rows[judged])
            values, closes = self._measures(rows)[where], rows["closes"][where]
            z = profile.z_scores(state, rows["item"][where], values, closes)
            z[~rows[judged][where]] = np.nan
            return {"z": spread_out(z, where, len(rows))}

        judged = "judged" if self.stride else "closes"
        return [
            sliding(self.window, self.stride) if self.stride else windows(self.scale, self.window),
            Stage("profile", "item", PROFILE, run, False, f"closes {judged} average entropy", "z"),
        ]


def closed_windows(rows: Rows, size: int) -> Rows:
    if (found := rows["closes"].sum()) < _FEWEST_WINDOWS:
        raise TooLittleData(
            f"This detector needs {_FEWEST_WINDOWS} windows of {size} ratings of one item to train "
            f"on; this history has {found}."
        )
    return rows.take(rows["closes"])


def zhang_threshold(measure: Measure) -> float:
    return 2 * np.sqrt(2) if measure == "combined" else 2.0
