"""A Gaussian fitted to forecast errors.

Its covariance is diagonal. A push raises the average and lowers the entropy, which is also how
honest windows vary; a full covariance would discount exactly that direction.
"""

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.special import boxcox1p, gammainc, gammaincinv

_KEPT = 0.99
_SIMULATED, _EXCEEDING = 1_000_000, 500  # ratings; and windows above a level, for it to be known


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


def ideal_level(weights: tuple[float, ...], window: int, stride: int, rate: float) -> float:
    """The score that a share `rate` of windows pass somewhere, if errors are truly Gaussian.

    Sliding windows overlap, so their scores are neither one test nor separate ones. Simulating
    them is simpler than the formulas. Beyond what it can show, the tail is exponential.
    """
    noise = np.random.default_rng(0).standard_normal((len(weights), _SIMULATED // window * window))
    errors = uniform_filter1d(noise, window, mode="wrap")
    scores = np.array(weights) @ errors**2 * window / 2 * (np.arange(noise.shape[1]) % stride == 0)
    maxima = scores.reshape(-1, window).max(axis=1)
    seen = max(rate, _EXCEEDING / len(maxima))
    return float(np.quantile(maxima, 1 - min(seen, 1)) + max(weights) * np.log(seen / rate))


def surprise(gaussian: dict[str, np.ndarray], errors: np.ndarray) -> np.ndarray:
    """How far each error's log density lies below the Gaussian's peak."""
    return ((errors - gaussian["mean"]) ** 2 / gaussian["variance"]).sum(axis=1) / 2
