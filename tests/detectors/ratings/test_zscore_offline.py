import numpy as np
import pytest
from scipy import stats

from forecast_ad import Detector
from forecast_ad.detectors.ratings.zscore_offline import optimal_window
from tests.samples import honest, item

RATINGS = honest(400) + [5] * 100 + honest(1510, 1)
WINDOWS = np.reshape(RATINGS[:2000], (-1, 20))
ENTROPIES = np.array([stats.entropy(np.bincount(window), base=2) for window in WINDOWS])


def scores(**parameters):
    log = item(RATINGS)
    return Detector("zscore-offline", **parameters).fit(log).score(log)["score"].dropna()


def test_scores_are_absolute_z_scores_on_the_closing_rows():
    average, entropy = stats.zscore(WINDOWS.mean(axis=1)), stats.zscore(ENTROPIES)
    assert scores().index.tolist() == list(range(19, 2000, 20))
    assert scores().tolist() == pytest.approx(np.abs(average))
    assert scores(measure="entropy").tolist() == pytest.approx(np.abs(entropy))
    assert scores(measure="combined").tolist() == pytest.approx(np.hypot(average, entropy))


def test_the_propositions_variances():
    shares = np.bincount(WINDOWS.ravel())[1:] / WINDOWS.size
    bits = -np.log2(shares[WINDOWS.ravel() - 1])
    first = (WINDOWS.mean(axis=1) - WINDOWS.mean()) / WINDOWS.std() * np.sqrt(20)
    second = (ENTROPIES - bits.mean()) / bits.std() * np.sqrt(20)
    assert scores(variance="propositions").tolist() == pytest.approx(np.abs(first))
    assert scores(variance="propositions", measure="entropy").tolist() == pytest.approx(
        np.abs(second)
    )


def test_the_optimal_window_is_that_of_the_papers_figure_6():
    assert (optimal_window(60), optimal_window(92), optimal_window(50, 0.5)) == (46, 71, 77)
    assert scores(n=48, omega=0.8).index[0] == 45


def test_the_adaptive_window_grows_to_the_attack():
    found = scores(adaptive=True, measure="entropy")
    assert found.index[0] + 1 == 77  # five anomalous windows of 20, times 0.7743
    assert 400 <= found.idxmax() < 577
