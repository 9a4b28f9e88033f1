import numpy as np
import pandas as pd
import pytest

from forecast_ad import Detector
from tests import samples


def one_series(steps=3000):
    return samples.traffic(steps, series=1)


@pytest.fixture(scope="module")
def detector():
    return samples.quick("lstm-records").fit(one_series()[:1500])


def test_honest_rhythm_is_quiet(detector):
    assert detector.detect(one_series())[0].empty


@pytest.mark.parametrize("rows", [slice(2000, 2000), slice(2000, 2040), slice(2000, None)])
def test_one_event_is_one_incident(detector, rows):
    data = one_series()
    data.loc[rows, "value"] += 30
    incidents = detector.detect(data)[0]
    assert incidents[["direction", "first_alarm"]].to_numpy().tolist() == [
        ["rise", data["timestamp"][2000]]
    ]


def test_the_same_spike_is_reported_a_second_time(detector):
    data = one_series()
    data.loc[[2000, 2400], "value"] += 40
    assert detector.score(data)["alarm"][[2000, 2400]].all()


def test_a_missing_daily_peak_is_seen_although_no_value_is_unusual(detector):
    data = one_series()
    data.loc[2016:2040, "value"] = 100 + np.random.default_rng(1).normal(size=25)
    assert detector.score(data)["alarm"][2016:2041].any()


def test_a_busy_sunday_is_seen_through_the_weekly_rhythm():
    data = one_series(48 * 7 * 10)
    sunday = data["timestamp"].dt.day_of_week == 6
    data.loc[sunday & (data.index < 48 * 7 * 9), "value"] -= 30
    alarm = Detector("lstm-records", network=False).fit(data[: 48 * 7 * 6]).score(data)["alarm"]
    assert alarm[-48:].any()
    assert not alarm[48 * 7 * 6 : -48].any()


@pytest.mark.parametrize(("direction", "expected"), [("rise", [2000]), ("drop", [2500])])
def test_alarms_can_be_limited_to_one_direction(direction, expected):
    data = one_series()
    data.loc[[2000, 2500], "value"] += [40, -80]
    scores = samples.quick("lstm-records", direction=direction).fit(data[:1500]).score(data)
    assert scores.index[scores["alarm"]].tolist() == expected


def test_units_do_not_matter(detector):
    data = one_series()
    scaled = data.assign(value=data["value"] * 1e9 + 1e10)
    scores = samples.quick("lstm-records").fit(scaled[:1500]).score(scaled)["score"]
    np.testing.assert_allclose(scores, detector.score(data)["score"], atol=0.02)


def test_an_unknown_series_is_scored_after_its_warm_up(detector):
    data = one_series().assign(series="other", value=lambda frame: frame["value"] * 1000)
    data.loc[900, "value"] *= 2
    scores = detector.score(data)
    assert scores["score"][:100].isna().all()
    assert scores["score"].idxmax() == 900


def test_a_constant_series_alarms_when_it_changes():
    data = one_series(1000).assign(value=7.0)
    data.loc[900:, "value"] = 7.5
    scores = samples.quick("lstm-records").fit(data[:600]).score(data)
    assert scores.index[scores["alarm"]][0] == 900


def test_uneven_monthly_and_repeated_times_are_scored_as_they_stand():
    time = (
        pd.date_range("1990", periods=300, freq="MS").delete([40, 41, 200]).repeat([2] + [1] * 296)
    )
    data = pd.DataFrame({"date": time, "value": np.random.default_rng(0).normal(size=298)})
    data.loc[150, "value"] = np.nan
    scores = Detector("lstm-records", network=False).fit(data).score(data)
    assert scores["row"].tolist() == [row for row in range(298) if row != 150]
