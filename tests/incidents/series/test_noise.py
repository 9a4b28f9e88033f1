"""Changes that no single value shows: a stop of low counts, a flat spell and wide swings."""

import re

import numpy as np
import pandas as pd
import pytest

from forecast_ad import Detector, Watch
from tests.samples import between, incidents_of, orders, told

CHANGE = pd.Timestamp("2025-01-23", tz="UTC")
seeds = pytest.mark.parametrize("seed", range(3))


def counts(rate, seed, swing=0.0, freq="10min"):
    data = orders(3, freq)
    day = 1 - swing * np.cos(2 * np.pi * data["timestamp"].dt.hour / 24)
    return data.assign(value=np.random.default_rng(seed).poisson(rate * day).astype(float))


def gauge(factor, seed, freq="10min", hours=1000, weeks=3):
    data = orders(weeks, freq)
    noise = np.random.default_rng(seed).normal(0, 2, len(data))
    return data.assign(value=50 + noise * np.where(between(data, "2025-01-23", hours), factor, 1))


def opened(data, size=97):
    watch = Watch(Detector().fit(data[:1000]))
    alerts = [one for at in range(0, len(data), size) for one in watch.step(data[at:][:size])[1]]
    return [one for one in alerts if one["event"] == "open"]


@seeds
@pytest.mark.parametrize(
    ("rate", "swing", "freq"), [(3, 0, "10min"), (2, 0.9, "10min"), (0.5, 0, "1min")]
)
def test_a_stop_of_low_counts_is_one_drop_that_says_what_was_due(seed, rate, swing, freq):
    data = counts(rate, seed, swing, freq)
    stop = between(data, "2025-01-23 09:00", 6)
    due = rate * (1 - swing * np.cos(2 * np.pi * data["timestamp"][stop].dt.hour / 24)).sum()
    data.loc[stop, "value"] = 0
    (found,) = incidents_of(data).query("direction != 'rise'").itertuples()
    assert (found.direction, found.extreme, found.running) == ("drop", 0, False)
    edges = data["timestamp"][stop].iloc[[0, -1]]
    assert (edges - [found.start, found.end]).abs().max() <= pd.Timedelta("20min")
    assert float(re.search(r"about (\d+) were due", found.reason)[1]) == pytest.approx(due, 0.15)
    assert [one["id"] for one in opened(data)].count(found.incident) == 1


@seeds
@pytest.mark.parametrize("rate", [0.05, 0.5, 3])
def test_low_counts_with_quiet_nights_and_closed_weekends_have_not_stopped(seed, rate):
    data = counts(rate, seed, swing=1)
    data.loc[data["timestamp"].dt.day_of_week > 4, "value"] = 0
    later = [one[0] for one in told(incidents_of(data)) if one[1] > "01-07"]  # than the first day
    assert not {"drop", "flat", "swing"} & set(later)


def test_a_stop_is_no_rise():
    data = counts(3, 0)
    data.loc[between(data, "2025-01-23 09:00", 6), "value"] = 0
    assert [len(incidents_of(data, direction=side)) for side in ("rise", "drop")] == [0, 1]


@seeds
@pytest.mark.parametrize("freq", ["5min", "1h"])
@pytest.mark.parametrize(
    ("factor", "direction", "words"), [(0.05, "flat", "nearly flat"), (7, "swing", "swings more")]
)
def test_a_change_of_noise_is_one_incident(seed, freq, factor, direction, words):
    data = gauge(factor, seed, freq)
    (found,) = incidents_of(data).itertuples()
    assert (found.direction, found.running) == (direction, True)
    assert abs(found.start - CHANGE) <= 6 * pd.Timedelta(freq)
    now, before = re.search(
        rf"{words}: its noise is about (\S+), where it was (\S+)\. ", found.reason
    ).groups()
    assert (float(now), float(before)) == pytest.approx((2 * factor, 2), 0.25)
    last = opened(data)[-1]
    assert (last["id"], pd.Timestamp(last["timestamp"])) == (found.incident, found.first_alarm)


@pytest.mark.parametrize("factor", [0.05, 7])
def test_it_ends_when_the_noise_is_back(factor):
    (found,) = incidents_of(gauge(factor, 0, hours=24)).itertuples()
    assert abs(found.end - CHANGE - pd.Timedelta("24h")) <= pd.Timedelta("2h")


def test_an_outage_among_wide_swings_is_still_told():
    data = gauge(4, 0)
    data.loc[between(data, "2025-01-25 12:00", 1), "value"] = 0
    found = told(incidents_of(data))
    assert [one[0] for one in found] == ["swing", "drop"]
    assert found[1][1:] == ("01-25 12:00", "01-25 12:50")


def test_a_gap_that_was_filled_in_with_a_line_has_not_gone_flat():
    data = gauge(1, 0)
    data["value"] = data["value"].mask(between(data, "2025-01-23", 24)).interpolate()
    assert "flat" not in set(incidents_of(data)["direction"])


def test_noise_that_stays_low_becomes_the_normal():
    (found,) = incidents_of(gauge(0.05, 0, weeks=6)).itertuples()
    assert found.end - found.start == pytest.approx(pd.Timedelta("7D"), abs=pd.Timedelta("1h"))
