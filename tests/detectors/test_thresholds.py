import numpy as np
import pytest
from scipy import stats

from forecast_ad import Detector, simulate
from forecast_ad.core.names import Names
from forecast_ad.core.rows import Rows
from forecast_ad.detectors.density import fit_gaussian, ideal_level, surprise
from forecast_ad.detectors.thresholds import fit_tail, laplace_quantile
from tests import samples


def tail_of(scores):
    item = np.arange(len(scores), dtype=np.int32) // 1000
    rows = Rows(
        "ratings", Names(map(str, range(item[-1] + 1))), Names(), {"item": item, "time": item}
    )
    return fit_tail(rows, scores)


@pytest.mark.parametrize("rate", [1e-3, 25e-5, 2e-5, 1e-7])
def test_an_exponential_tail_is_read_off_and_extrapolated(rate):
    tail = tail_of(np.random.default_rng(0).exponential(size=200_000))
    assert tail.level(rate) == pytest.approx(-np.log(rate), rel=0.06)
    assert tail.rate(tail.level(rate)) == pytest.approx(rate)


def test_runs_of_attack_scores_are_left_out_of_the_tail():
    scores = np.random.default_rng(0).exponential(size=200_000)
    for start in range(500, 200_000, 5000):
        scores[start : start + 80] += np.arange(80)
    assert tail_of(scores).level(25e-5) == pytest.approx(-np.log(25e-5), abs=0.5)


def test_the_laplace_quantile_matches_scipy():
    law = stats.laplace(3, 2)
    assert laplace_quantile(3, law.ppf(0.75) - 3, 0.005) == pytest.approx(law.ppf(0.995))


@pytest.mark.parametrize("rate", [0.1, 0.005, 1e-5])
def test_the_ideal_level_is_the_chi_squared_quantile_and_higher_for_sliding_windows(rate):
    apart, sliding = (ideal_level((1, 1), 20, stride, rate) for stride in (20, 1))
    assert apart == pytest.approx(-np.log(rate), abs=0.1)
    assert apart + 1 < sliding < -np.log(rate / 20)


def test_surprise_is_the_gaussian_log_density_below_its_peak_despite_outliers():
    law = stats.multivariate_normal([1, -1], [2, 0.5])
    errors = np.concatenate([law.rvs(40_000, random_state=0), np.full((400, 2), 30)])
    points = np.array([[3, 1], [-2, 0], [1, -4]])
    expected = law.logpdf(law.mean) - law.logpdf(points)
    assert surprise(fit_gaussian(errors, 0), points) == pytest.approx(expected, rel=0.04)


def test_the_asked_rate_is_roughly_the_realised_one():
    shop = simulate(200_000, seed=2, attacks=False)
    cut = len(shop) * 6 // 10
    scores = Detector("counts-sequential", false_alarms=100).fit(shop[:cut]).score(shop)
    scores["block"] = scores.groupby("item").cumcount() // 20
    false = scores[cut:].groupby(["item", "block"])["alarm"].any().sum()
    assert 65 < false / (len(shop) - cut) * 1e5 < 150


def test_the_budget_moves_the_threshold_without_a_new_fit():
    detector = Detector("zscore").fit(samples.shop())
    strict, detector.false_alarms = detector.threshold_, 200
    assert (
        detector.threshold_
        == Detector("zscore", false_alarms=200).fit(samples.shop()).threshold_
        < strict
    )


def test_any_detector_can_take_the_laplace_threshold():
    data = samples.traffic()
    detector = Detector("zscore", threshold="laplace", false_alarms=500).fit(data)
    held = detector.score(data)["score"][len(data) * 3 // 4 :]
    law = stats.laplace(held.median(), stats.median_abs_deviation(held) / np.log(2))
    assert detector.threshold_ == pytest.approx(law.ppf(0.995))
