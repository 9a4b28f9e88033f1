import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import entropy, skew, yeojohnson

from forecast_ad import Detector, Watch
from forecast_ad.core.scale import Scale
from forecast_ad.core.stage import step
from forecast_ad.detectors.density import fit_powers, unskewed
from forecast_ad.features.ratings.sliding import lag_record, lagged, sliding
from forecast_ad.features.windows import levels
from tests import samples
from tests.samples import honest, item


@given(st.integers(2, 30), st.integers(0, 99))
def test_the_window_is_that_of_pandas(size, seed):
    log = samples.shop()[20 * seed :][:400]
    rows = step([levels(Scale(1, 5, 5, 1)), sliding(size, 1)], {}, samples.rows_of(log))
    windows = pd.Series(rows["level"]).groupby(rows["item"]).rolling(size)
    bits = windows.apply(lambda own: entropy(np.bincount(own.astype(int)), base=2), raw=True)
    assert_allclose(rows["average"], windows.mean().droplevel(0).sort_index() / 4, atol=1e-6)
    assert_allclose(rows["entropy"], bits.droplevel(0).sort_index(), atol=1e-6)


def test_a_lag_is_a_shift_within_the_item():
    rng = np.random.default_rng(0)
    items, lines = rng.integers(4, size=200), rng.normal(size=(200, 2)).astype(np.float32)
    found = lagged(np.zeros(4, lag_record(7, 2)), items, lines, np.array([7, 3, 0]))
    for at, lag in enumerate([7, 3, 0]):
        assert_array_equal(found[:, at], pd.DataFrame(lines).groupby(items).shift(lag))


@pytest.mark.parametrize("name", ["lstm", "zscore", "ewma"])
@pytest.mark.parametrize("stride", [1, 3])
def test_a_verdict_comes_at_every_stride_also_in_a_stream(name, stride):
    detector = samples.quick(name, stride=stride, window=10).fit(samples.history("ratings"))
    log = item(honest(100))
    scores = detector.score(log)["score"]
    assert set(np.diff(np.flatnonzero(scores.notna()))) == {stride}
    watch = Watch(detector)
    live = pd.concat(watch.step(log[at : at + 7])[0] for at in range(0, 100, 7))
    assert_allclose(live["score"], scores, atol=1e-4)


def test_a_sliding_z_score_agrees_with_the_plain_one_where_that_has_a_verdict(fitted):
    log, plain = samples.shop(), fitted("ratings", "zscore")
    slid = Detector("zscore", stride=1).fit(samples.history("ratings")).score(log)["score"]
    closing = plain.score(log)["score"].dropna()
    assert_allclose(slid[closing.index], closing, atol=1e-5)


def test_lstm_sees_a_nuke_that_two_blocks_would_share(fitted):
    log = item(honest(390) + [1] * 20 + honest(50, 1))
    slid, blocks = (fitted("ratings", name).score(log)["score"] for name in ("lstm", "lstm-blocks"))
    assert 405 <= slid.idxmax() <= 412
    assert slid.max() > 2 * blocks.max()


def test_lstms_band_is_wider_where_raters_disagree(fitted):
    split, agreed = ([0.45, 0.03, 0.04, 0.03, 0.45], [0.01, 0.04, 0.9, 0.04, 0.01])
    wide, narrow = (
        fitted("ratings", "lstm").forecast(item(honest(400, 0, chances)))["average_sd"][200:].mean()
        for chances in (split, agreed)
    )
    assert wide == pytest.approx(np.sqrt(3.66 / 20), rel=0.3)
    assert narrow < wide / 2


def test_errors_are_unskewed_as_scipy_does_it():
    errors = 1 - np.random.default_rng(0).gamma(6, 0.4, (5000, 2))
    powers = fit_powers(errors)
    found = unskewed(errors, powers)
    assert_allclose(found[:, 0], yeojohnson(errors[:, 0], powers[0]))
    assert (np.abs(skew(found)) < 0.2 * np.abs(skew(errors))).all()
