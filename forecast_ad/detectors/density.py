"""A Gaussian fitted to forecast errors.

Its covariance is diagonal. A push raises the average and lowers the entropy, which is also how
honest windows vary; a full covariance would discount exactly that direction.
"""

import numpy as np
from scipy.special import boxcox1p, gammainc, gammaincinv

_KEPT = 0.99


def fit_gaussian(errors: np.ndarray, floor: float) -> dict[str, np.ndarray]:
    """Mean and variance, fitted again without the farthest errors, which may be attacks."""
    errors, dimensions = errors.astype(float), errors.shape[1]
    limit = gammaincinv(dimensions / 2, _KEPT)
    kept, correction = errors, 1.0
    for _ in range(4):
        gaussian = {"mean": kept.mean(axis=0), "variance": kept.var(axis=0) * correction + floor**2}
        kept = errors[surprise(gaussian, errors) <= limit]
        correction = _KEPT / gammainc(dimensions / 2 + 1, limit)  # for what trimming takes away
    return gaussian


def fit_powers(errors: np.ndarray) -> np.ndarray:
    """For each column, the Yeo-Johnson power that leaves it most like a Gaussian."""
    from scipy.stats import yeojohnson_normmax

    kept = errors.astype(float).clip(*np.quantile(errors, [0.001, 0.999], axis=0))
    return np.clip([yeojohnson_normmax(one) if one.std() > 0.1 else 1 for one in kept.T], 0.2, 1.8)


def unskewed(errors: np.ndarray, powers: np.ndarray) -> np.ndarray:
    """Honest windows stray further down than up. A Gaussian would cry wolf on the one side, and
    be deaf on the other."""
    return np.sign(errors) * boxcox1p(np.abs(errors), np.where(errors >= 0, powers, 2 - powers))


def surprise(gaussian: dict[str, np.ndarray], errors: np.ndarray) -> np.ndarray:
    """How far each error's log density lies below the Gaussian's peak."""
    return ((errors - gaussian["mean"]) ** 2 / gaussian["variance"]).sum(axis=1) / 2
