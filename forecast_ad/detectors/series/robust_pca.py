"""ANTIDOTE: a subspace and a threshold that poisoned training data moves little.

Rubinstein et al., "ANTIDOTE: understanding and defending against poisoning of anomaly detectors".
"""

from dataclasses import dataclass

import numpy as np

from forecast_ad.core.checked import Count, Share, Size
from forecast_ad.detectors.series.pca import Pca
from forecast_ad.detectors.thresholds import laplace_quantile


@dataclass(kw_only=True)
class RobustPca(Pca):
    cycles: Count = 10
    grid: Size = 10
    quietest: Share = 0.5
    """The share of time steps, those with the least total, that the subspace is fitted to.

    Chaff can only add traffic, and on half of the steps it moves even the MAD. The paper uses 1.
    """

    def learn(self, matrix: np.ndarray, components: int) -> None:
        total = matrix.sum(axis=1)
        quiet = matrix[total <= np.quantile(total, self.quietest)]
        self.centre_ = spatial_median(quiet)
        left, found = (quiet - self.centre_).T, []
        for _ in range(components):
            found.append(grid_search(left, self.cycles, self.grid))
            basis = np.linalg.qr(np.transpose(found))[0]
            left = left - basis @ (basis.T @ left)
        self.directions_ = basis.T.copy()
        scores = (self.residuals(matrix) ** 2).sum(axis=1)
        self.laplace_ = [float(np.median(scores)), float(mad(scores))]
        self.rounding_ = 1e-16 * float((matrix**2).sum(axis=1).mean())

    def paper_threshold(self, rate: float) -> float:
        return max(laplace_quantile(self.laplace_[0], self.laplace_[1], rate), self.rounding_)


def spatial_median(matrix: np.ndarray) -> np.ndarray:
    """The point with the least sum of distances to the lines, by Weiszfeld's iteration."""
    centre = matrix.mean(axis=0)
    for _ in range(200):
        distances = np.linalg.norm(matrix - centre, axis=1)
        weights = 1 / np.maximum(distances, 1e-12 * distances.max() + 1e-300)
        move = (weights / weights.sum()) @ (matrix - centre)
        centre = centre + move
        if np.linalg.norm(move) <= 1e-9 * np.median(distances):
            break
    return centre


def grid_search(series: np.ndarray, cycles: int, grid: int) -> np.ndarray:
    """PCA-GRID: turn a unit vector toward each axis in ever finer steps, to the largest MAD."""
    direction = np.eye(len(series))[mad(series).argmax()]
    projection = direction @ series
    best = mad(projection)
    for cycle in range(1, cycles + 1):
        angles = np.pi / 2**cycle * np.linspace(-1, 1, grid + 1)
        turns = np.column_stack([np.cos(angles), np.sin(angles)])
        for axis, values in enumerate(series):
            # The axis is not at right angles to the direction, so candidates need normalising.
            lengths = np.sqrt(np.maximum(1 + 2 * turns.prod(axis=1) * direction[axis], 1e-9))
            mixes = turns / lengths[:, None]
            candidates = mixes @ np.stack([projection, values])
            spreads = mad(candidates)
            if spreads[pick := spreads.argmax()] > best:
                best, projection = spreads[pick], candidates[pick]
                direction *= mixes[pick, 0]
                direction[axis] += mixes[pick, 1]
    return direction


def mad(values: np.ndarray) -> np.ndarray:
    """The median absolute deviation along the last axis, without the constant for normality."""
    return _median(np.abs(values - _median(values)[..., None]))


def _median(values: np.ndarray) -> np.ndarray:
    ranked, size = np.sort(values), values.shape[-1]  # a vectorised sort beats np.median here
    return (ranked[..., size // 2] + ranked[..., (size - 1) // 2]) / 2
