"""A few numbers for each item, such that raters who like one item like its neighbours."""

import numpy as np

from forecast_ad.core.compiled import kernel
from forecast_ad.core.names import ANONYMOUS
from forecast_ad.core.rows import Rows

TASTES = 6
_RIDGE = 12.0
_SWEEPS, _FOLDS = 8, 4
_GAIN = 1.3  # undoes some of the ridge's shrinking


def fit_tastes(rows: Rows, spread: float, seed: int) -> np.ndarray:
    """Alternating least squares on what items' and raters' means leave over; a line per item."""
    rows = rows.take((rows["user"] != ANONYMOUS) & (rows["trust"] > 0.5))
    if not len(rows):
        return np.zeros((len(rows.items), TASTES), np.float32)
    # Numbered by first rating, so that the fit does not depend on the order of the file.
    codes, first, item = np.unique(rows["item"], return_index=True, return_inverse=True)
    user = np.unique(rows["user"], return_inverse=True)[1]
    left = (rows["unit"] - rows["unit"].mean()) / spread
    for key in (item, user) * 3:
        left = left - (np.bincount(key, left) / (np.bincount(key) + 5))[key]
    items = np.random.default_rng(seed).normal(0, 0.3, (len(codes), TASTES))
    items = items[np.argsort(np.argsort(first))]
    for _ in range(_SWEEPS):
        items = _ridge(item, user, left, _ridge(user, item, left, items))
    tastes = np.zeros((len(rows.items), TASTES), np.float32)
    tastes[codes] = items * _GAIN / np.sqrt(_RIDGE)
    return tastes


def learned_tastes(rows: Rows, spread: float, seed: int) -> tuple[list[str], np.ndarray]:
    """The items that have any, and theirs; and a last line for all others."""
    tastes = fit_tastes(rows, spread, seed)
    learned = np.flatnonzero(np.abs(tastes).max(axis=1) > 0.01)
    names = [rows.items.text[code] for code in learned]
    return names, np.concatenate([tastes[learned], np.zeros((1, TASTES), np.float32)])


def tastes_without_rater(
    rows: Rows, held: np.ndarray, spread: float, seed: int
) -> tuple[np.ndarray, np.ndarray]:
    """Tastes, and each row's slot among them: one that was learned without its rater.

    A network that trained on others would trust them more than new ratings bear out.
    """
    _, first, user = np.unique(rows["user"], return_index=True, return_inverse=True)
    fold = np.where(rows["user"] == ANONYMOUS, 0, np.argsort(np.argsort(first))[user] % _FOLDS)
    others = (rows.take(~held & (fold != n)) for n in range(_FOLDS))
    tastes = np.concatenate([fit_tastes(part, spread, seed) for part in others])
    return tastes, (fold * len(rows.items) + rows["item"]).astype(np.int32)


def _ridge(key: np.ndarray, other: np.ndarray, target: np.ndarray, fixed: np.ndarray) -> np.ndarray:
    gram, moment = _moments(key, other, target, fixed)
    gram += _RIDGE * np.eye(TASTES)
    return np.linalg.solve(gram, moment[..., None])[..., 0]


@kernel
def _moments(
    key: np.ndarray, other: np.ndarray, target: np.ndarray, fixed: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    gram, moment = np.zeros((key.max() + 1, TASTES, TASTES)), np.zeros((key.max() + 1, TASTES))
    for row in range(len(key)):
        for a in range(TASTES):
            moment[key[row], a] += target[row] * fixed[other[row], a]
            for b in range(TASTES):
                gram[key[row], a, b] += fixed[other[row], a] * fixed[other[row], b]
    return gram, moment
