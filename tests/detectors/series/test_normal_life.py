"""What is part of a series' normal life raises nothing, and hides no event."""

import numpy as np
import pandas as pd
import pytest

from forecast_ad import Detector, Watch
from tests.samples import between, incidents_of, orders, told

seeds = pytest.mark.parametrize("seed", range(3))


@seeds
def test_a_shop_that_closes_at_weekends_has_an_incident_only_when_it_is_busy_then(seed):
    data = orders(8, seed=seed)
    data.loc[data["timestamp"].dt.day_of_week > 4, "value"] = 0
    data.loc[between(data, "2025-02-15 09:00", 6), "value"] = 180
    assert told(incidents_of(data)) == [("rise", "02-15 09:00", "02-15 14:00")]
    assert not Detector().fit(data).score(data)["alarm"][:900].any()  # nor without hindsight


@seeds
def test_closed_nights_do_not_hide_an_outage_by_day(seed):
    data = orders(seed=seed)
    data.loc[~data["timestamp"].dt.hour.between(7, 20), "value"] = 0
    data.loc[between(data, "2025-02-05 12:00", 3), "value"] = 0
    assert told(incidents_of(data)) == [("drop", "02-05 12:00", "02-05 14:00")]


@seeds
@pytest.mark.parametrize("turn", ["ME", "BME", "MS"])
def test_peaks_at_the_turn_of_a_month_do_not_hide_a_halved_day(seed, turn):
    days = pd.date_range("2022-03-10", periods=800, tz="UTC")
    usual = np.where(days.isin(pd.date_range(days[0], days[-1], freq=turn)), 1500, 600)
    values = np.random.default_rng(seed).normal(usual, 0.04 * usual) * (days.day_of_week != 6)
    data = pd.DataFrame({"timestamp": days, "value": values.round()})
    data.loc[days == "2024-02-14", "value"] //= 2
    assert told(incidents_of(data)) == [("drop", "02-14 00:00", "02-14 00:00")]


@seeds
def test_a_nightly_job_is_news_only_by_day(seed):
    data = orders(3, "5min", seed)
    time = data["timestamp"].dt
    data.loc[(time.hour == 2) & (time.minute < 30), "value"] += 600
    data.loc[between(data, "2025-01-22 15:00", 0.5), "value"] += 600
    found = told(incidents_of(data))
    assert [one for one in found if one[1] > "01-09"] == [("rise", "01-22 15:00", "01-22 15:25")]


@seeds
def test_sparse_counts_alarm_only_in_a_burst(seed):
    data = orders(seed=seed)
    data["value"] = np.random.default_rng(seed).poisson(0.3, len(data))
    data.loc[between(data, "2025-02-10 04:00", 2), "value"] = [25, 19]
    assert told(incidents_of(data)) == [("rise", "02-10 04:00", "02-10 05:00")]


@seeds
def test_a_new_level_is_one_incident_that_ends(seed):
    data = orders(8, seed=seed)
    data.loc[data["timestamp"] >= "2025-02-11 10:00Z", "value"] += 250
    (direction, start, end), *others = told(incidents_of(data))
    assert (direction, start, others) == ("rise", "02-11 10:00", [])
    assert start < end < "02-18"


@pytest.mark.parametrize(("freq", "hours", "end"), [("1min", 10, "17:59"), ("1h", 40, "23:00")])
def test_a_long_outage_is_one_incident_from_end_to_end(freq, hours, end):
    data = orders(3, freq)
    data.loc[between(data, "2025-01-21 08:00", hours), "value"] = 0
    day = "01-21" if hours < 16 else "01-22"
    assert told(incidents_of(data)) == [("drop", "01-21 08:00", f"{day} {end}")]


def test_a_series_that_stays_at_zero_is_never_calm_again():
    data = orders(9)
    data.loc[data["timestamp"] >= "2025-02-04 14:00Z", "value"] = 0
    assert told(incidents_of(data)) == [("drop", "02-04 14:00", "")]
    assert [one["event"] for one in Watch(Detector().fit(data[:600])).step(data)[1]] == ["open"]


def test_a_weekly_job_is_known_in_hindsight_from_its_first_run():
    data = orders(5, "15min")
    time = data["timestamp"].dt
    data.loc[(time.day_of_week == 2) & (time.hour == 3), "value"] += 700
    assert Detector().fit(data).score(data)["alarm"][:672].any()
    assert not incidents_of(data)["start"].lt("2025-01-13T00Z").any()


def counter(seed=0):
    data = orders(8, seed=seed)
    data.loc[between(data, "2025-02-18 09:00", 5), "value"] = 0
    life = np.searchsorted([250, 700, 1200], data.index, "right")
    return data.assign(value=data["value"].groupby(life).cumsum() + 1e9 * (life == 0))


@seeds
def test_a_counter_is_judged_by_its_rate_through_resets(seed, caplog):
    found = incidents_of(counter(seed))
    assert told(found) == [("drop", "02-18 09:00", "02-18 13:00")]
    assert found["reason"][0].startswith("Its rate fell to 0 an hour, where about 3")
    assert "value is a counter" in caplog.text


def test_a_counters_forecast_is_of_its_next_reading():
    data = counter()
    found = Detector().fit(data).forecast(data)[300:690]
    assert found["actual"].tolist() == data["value"][300:690].tolist()
    assert (found["actual"] - found["expected"]).abs().mean() < 20


def test_a_smooth_gauge_is_no_counter_for_rising_at_first(caplog):
    data = orders(1, "5min")
    data["value"] = 500 - 300 * np.cos(2 * np.pi * data.index / 288) + data["value"] / 100
    data.loc[between(data, "2025-01-11 12:00", 0.25), "value"] -= 400
    found = incidents_of(data)
    assert told(found) == [("drop", "01-11 12:00", "01-11 12:10")]
    assert found["reason"][0].startswith("It fell")
    assert "counter" not in caplog.text
