"""A Gaussian fitted to forecast errors."""

import numpy as np
from scipy.special import gammainc, gammaincinv

_KEPT = 0.99


def fit_gaussian(errors: np.ndarray, floor: float) -> dict[str, np.ndarray]:
    """Mean and covariance, fitted again without the farthest errors, which may be attacks."""
    errors, dimensions = errors.astype(float), errors.shape[1]
    limit = gammaincinv(dimensions / 2, _KEPT)
    trimmed = _KEPT / gammainc(dimensions / 2 + 1, limit)
    kept, correction = errors, 1.0
    for _ in range(4):
        covariance = np.atleast_2d(np.cov(kept.T, bias=True)) * correction
        covariance += floor**2 * np.eye(dimensions)
        gaussian = {"mean": kept.mean(0), "precision": np.linalg.inv(covariance)}
        kept, correction = errors[surprise(gaussian, errors) <= limit], trimmed
    return gaussian


def surprise(gaussian: dict[str, np.ndarray], errors: np.ndarray) -> np.ndarray:
    """How far each error's log density lies below the Gaussian's peak."""
    centred = errors - gaussian["mean"]
    return ((centred @ gaussian["precision"]) * centred).sum(1) / 2
