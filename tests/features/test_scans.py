"""Each compiled scan against a slow, obvious version."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from forecast_ad.core.scale import Scale
from forecast_ad.core.stage import step
from forecast_ad.features.ratings import evidence, raters
from forecast_ad.features.ratings.counts import Counts
from forecast_ad.features.series.rhythm import rhythm
from forecast_ad.features.windows import levels, windows
from tests import samples

STARS = Scale(1, 5, 5, 1)


@given(
    st.lists(st.tuples(st.sampled_from("abc"), st.integers(1, 5)), min_size=1, max_size=80),
    st.integers(2, 7),
)
def test_windows_match_a_group_by(ratings, size):
    log = samples.item([rating for _, rating in ratings]).assign(item=[name for name, _ in ratings])
    rows = step([levels(STARS), windows(STARS, size)], {}, samples.rows_of(log))
    closing = []
    for _, window in log.groupby(["item", log.groupby("item").cumcount() // size])["rating"]:
        if len(window) == size:
            closing.append(last := window.index[-1])
            assert 1 + 4 * rows["average"][last] == pytest.approx(window.mean())
            assert rows["entropy"][last] == pytest.approx(
                stats.entropy(window.value_counts(), base=2), abs=1e-6
            )
    assert np.flatnonzero(rows["closes"]).tolist() == sorted(closing)


def test_evidence_is_the_sum_over_onsets_of_the_likelihood_ratio():
    level, chances = (
        np.array([4, 4, 3, 4, 4, 4, 4, 4], np.int8),
        np.array(samples.USUAL, np.float32),
    )
    table = evidence.attack_table(5)
    scores = evidence.accumulate(
        np.zeros(1, evidence.RECORD), np.zeros(8, np.int32), level, np.tile(chances, (8, 1)), table
    )
    total = 0
    for weight, survival, honest, *fakes in table.T:
        ratios = honest + np.array(fakes)[level] / chances[level]
        total += sum(weight * survival ** (7 - onset) * ratios[onset:].prod() for onset in range(8))
    assert scores[-1] == pytest.approx(np.log(total), rel=1e-5)


@pytest.mark.parametrize("count", range(2, 12))
def test_each_kind_of_attack_is_a_distribution(count):
    table = evidence.attack_table(count)
    assert table[2:, table[0] > 0].sum(axis=0) == pytest.approx(1)


def test_calm_counts_are_the_dirichlet_posterior():
    ratings = samples.honest(200)
    stages = [levels(STARS), Counts(samples.USUAL, 10, 1e12, 300).stage()]
    chances = step(stages, {}, samples.rows_of(samples.item(ratings)))["chances"][-1]
    expected = (np.bincount(ratings[:-1])[1:] + 10 * np.array(samples.USUAL)) / 209
    assert chances == pytest.approx(expected, abs=1e-3)


def test_a_raters_taste_is_the_ridge_regression_on_earlier_ratings():
    rng = np.random.default_rng(0)
    tastes, normal = rng.normal(0, 0.3, (40, 6)).astype(np.float32), rng.random(40, np.float32)
    rows = samples.rows_of(samples.item(samples.honest(40)).assign(user="one"))
    rows = step([levels(STARS)], {}, rows).assign(
        slot=np.arange(40), normal=normal, trust=np.ones(40)
    )
    guess = step([raters.taste(0, 1, tastes)], {}, rows)["taste"][-1, 0]
    terms = np.column_stack([np.full(40, 0.45), 0.3 * normal, tastes])
    known, errors = terms[:-1], (rows["unit"] - normal)[:-1]
    assert guess == pytest.approx(
        terms[-1] @ np.linalg.solve(known.T @ known + 0.8 * np.eye(8), known.T @ errors), rel=1e-3
    )


def test_the_daily_rhythm_is_the_mean_of_earlier_days_at_first():
    data = samples.traffic(48 * 4, series=1)
    usual = step([rhythm("daily")], {}, samples.rows_of(data))["daily"]
    assert np.isnan(usual[:48]).all()
    assert usual[-48:] == pytest.approx(data["value"].to_numpy()[:-48].reshape(3, 48).mean(axis=0))
