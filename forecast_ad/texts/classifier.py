"""Which reviews are a crowd's: a linear classifier tells them from the item's usual ones."""

import numpy as np
from scipy import sparse
from scipy.optimize import brentq
from scipy.sparse.linalg import LinearOperator, cg
from scipy.special import expit

from forecast_ad.texts.reviews import Reviews

_FOLDS = 5
_TRUST = 5  # in the data, against the ridge: the C of a logistic regression
_STEPS, _SETTLED = 30, 0.05
_TRAITS = 12  # powers of two


def log_odds(
    reviews: Reviews, crowd: np.ndarray, usual: np.ndarray, asked: np.ndarray
) -> np.ndarray:
    """For each of the `asked`, from a classifier that was fitted without it. All are places."""
    if min(len(crowd), len(usual)) < _FOLDS:
        return np.zeros(len(asked))
    known, label = np.append(crowd, usual), np.arange(len(crowd) + len(usual)) < len(crowd)
    learned, scored = _features(reviews, known, asked)
    fold = np.zeros(len(reviews), int)
    fold[known] = np.arange(len(known)) % _FOLDS
    weights = logistic_weights(learned, label, fold[known, None] != np.arange(_FOLDS))
    return (scored @ weights)[np.arange(len(asked)), fold[asked]]


def logistic_weights(table: sparse.csr_array, label: np.ndarray, used: np.ndarray) -> np.ndarray:
    """For each column of `used`, a ridge logistic regression on those lines, in which both labels
    weigh the same. scikit-learn's would take as long to import as a small log takes to check."""
    alike = np.where(label[:, None], used[label].sum(0), used[~label].sum(0))
    stakes = _TRUST * used * used.sum(0) / (2 * np.maximum(alike, 1))
    weights, turned = np.zeros((table.shape[1], used.shape[1])), table.T.tocsr()

    def bent(change: np.ndarray) -> np.ndarray:
        return change + (turned @ (curvature * (table @ change.reshape(weights.shape)))).ravel()

    hessian = LinearOperator((weights.size, weights.size), bent, dtype=float)
    for _ in range(_STEPS):  # Newton's
        chance = expit(table @ weights)
        curvature = stakes * chance * (1 - chance)
        slope = weights + turned @ (stakes * (chance - label[:, None]))
        weights -= (step := cg(hessian, slope.ravel(), rtol=0.2)[0]).reshape(weights.shape)
        if np.abs(step).max() < _SETTLED:
            break
    return weights


def shared_out(odds: np.ndarray, total: float) -> np.ndarray:
    """Probabilities that sum to the total: all log odds are shifted alike."""
    if not 0 < total < len(odds):
        return np.full(len(odds), float(total > 0))
    reach = np.abs(odds).max() + 50
    return expit(odds + brentq(lambda shift: expit(odds + shift).sum() - total, -reach, reach))


def spread(places: np.ndarray, most: int) -> np.ndarray:
    """So many of them at most, evenly."""
    count = min(len(places), most)
    return places[np.arange(count) * len(places) // max(count, 1)]


def _features(reviews: Reviews, *parts: np.ndarray) -> list[sparse.csr_array]:
    """The terms that two reviews of the first part have, by their rarity; the text's length;
    how many ratings its account has in the log; and a one."""
    terms, counts = np.unique(reviews.having(parts[0]).indices, return_counts=True)
    terms, rarity = terms[counts > 1], 1 + np.log(len(parts[0]) / counts[counts > 1])

    def table(places: np.ndarray) -> sparse.csr_array:
        words = reviews.having(places)[:, terms] @ sparse.diags_array(rarity)
        norm = np.sqrt(words.power(2).sum(1)).clip(min=1)
        traits = reviews.letters[places], reviews.rows["activity"][places]
        steps = (np.log2(one + 1)[:, None] > np.arange(_TRAITS) + 0.5 for one in traits)
        others = np.hstack([*(0.2 * one for one in steps), np.ones((len(places), 1))])
        return sparse.hstack([words / norm[:, None], sparse.csr_array(others)], "csr")

    return [table(places) for places in parts]
