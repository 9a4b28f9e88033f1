"""Which reviews are a crowd's: a linear classifier tells them from the item's usual ones."""

import numpy as np
from scipy import sparse
from scipy.optimize import brentq
from scipy.special import expit

from forecast_ad.texts.reviews import Reviews

_FOLDS = 5
_TRAITS = 12  # powers of two


def log_odds(
    reviews: Reviews, crowd: np.ndarray, usual: np.ndarray, asked: np.ndarray
) -> np.ndarray:
    """For each of the `asked`, from a classifier that was fitted without it. All are places."""
    from sklearn.linear_model import LogisticRegression  # slow to import

    if min(len(crowd), len(usual)) < _FOLDS:
        return np.zeros(len(asked))
    known, label = np.append(crowd, usual), np.arange(len(crowd) + len(usual)) < len(crowd)
    learned, scored = _features(reviews, known, asked)
    fold = np.zeros(len(reviews), int)
    fold[known] = np.arange(len(known)) % _FOLDS
    odds = np.zeros(len(asked))
    for number in range(_FOLDS):
        fitted, own = fold[known] != number, fold[asked] == number
        model = LogisticRegression(C=5, class_weight="balanced", solver="liblinear", tol=1e-3)
        model.fit(learned[fitted], label[fitted])
        odds[own] = scored[own] @ model.coef_[0] + model.intercept_[0]
    return odds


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
    """The terms that two reviews of the first part have, by their rarity; the text's length; and
    how many ratings its account has in the log."""
    terms, counts = np.unique(reviews.having(parts[0]).indices, return_counts=True)
    terms, rarity = terms[counts > 1], 1 + np.log(len(parts[0]) / counts[counts > 1])

    def table(places: np.ndarray) -> sparse.csr_array:
        words = reviews.having(places)[:, terms] @ sparse.diags_array(rarity)
        norm = np.sqrt(words.power(2).sum(1)).clip(min=1)
        traits = reviews.letters[places], reviews.rows["activity"][places]
        steps = (np.log2(one + 1)[:, None] > np.arange(_TRAITS) + 0.5 for one in traits)
        return sparse.hstack(
            [words / norm[:, None], *(0.2 * sparse.csr_array(one) for one in steps)], "csr"
        )

    return [table(places) for places in parts]
