import numpy as np
import pytest
from scipy.stats import chi2_contingency

from forecast_ad.hindsight.declines import PLAIN, decline_scores


def test_a_score_is_the_root_of_pearsons_statistic_within_its_own_item():
    low, ratings = np.array([9.0, 2, 3, 20, 25]), np.array([9.0, 50, 50, 40, 50])
    scores = decline_scores(low, ratings, np.array([1, 4]))
    pearson = chi2_contingency([[5, 95], [45, 45]], correction=False).statistic
    assert (scores.argmax(), scores.max()) == (3, pytest.approx(np.sqrt(pearson)))
    assert not scores[:2].any()


@pytest.mark.parametrize("share", [0.03, 0.2, 0.6])
def test_chance_seldom_gives_a_plain_decline(share):
    rng, sizes = np.random.default_rng(0), np.full(2000, 200)
    ratings = 1.0 + rng.poisson(0.3, sizes.sum())
    scores = decline_scores(rng.binomial(ratings.astype(int), share) * 1.0, ratings, sizes)
    assert (scores.reshape(2000, 200).max(axis=1) >= PLAIN).sum() <= 1
