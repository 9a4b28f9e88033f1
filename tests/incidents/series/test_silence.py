from time import tzset

import numpy as np
import pandas as pd
import pytest

from forecast_ad import Detector, Watch
from tests.samples import between, incidents_of, orders, told


def hosts(**changes):
    """Four series of one export. From 10 February at noon, each change applies to one."""
    parts = []
    for seed, name in enumerate(["well", "other", *changes]):
        own = orders(seed=seed).assign(series=name)
        own["value"] = 100 + np.random.default_rng(seed).normal(size=len(own))
        late = between(own, "2025-02-10 12:00", 1000)
        parts.append(changes[name](own, late) if name in changes else own)
    return pd.concat(parts).sort_values("timestamp", kind="stable", ignore_index=True)


FAULTS = {
    "stops": lambda own, late: own[~late],
    "empty": lambda own, late: own.assign(value=own["value"].mask(late)),
    "stuck": lambda own, late: own.assign(value=own["value"].mask(late).ffill()),
}


def alerts_of(data, size, **settings):
    watch = Watch(Detector(**settings).fit(data[: len(data) // 2]))
    return [one for at in range(0, len(data), size) for one in watch.step(data[at : at + size])[1]]


@pytest.mark.parametrize("name", ["lstm-sequential", "zscore"])
@pytest.mark.parametrize("how", ["absent", "empty"])
def test_hours_without_a_value_are_an_incident(how, name):
    data = orders()
    data.loc[between(data, "2025-02-05 10:00", 8), "value"] = np.nan
    found = incidents_of(data.dropna() if how == "absent" else data, name=name)
    assert told(found) == [("silence", "02-05 10:00", "02-05 17:00")]
    assert found["reason"][0] == "No value came for 8 hours, though one is due every hour."


def test_each_of_many_outages_in_the_same_hours_is_told():
    data, days = orders(10), ["01-21", "01-22", "01-23", "01-28", "02-04", "02-06", "02-18"]
    lost = np.any([between(data, f"2025-{day} 10:00", 8) for day in days], axis=0)
    expected = [("silence", f"{day} 10:00", f"{day} 17:00") for day in days]
    assert told(incidents_of(data[~lost])) == expected


@pytest.mark.parametrize("size", [7, 500, 10_000])
def test_series_that_stop_go_empty_or_freeze_are_told_alike_by_detect_and_watch(size):
    data = hosts(**FAULTS)
    found = incidents_of(data).set_index("series").sort_index()
    assert told(found) == [(kind, "02-10 12:00", "") for kind in ("silence", "silence", "frozen")]
    assert found["running"].all()
    alerts = alerts_of(data, size)
    assert {one["event"] for one in alerts} == {"open"}
    assert sorted((one["series"], one["id"]) for one in alerts) == list(found["incident"].items())
    assert size > 7 or max(one["timestamp"] for one in alerts) < "2025-02-10T19"


def test_a_lone_series_that_goes_empty_is_told():
    data = orders()
    data.loc[len(data) - 5 :, "value"] = np.nan
    assert told(incidents_of(data)) == [("silence", "02-16 19:00", "")]
    assert [one["direction"] for one in alerts_of(data, 100)] == ["silence"]


def test_the_latest_empty_values_count_on_a_machine_west_of_utc(monkeypatch):
    data = orders()
    data["timestamp"] += pd.Timestamp.now("UTC").floor("h") - data["timestamp"].max()
    data["value"] = np.random.default_rng(0).normal(100, 1, len(data))
    data.loc[len(data) - 5 :, "value"] = np.nan
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "PST8")
        tzset()
        found = incidents_of(data)
    tzset()
    assert found["direction"].tolist() == ["silence"]


def test_a_silence_closes_when_values_are_back_even_after_a_restart(tmp_path):
    data = hosts(stops=lambda own, late: own[~between(own, "2025-02-10 12:00", 10)])
    detector, events = Detector().fit(data[:1000]), []
    for part in np.split(data.index, np.searchsorted(data["timestamp"], ["2025-02-10 18:00Z"])):
        with Watch(detector, tmp_path) as watch:
            events.append([(one["event"], one["id"]) for one in watch.step(data.loc[part])[1]])
    (incident,) = incidents_of(data)["incident"]
    assert events == [[("open", incident)], [("close", incident)]]


def test_a_freeze_that_ends_is_one_incident():
    data = orders()
    data["value"] += np.random.default_rng(0).random(len(data))
    data["value"] = data["value"].mask(between(data, "2025-02-05 13:00", 12)).ffill()
    found = incidents_of(data)
    assert told(found) == [("frozen", "02-05 13:00", "02-06 00:00")]
    assert found["reason"][0].endswith("for 13 values in a row.")


@pytest.mark.parametrize("seed", range(5))
def test_a_series_without_a_regular_step_is_never_silent(seed):
    rng = np.random.default_rng(seed)
    waits = rng.exponential(600, 3000) * np.where(rng.random(3000) < 0.005, 100, 1)
    time = pd.Timestamp("2025-01-06", tz="UTC") + pd.to_timedelta(waits.cumsum().round(), "s")
    data = pd.DataFrame({"timestamp": time, "value": rng.normal(size=3000)})
    data.loc[2000:2050, "value"] = 0.1
    assert not {"silence", "frozen"} & set(incidents_of(data)["direction"])


@pytest.mark.parametrize("share", [0.02, 0.1])
def test_rows_that_go_missing_all_the_time_are_no_incident_but_a_lost_day_is(share):
    data = orders(2, "5min")
    kept = np.random.default_rng(0).random(len(data)) > share
    found = incidents_of(data[kept & ~between(data, "2025-01-16", 24)])
    assert [one[0] + one[1][:5] for one in told(found)] == ["silence01-16"]


@pytest.mark.parametrize("freq", ["1h", "5min"])
def test_rows_are_due_only_in_opening_hours(freq):
    data = orders(5, freq)
    time = data["timestamp"].dt
    data = data[(time.day_of_week < 5) & time.hour.between(8, 17)]
    found = incidents_of(data[~between(data, "2025-01-29 11:00", 4)]).query(
        "direction == 'silence'"
    )
    assert [one[1] for one in told(found)] == ["01-29 11:00"]


def test_series_with_spans_of_their_own_have_not_stopped():
    parts = [orders(2, seed=n, start=f"2025-0{n}-06").assign(series=f"s{n}") for n in (1, 2, 3)]
    data = pd.concat(parts)
    assert Detector().fit(data).detect(data)[0].empty


def test_a_value_that_seldom_changes_is_not_frozen():
    data = orders()
    data["value"] = np.repeat(np.random.default_rng(0).integers(3, 6, 42), 24)
    assert "frozen" not in set(incidents_of(data)["direction"])


def test_one_mistyped_date_does_not_blind_a_watch():
    data = hosts(stops=FAULTS["stops"])
    data.loc[data.index[data["series"] == "stops"][300], "timestamp"] += pd.Timedelta(days=3650)
    last = alerts_of(data, 50)[-1]
    assert (last["event"], last["series"], last["start"]) == (
        "open",
        "stops",
        "2025-02-10T12:00:00Z",
    )


def test_a_silence_is_first_alarmed_when_a_watch_would_know():
    data = hosts(
        stops=FAULTS["stops"], lapses=lambda own, late: own[~between(own, "2025-02-05", 9)]
    )
    found = incidents_of(data)
    assert (found["first_alarm"] - found["start"]).tolist() == [pd.Timedelta("150min")] * 2
    live = {one["id"]: one["first_alarm"] for one in alerts_of(data, 4)}
    late = pd.to_datetime(found["incident"].map(live)) - found["first_alarm"]
    assert late.between(pd.Timedelta(0), pd.Timedelta("1h")).all()
