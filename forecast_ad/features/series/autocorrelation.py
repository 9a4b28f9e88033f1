"""The check that Čisar et al. ask for before a control chart is trusted."""

import numpy as np

_READINGS = ("none", "low", "moderate", "significant", "high")


def autocorrelation(values: np.ndarray) -> float:
    """Pearson's correlation of a series with itself one step earlier; NaN if it is constant."""
    if len(values) < 3 or not np.ptp(values[1:]) or not np.ptp(values[:-1]):
        return np.nan
    return float(np.corrcoef(values[1:], values[:-1])[0, 1])


def reading(coefficient: float) -> str:
    return "undefined" if np.isnan(coefficient) else _READINGS[min(int(abs(coefficient) * 5), 4)]
