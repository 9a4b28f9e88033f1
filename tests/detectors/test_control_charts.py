import numpy as np
import pandas as pd
import pytest

from forecast_ad import Detector
from forecast_ad.detectors.control_chart import best_smoothing, control_limit
from forecast_ad.features.series.autocorrelation import autocorrelation, reading

NOISE = np.random.default_rng(0).normal(size=400)


def series(values, freq="s"):
    return pd.DataFrame(
        {"timestamp": pd.date_range("2024", periods=len(values), freq=freq), "value": values}
    )


def paper_chart(**parameters):
    """Fitted to a history of mean 0 and deviation 1."""
    history = series(np.tile([1.0, -1.0], 4000))
    return Detector("ewma", target="fixed", threshold="paper", **parameters).fit(history)


def test_the_limits_are_those_of_table_1():
    assert control_limit(np.array([0.05, 0.2, 0.5, 1])).tolist() == [2.49, 2.86, 2.98, 3.0]


def test_the_chart_is_the_ewma_over_its_control_limit():
    smoothed = pd.Series([0, *NOISE]).ewm(alpha=0.3, adjust=False).mean()[1:]
    scores = paper_chart(smoothing=0.3, reset=False).score(series(NOISE))["score"]
    assert scores.tolist() == pytest.approx(smoothed.abs() / (2.93 * np.sqrt(0.3 / 1.7)), rel=1e-3)


def test_a_reset_ends_the_carry_over():
    spike = series([0, 20, 0, 0, 0])
    assert paper_chart(smoothing=0.3).score(spike)["alarm"].tolist() == [0, 1, 0, 0, 0]
    assert paper_chart(smoothing=0.3, reset=False).score(spike)["alarm"].tolist() == [0, 1, 1, 1, 1]


def test_an_alarm_waits_for_the_minimum_time_beyond_the_limit():
    values = series([0, 9, 9, 0, 9, 9, 9, 0], freq="5s")
    alarms = paper_chart(smoothing=1, min_duration=10).score(values)["alarm"]
    assert alarms.tolist() == [0, 0, 0, 0, 0, 0, 1, 0]


def test_each_start_gives_the_smoothing_that_a_plain_search_finds():
    values = np.cumsum(NOISE[:33]) + NOISE[100:133] + 20

    def search(start):
        def squared_error(weight):
            forecasts = pd.Series([start, *values[1:-1]]).ewm(alpha=weight, adjust=False).mean()
            return ((values[1:] - forecasts) ** 2).sum()

        return min(np.arange(1, 101) / 100, key=squared_error)

    assert best_smoothing(values, "first") == search(values[0])
    assert best_smoothing(values, "target") == search(values.mean())
    assert best_smoothing(values, "mean") == search(values[:5].mean())
    starts = np.linspace(values.min(), values.max(), 27)
    assert best_smoothing(values, "average") == pytest.approx(
        np.mean([search(one) for one in starts])
    )


def test_the_adaptive_threshold_needs_k_violations_in_a_row():
    detector = Detector("adaptive-threshold", alpha=0.5, k=2, smoothing=0.1).fit(series(10 + NOISE))
    scores = detector.score(series([10, 10, 20, 11, 20, 20, 10]))
    # The running mean before each value is -, 10, 10, 11, 11, 11.9, 12.71.
    assert scores["alarm"].tolist() == [0, 0, 0, 0, 0, 1, 0]
    assert scores["score"][5] == pytest.approx(20 / 11.9 - 1)


def test_autocorrelation_is_centred_and_read_as_in_the_paper():
    assert autocorrelation(1000 + NOISE) == pytest.approx(pd.Series(NOISE).autocorr())
    assert [reading(one) for one in (0.05, 0.3, -0.5, 0.61, 1)] == [
        "none",
        "low",
        "moderate",
        "significant",
        "high",
    ]
    assert reading(autocorrelation(np.ones(9))) == "undefined"
