"""The parts of reading, each against a plain version of itself."""

from collections import Counter
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.special import logit, xlogy
from scipy.stats import chi2_contingency
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score

from forecast_ad.core.rows import DAY
from forecast_ad.texts import topics
from forecast_ad.texts.classifier import log_odds, logistic_weights, shared_out
from forecast_ad.texts.families import FOUNDER, NONE, Families, families
from forecast_ad.texts.reviews import sketched
from tests.chatter import as_reviews, chatter, original, reviewed, rewritten


def joined(texts, owners=None):
    owners = np.zeros(len(texts)) if owners is None else np.array(owners)
    return families(*sketched(pa.array(texts)), owners)


def test_likeness_is_the_share_of_common_word_pairs():
    rng, errors = np.random.default_rng(0), []
    for seed in range(200):
        words = original(seed).split()
        other = [*words]
        other[rng.integers(20)], other[rng.integers(20)] = "changed", "altered"
        first, second = (set(pairwise(["", *one])) for one in (words, other))
        exact = 2 * len(first & second) / (len(first) + len(second))
        errors.append(joined([" ".join(words), " ".join(other)])[1][1] - exact)
    assert abs(np.median(errors)) < 0.02
    assert np.mean(np.abs(errors) < 0.2) > 0.97


def test_a_family_is_of_one_item_and_of_long_texts():
    texts = [original(), original(1), original().upper() + " 👍", original(), "Nice", "Nice"]
    family, likeness = joined(texts, [0, 0, 0, 1, 0, 0])
    assert family.tolist() == [0, 1, 0, 2, NONE, NONE]
    assert likeness.tolist() == [0, 0, 1, 0, 0, 0]


def test_a_full_memory_forgets_a_lone_text_but_keeps_one_that_recurs():
    memory, rest = Families(np.zeros(50, FOUNDER)), chatter(400, words=(15, 20))
    texts = [original(1), *np.c_[np.reshape(rest, (20, 20)), [original()] * 20].flat, original(1)]
    likeness = memory.join(*sketched(pa.array(texts)), np.zeros(len(texts)))[1]
    assert np.flatnonzero(likeness).tolist() == list(range(42, 421, 21))


def test_the_contrast_is_half_of_the_g_statistic():
    g = chi2_contingency([[12, 18], [20, 280]], False, "log-likelihood").statistic
    found = topics.contrast(np.array([12, 1]), 30, np.array([20, 20]), 300)
    assert_allclose(found, [g / 2, 0])


@pytest.mark.parametrize("seed", range(3))
def test_the_scan_gives_what_counting_every_span_gives(seed):
    log = rewritten(reviewed(300, 150, seed), [f"{one} so new" for one in chatter(25, 9)], 70)
    reviews = as_reviews(log)
    day, sizes = reviews.rows["time"] // DAY, np.diff(reviews.terms.indptr)
    terms = [set(own) for own in np.split(reviews.terms.indices, reviews.terms.indptr[1:-1])]
    days, everywhere = np.unique(day), Counter(term for own in terms for term in own)
    expected = np.zeros((7, len(days)))
    for power in range(7):
        for start in range(0, len(days), max(2**power // 4, 1)):
            inside = np.isin(day, own := days[start : start + 2**power])
            share = sizes[inside].sum() / sizes.sum()
            for term, k in Counter(t for at in np.flatnonzero(inside) for t in terms[at]).items():
                n = everywhere[term]
                if k >= 8 and k / share > 4 * (n - k) / (1 - share) and np.ptp(own) <= 90:
                    gain = xlogy(k, k / n / share) + xlogy(n - k, (n - k) / n / (1 - share))
                    expected[power, start] += max(gain - 10, 0) * (share <= 0.6)
    assert expected.max() > 20
    assert_allclose(topics._Scan(reviews, np.ones(len(log), bool))._evidence, expected, atol=1e-6)


@given(st.lists(st.floats(-8, 8), min_size=2, max_size=30), st.floats(0.05, 0.95))
def test_shared_out_chances_have_the_sum_and_keep_their_odds_ratios(odds, share):
    chances = shared_out(np.array(odds), share * len(odds))
    assert chances.sum() == pytest.approx(share * len(odds))
    assert np.ptp(logit(chances) - odds) < 1e-4


@pytest.mark.parametrize("share", [0.03, 0.3, 0.97])
@pytest.mark.parametrize("telling", [0, 1])
def test_the_regression_is_scikit_learns(share, telling):
    rng = np.random.default_rng(0)
    table = (rng.random((400, 50)) < 0.1) * 0.3
    label, used = rng.random(400) < share, rng.random((400, 3)) < 0.8
    table[:, 0], table[:, 1] = label * telling, 1
    found = logistic_weights(sparse.csr_array(table), label, used)
    for own, weights in zip(used.T, found.T, strict=True):
        model = LogisticRegression(C=5, class_weight="balanced", fit_intercept=False, tol=1e-8)
        assert weights == pytest.approx(model.fit(table[own], label[own]).coef_[0], abs=0.03)


def test_no_review_is_scored_by_a_classifier_that_saw_it():
    """A classifier would know its own reviews again, although nothing sets these apart."""
    reviews, places = as_reviews(reviewed(800)), np.random.default_rng(0).permutation(800)
    odds = log_odds(reviews, places[:300], places[300:], places)
    assert roc_auc_score(np.arange(800) < 300, odds) == pytest.approx(0.5, abs=0.07)


def test_an_account_with_no_other_rating_tells_where_the_crowds_have_none():
    reviews, places = as_reviews(reviewed(600).assign(text="fine")), np.arange(600)
    new = (places < 100) | (places % 10 == 0)
    reviews.rows["activity"][~new] = 6
    odds = log_odds(reviews, places[:120], places[120:], places[:120])
    assert odds[new[:120]].min() > odds[~new[:120]].max() + 1
