"""Aligned series: the squared distance of each time step from the normal subspace.

Lakhina's subspace method with Jackson and Mudholkar's Q-statistic, as studied by Rubinstein et al.
"""

from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np
import pandas as pd
from scipy.special import ndtri

from forecast_ad.core.checked import Count
from forecast_ad.core.compiled import kernel
from forecast_ad.core.errors import InputError, TooLittleData
from forecast_ad.core.rows import Rows
from forecast_ad.core.stage import Columns, Key, Stage, catalog, record, spread_out
from forecast_ad.detectors.base import History, Method

DRIVERS = ("driver", "driver2", "driver3")
_DRIVING_SHARE = 0.1


@dataclass(kw_only=True)
class Pca(Method):
    threshold: Literal["budget", "laplace", "paper"] | float = "paper"
    components: Count | None = None
    """By default four, or a third of the series if that is fewer."""

    scope: ClassVar[Key] = "all"
    quiet: ClassVar[int] = 12

    def fit(self, history: History) -> None:
        rows = history.rows if self.threshold == "paper" else history.training
        table = pd.Series(rows["value"]).groupby([rows["time"], rows.items.decode(rows["item"])])
        if table.ngroups < 0.5 * len(np.unique(rows["time"])) * len(np.unique(rows["item"])):
            raise InputError("PCA needs aligned series, and most of these share no timestamps.")
        table = table.first().unstack().ffill().bfill()
        table = table[table.std().sort_values(ascending=False).index]  # ids must not set the order
        components = self.components or int(np.clip(table.shape[1] // 3, 1, 4))
        if table.shape[1] <= components or len(table) <= 2 * components + 2:
            raise TooLittleData(
                f"With components={components}, PCA needs {components + 1} series and "
                f"{2 * components + 3} time steps; there are {table.shape[1]} and {len(table)}."
            )
        self.series_ = list(table.columns)
        self.learn(table.to_numpy(), components)

    def learn(self, matrix: np.ndarray, components: int) -> None:
        """Fit to a matrix with a line for each time step."""
        self.centre_ = matrix.mean(axis=0)
        _, singular, directions = np.linalg.svd(matrix - self.centre_, full_matrices=False)
        self.directions_ = directions[:components].copy()
        self.eigenvalues_ = singular[components:] ** 2 / (len(matrix) - 1)
        self.rounding_ = 1e-16 * float((matrix**2).sum(axis=1).mean())

    def residuals(self, matrix: np.ndarray) -> np.ndarray:
        centred = matrix - self.centre_
        return centred - centred @ self.directions_.T @ self.directions_

    def stages(self) -> list[Stage]:
        def run(state: np.ndarray, rows: Rows) -> Columns:
            where, steps = _steps(state, rows["slot"], rows["time"], rows["value"], self.centre_)
            residuals = self.residuals(steps + self.centre_)
            score = (residuals**2).sum(axis=1)
            strongest = np.argsort(-np.abs(residuals), axis=1)[:, : len(DRIVERS)]
            pulls = np.take_along_axis(residuals, strongest, axis=1)
            strongest[:, 1:][pulls[:, 1:] ** 2 < _DRIVING_SHARE * score[:, None]] = -1
            found = {"score": score, "lean": pulls[:, 0]}
            found |= dict(zip(DRIVERS, strongest.T.astype(np.float32), strict=False))
            return {name: spread_out(data, where, len(rows)) for name, data in found.items()}

        size = len(self.series_)
        layout = record(latest=("f8", size), present=("u1", size), count="i8", time="i8")
        return [
            catalog(self.series_),
            Stage(
                "time step",
                "all",
                layout,
                run,
                portable=False,
                reads="slot",
                adds=" ".join(["score", "lean", *DRIVERS[:size]]),
            ),
        ]

    def series_name(self, slot: int) -> str:
        return self.series_[slot]

    def least_threshold(self, rate: float) -> float:
        return self.rounding_

    def paper_threshold(self, rate: float) -> float:
        return max(q_statistic(self.eigenvalues_, rate), self.rounding_)


def q_statistic(eigenvalues: np.ndarray, rate: float) -> float:
    """The level that a Gaussian residual with these variances exceeds at this rate."""
    if not (largest := eigenvalues.max(initial=0)) > 0:
        return 0.0
    first, second, third = (((eigenvalues / largest) ** power).sum() for power in (1, 2, 3))
    # At h <= 0 the approximation turns over and gives the lower tail; its limit at 0 stands in.
    h = max(1 - 2 * first * third / (3 * second**2), 1e-3)
    base = -ndtri(rate) * np.sqrt(2 * second * h**2) / first + 1 + second * h * (h - 1) / first**2
    return float(largest * first * base ** (1 / h))


@kernel
def _steps(
    state: np.ndarray, slot: np.ndarray, time: np.ndarray, value: np.ndarray, centre: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The centred time steps, each with the row that completes it.

    A step with a series missing keeps that one's last value, and is judged when the next begins.
    """
    own, size, done = state[0], len(centre), 0
    most = (np.diff(time) != 0).sum() + 2
    where, steps = np.empty(most, np.int64), np.empty((most, size))
    for row in range(len(slot)):
        if slot[row] == size:
            continue
        if time[row] != own.time:
            if 0 < own.count < size:
                where[done], steps[done] = row, own.latest
                done += 1
            own.present[:] = 0
            own.time, own.count = time[row], 0
        if not own.present[slot[row]]:
            own.present[slot[row]], own.latest[slot[row]] = 1, value[row] - centre[slot[row]]
            own.count += 1
            if own.count == size:
                where[done], steps[done] = row, own.latest
                done += 1
    return where[:done], steps[:done]
