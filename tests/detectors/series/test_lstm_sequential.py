import numpy as np
import pandas as pd
import pytest

from forecast_ad import Detector
from tests import samples


def frame(values, freq, start="2024-01-01"):
    """A line of values for each series."""
    time = pd.date_range(start, periods=values.shape[1], freq=freq, tz="UTC")
    names = np.repeat([f"s{n}" for n in range(len(values))], len(time))
    return pd.DataFrame(
        {"series": names, "timestamp": np.tile(time, len(values)), "value": values.ravel()}
    )


def incidents_of(data, **settings):
    place, size = data.groupby("series").cumcount(), data["series"].value_counts().max()
    return Detector(**settings).fit(data[place < 0.6 * size]).detect(data)[0]


def sines(count, rows, seed=0):
    rng = np.random.default_rng(seed)
    day = np.sin(2 * np.pi * (np.arange(rows) / 288 + rng.random((count, 1))))
    return 100 + 20 * day + rng.normal(size=(count, rows))


def hourly_traffic(rng, noise):
    hour = np.arange(9 * 7 * 24)
    usual = (550 - 500 * np.cos(2 * np.pi * hour / 24)) * np.where(hour // 24 % 7 > 4, 0.6, 1)
    return rng.poisson(usual * rng.lognormal(0, noise, (10, len(hour)))).astype(float)


@pytest.mark.parametrize(("start", "noise"), [("2024-01-01", 0.05), ("2024-01-04", 0.12)])
def test_each_outage_is_reported_by_day_or_by_night(start, noise):
    rng = np.random.default_rng(1)
    values = hourly_traffic(rng, noise)[:, 72 * (start != "2024-01-01") :]
    outages = rng.integers(300, size=(10, 3)) + np.array([150, 600, 1050])
    np.put_along_axis(values, outages, 0, axis=1)
    data = frame(values, "h", start)
    found = incidents_of(data)
    planted = set(
        data.query("value == 0")[["series", "timestamp"]].itertuples(index=False, name=None)
    )
    reported = set(zip(found["series"], found["first_alarm"], strict=True))
    assert len(planted) == 30
    assert planted <= reported
    assert len(reported - planted) <= 5


def test_early_large_spikes_do_not_hide_later_ones():
    values, rows = sines(1, 4000), [150, 400, 700, 2600, 3100, 3600]
    values[0, rows] += [40, 40, 40, 30, 30, 30]
    data = frame(values, "5min")
    found = incidents_of(data).sort_values("start")
    assert found["first_alarm"].tolist() == data["timestamp"][rows].tolist()
    assert (found["expected"] - found["extreme"] + [40, 40, 40, 30, 30, 30]).abs().max() < 5
    assert found["reason"].str.match(r"It rose to 1\d\d, where about \d+ was expected").all()


@pytest.mark.parametrize("budget", [50, 200])
def test_clean_series_raise_about_as_many_false_alarms_as_the_budget_allows(budget):
    data = frame(sines(300, 1800), "5min")
    alarms = Detector(false_alarms=budget).fit(data[:1000]).score(data)["alarm"].to_numpy()
    assert 0.5 < alarms.reshape(-1, 20).any(1).sum() / (len(data) * budget * 1e-5) < 2


def test_at_the_usual_budget_gaussian_noise_stays_within_it_and_heavy_tails_do_not():
    clean = sines(1000, 1800)
    heavy = clean[:200] + np.random.default_rng(1).standard_t(4, (200, 1800))
    found = [len(incidents_of(frame(one, "5min"))) / (one.size * 2e-5) for one in (clean, heavy)]
    assert found[0] < 1 < found[1] < 10


def test_a_detector_that_calibrates_gives_about_as_many_incidents_as_stated():
    found = incidents_of(frame(sines(1000, 1800), "5min"), name="surprise-sequential")
    assert 0.5 < len(found) / (1000 * 1800 * 2e-5) < 2


def test_rows_inside_a_long_event_rank_above_those_outside():
    values = sines(1, 5000)
    values[0, 4000:4080] += 8
    scores = Detector().fit(frame(values, "5min")[:3000]).score(frame(values, "5min"))["score"]
    assert (scores[4000:4080] > scores[:4000].max()).mean() > 0.9


def test_series_that_break_together_are_marked_so():
    values = sines(4, 3000)
    values[:3, 2500:2505] -= 30
    values[3, 2800] += 30
    found = incidents_of(frame(values, "5min")).set_index("series")["together"]
    assert found[["s0", "s1", "s2"]].tolist() == [1, 1, 1]
    assert pd.isna(found["s3"])


@pytest.mark.parametrize("network", [False, True])
@pytest.mark.parametrize(("direction", "expected"), [("rise", 2000), ("drop", 2500)])
def test_incidents_can_be_limited_to_one_direction(direction, expected, network):
    data = samples.traffic(3000, series=1)
    data.loc[[2000, 2500], "value"] += [40, -80]
    found = incidents_of(data, direction=direction, network=network, epochs=2)
    assert found["first_alarm"].tolist() == [data["timestamp"][expected]]


def test_units_do_not_matter():
    data = samples.traffic(3000, series=1)
    scaled = data.assign(value=data["value"] * 1e-9 + 1e-3)
    first, second = (Detector().fit(one[:1500]).score(one)["score"] for one in (data, scaled))
    np.testing.assert_allclose(first, second, atol=0.02)


def test_a_constant_series_alarms_when_it_changes():
    data = samples.traffic(1000, series=1).assign(value=7.0)
    data.loc[900:, "value"] = 7.5
    assert incidents_of(data)["first_alarm"].tolist() == [data["timestamp"][900]]
