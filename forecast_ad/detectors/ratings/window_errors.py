"""From a network's outputs to the forecast of a window, and to its errors."""

import numpy as np


def corrected(guess: np.ndarray, outputs: np.ndarray) -> np.ndarray:
    """Both have two means and then two deviations; the network's are relative to the guess."""
    spread = guess[:, 2:]
    return np.c_[guess[:, :2] + spread * outputs[:, :2], spread * np.exp(outputs[:, 2:])]


def window_errors(came: np.ndarray, forecast: np.ndarray) -> np.ndarray:
    """In deviations. The average's is taken on the arcsine scale, where a step towards the nearer
    end of the rating scale is no likelier than a step away from it."""
    errors, mean = came - forecast[:, :2], forecast[:, 0].clip(0.02, 0.98)
    angles = np.arcsin(np.sqrt([came[:, 0].clip(0, 1), mean]))
    errors[:, 0] = (angles[0] - angles[1]) * np.sin(2 * angles[1])
    return errors / forecast[:, 2:]
