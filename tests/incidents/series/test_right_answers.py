"""Series on which it is easy to tell the wrong thing."""

import numpy as np
import pandas as pd
import pytest

from forecast_ad import Detector

HOURS = pd.date_range("2025-01-01", periods=1500, freq="h", tz="UTC")
ALL = ["lstm-sequential", "ewma", "zscore"]


def noisy(seed=0, level=100):
    return level + np.random.default_rng(seed).normal(0, 2, len(HOURS))


def log_of(**series):
    table = pd.DataFrame(series, HOURS.rename("timestamp"))
    return table.melt(var_name="series", ignore_index=False).dropna().reset_index()


def incidents_of(name="lstm-sequential", **series):
    return Detector(name).fit_detect(log_of(**series))[0]


@pytest.mark.parametrize("name", ALL)
def test_a_count_that_comes_into_use_is_one_incident_with_a_usual_score(name):
    counts = np.random.default_rng(0).poisson(0.08, 1500) * (np.arange(1500) > 1000)
    (incident,) = incidents_of(name, errors=counts).itertuples()
    assert incident.start == HOURS[np.flatnonzero(counts)[0]]
    assert incident.peak_score < 100


@pytest.mark.parametrize("name", ALL)
def test_an_offset_hides_no_spike(name):
    values = noisy()
    values[1300:1304] += 40
    plain, offset = (incidents_of(name, load=values + more) for more in (0, 1e12))
    assert plain["start"].tolist() == offset["start"].tolist() == [HOURS[1300]]


@pytest.mark.parametrize("mean", [0.1, 4, 20])
def test_steady_counts_keep_within_the_budget_and_a_burst_is_still_told(mean):
    counts = {f"s{n}": np.random.default_rng(n).poisson(mean, 1500) for n in range(20)}
    counts["s0"][1200:1203] += round(12 * np.sqrt(mean)) + 5
    assert incidents_of(**counts)[["series", "start"]].values.tolist() == [["s0", HOURS[1200]]]


def test_whole_numbers_that_hardly_vary_are_not_taken_for_random_counts():
    replicas = np.full(1500, 6) + (np.random.default_rng(0).random(1500) < 0.1)
    replicas[1200:1202] = 2
    assert incidents_of(replicas=replicas)["start"].tolist() == [HOURS[1200]]


def test_a_fall_before_the_first_score_is_told_as_the_drop_and_not_as_its_recovery():
    series = {f"s{n}": noisy(n) for n in range(12)}
    for values in series.values():
        values[99] = 0
    incidents = incidents_of(**series)
    assert len(incidents) >= 2
    assert incidents[["direction", "extreme", "together"]].drop_duplicates().values.tolist() == [
        ["drop", 0, 1]
    ]


def test_an_incident_that_began_earlier_is_in_the_group_with_which_it_peaks():
    series = {f"s{n}": noisy(n) for n in range(3)}
    series["s2"][1190:1200] += 60
    for values in series.values():
        values[1200:1202] += [4000, 2000]
    assert incidents_of(**series)["together"].tolist() == [1, 1, 1]


def test_harm_orders_incidents_with_and_without_a_score():
    series = {name: noisy(n) for n, name in enumerate(["gap", "dead", "spike", "calm", "quiet"])}
    series["gap"][800:807] = series["dead"][1490:] = np.nan
    series["spike"][1200:1202] = 5100
    incidents = incidents_of(**series)
    assert incidents["series"].tolist() == ["spike", "dead", "gap"]
    # Two hours at 50 times too much, less a little; ten dead hours, doubled; and seven.
    assert incidents["harm"].tolist() == pytest.approx([95, 20, 7], rel=0.05)


def test_an_incident_of_a_series_that_has_ended_is_not_running():
    early, late = noisy(), noisy(1)
    early[690:] += 500
    early[700:] = late[:300] = np.nan
    (incident,) = incidents_of(early=early, late=late).query("direction == 'rise'").itertuples()
    assert (incident.running, incident.end) == (False, HOURS[699])
    assert "when the series stopped, at 2025-01-30 03:00" in incident.reason
