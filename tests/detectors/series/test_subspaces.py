import numpy as np
import pytest
from scipy import optimize, stats
from sklearn.decomposition import PCA

from forecast_ad import Detector, InputError
from forecast_ad.detectors.series.pca import Pca, q_statistic
from forecast_ad.detectors.series.robust_pca import RobustPca, mad, spatial_median
from tests import samples


def test_pca_scores_each_time_step_once_as_scikit_learn_would():
    data = samples.traffic()
    matrix = data["value"].to_numpy().reshape(-1, 6)
    reference = PCA(2).fit(matrix)
    expected = ((matrix - reference.inverse_transform(reference.transform(matrix))) ** 2).sum(
        axis=1
    )
    assert Detector("pca").fit(data).score(data)["score"].dropna().tolist() == pytest.approx(
        expected
    )


def test_the_q_statistic_is_the_quantile_of_gaussian_residuals():
    variances = np.array([4, 3, 3, 2, 1, 1, 0.5])
    residuals = np.random.default_rng(0).chisquare(1, (200_000, 7)) @ variances
    assert q_statistic(variances, 0.005) == pytest.approx(np.quantile(residuals, 0.995), rel=0.04)


def test_the_spatial_median_and_the_mad_match_scipy():
    points = np.random.default_rng(0).exponential(size=(200, 3))
    best = optimize.minimize(
        lambda centre: np.linalg.norm(points - centre, axis=1).sum(), np.ones(3)
    )
    assert spatial_median(points) == pytest.approx(best.x, abs=1e-4)
    assert mad(points.T) == pytest.approx(stats.median_abs_deviation(points))


def test_poison_turns_pca_but_not_pca_grid():
    rng, true = np.random.default_rng(0), np.array([1, 1, 1, 1, 0]) / 2
    matrix = np.outer(rng.normal(0, 10, 1000), true) + rng.normal(size=(1000, 5))
    matrix[:80, 4] += 100
    plain, robust = Pca(), RobustPca()
    plain.learn(matrix, 1)
    robust.learn(matrix, 1)
    assert abs(plain.directions_[0] @ true) < 0.2
    assert abs(robust.directions_[0] @ true) > 0.9


@pytest.mark.parametrize("name", ["pca", "robust-pca"])
def test_an_incident_names_the_series_that_drove_it(name):
    data = samples.traffic(series=12)
    data.loc[data.index[data["series"] == "host2"][1000:1010], "value"] += 40
    worst = Detector(name, components=1).fit(data[:6000]).detect(data)[0].iloc[0]
    assert (worst["series"], worst["drivers"], worst["direction"]) == ("host2", "host2", "rise")
    assert worst["first_alarm"] == data["timestamp"][12_000]


def test_a_step_with_a_missing_series_is_still_judged(fitted):
    data = samples.traffic().drop(index=[6001, 6100])
    assert fitted("series", "pca").score(data)["score"].count() == 1200


def test_series_that_are_not_aligned_are_refused():
    data = samples.traffic()
    data["timestamp"] += np.arange(len(data)) % 6 * np.timedelta64(1, "s")
    with pytest.raises(InputError, match="aligned"):
        Detector("pca").fit(data)
