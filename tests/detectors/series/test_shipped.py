"""The LSTM that ships for series: its forecast, and how it is made."""

import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.metrics import roc_auc_score

from forecast_ad import Detector
from forecast_ad.attacks.metrics.metric import simulate_metric
from forecast_ad.detectors.series.pretraining import pretrain
from forecast_ad.detectors.series.shipped import shipped_weights
from forecast_ad.forecast.run import Run, Schedule
from tests.samples import orders


def test_the_forecast_is_nearly_as_good_as_the_truth_and_its_band_holds():
    data = orders(12)
    found = Detector().fit(data).forecast(data)[700:]
    errors = found["actual"] - found["expected"]
    assert errors.std() < 1.25 * np.sqrt(200)  # the Poisson noise that nothing foretells
    assert 0.85 < (errors.abs() < 1.645 * found["expected_sd"]).mean() < 0.97


@pytest.mark.parametrize("row", [300, 599, 600])  # the last two are at the turn of a month
def test_a_forecast_does_not_depend_on_its_own_value(row):
    data, detector = orders(), Detector().fit(orders())
    changed = data.assign(value=data["value"].mask(data.index >= row, 9999))
    first, second = (detector.forecast(one).loc[row] for one in (data, changed))
    for name in ("expected", "expected_sd"):
        assert first[name] == pytest.approx(second[name], rel=1e-6)


def test_it_ranks_the_events_of_metrics_that_it_never_saw(fitted):
    areas = []
    for rows in (simulate_metric(7, number) for number in range(40)):
        scores = fitted("series").score(rows.frame().assign(series="metric"))["score"]
        judged = scores.notna().to_numpy() & ~rows["unclear"]
        if (event := rows["side"][judged] != 0).any():
            areas.append(roc_auc_score(event, scores[judged]))
    assert len(areas) > 20
    assert np.mean(areas) > 0.9


@given(st.lists(st.sampled_from([0, 0, 1, -1, 1e-30, 7.5, 1e90, -1e90]), min_size=5, max_size=30))
def test_no_values_make_a_score_infinite_or_leave_the_series_blind(fitted, odd):
    data = orders(3)
    data.loc[200 : 199 + len(odd), "value"] = odd
    assert np.isfinite(fitted("series").score(data)["score"][150:]).all()


def test_series_are_judged_and_forecast_without_pytorch(tmp_path):
    orders().to_csv(tmp_path / "log.csv", index=False)
    program = (
        "import sys, forecast_ad; detector = forecast_ad.Detector().fit('log.csv');"
        "print(len(detector.forecast('log.csv')), 'torch' in sys.modules)"
    )
    told = subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path, text=True)
    assert told.split() == ["1008", "False"]


def test_without_a_network_the_former_method_stands_in():
    data = orders()
    first, second, default = (
        one.fit(data).score(data)["score"]
        for one in (Detector(network=False), Detector("surprise-sequential"), Detector())
    )
    assert first.equals(second)
    assert not first.equals(default)


def test_pretraining_is_seeded_learns_and_gives_weights_like_the_shipped_ones():
    (first, curve), (second, _) = (pretrain(Run(seed=1), 30, Schedule(3)) for _ in range(2))
    shapes = [{name: w.shape for name, w in one.items()} for one in (first, shipped_weights())]
    assert shapes[0] == shapes[1]
    assert all(np.array_equal(first[name], second[name]) for name in first)
    assert curve[-1][1] < curve[0][1] - 0.02
