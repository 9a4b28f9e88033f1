"""Local time, holidays and planned periods."""

import json
from pathlib import Path

import holidays
import numpy as np
import pandas as pd
import pytest

from forecast_ad import Detector, InputError, Watch, load, read
from forecast_ad.core.calendar import Calendar
from forecast_ad.data.planned import read_periods
from tests.samples import between, incidents_of, orders, product, told

BERLIN = "Europe/Berlin"


def office(start):
    """Busy from nine to five in Berlin, across a change of its clocks."""
    data = orders(8, start=start, tz=BERLIN)
    usual = np.where(data["timestamp"].dt.hour.between(9, 16), 600, 60)
    return data.assign(value=np.random.default_rng(0).poisson(usual))


WRITTEN = {
    "offsets": (lambda time: time.map(pd.Timestamp.isoformat), []),
    "names": (lambda time: time.dt.strftime("%Y-%m-%d %H:%M:%S %Z"), []),
    "utc": (lambda time: time.dt.tz_convert("UTC"), ["--timezone", BERLIN]),
    "epoch": (lambda time: time.map(pd.Timestamp.timestamp).astype(int), ["--timezone", BERLIN]),
    "clock": (lambda time: time.dt.tz_localize(None), ["--timezone", BERLIN]),
    "bare utc": (
        lambda time: time.dt.tz_convert(None),
        ["--timezone", BERLIN, "--time-format", "utc"],
    ),
}


@pytest.mark.parametrize("start", ["2025-02-17", "2025-09-15"])
@pytest.mark.parametrize("written", WRITTEN)
def test_rhythms_follow_local_time_however_it_is_written(run, written, start):
    data, (write, flags) = office(start), WRITTEN[written]
    data.assign(timestamp=write(data["timestamp"])).to_csv("log.csv", index=False)
    code, out, err = run("detect", "log.csv", "--out", "out", "--scores", "s.csv", *flags)
    assert (code, out[:12]) == (0, "No incidents"), err
    scores = pd.read_csv("s.csv", parse_dates=["timestamp"])
    assert scores["timestamp"].tolist() == data["timestamp"].tolist()
    np.testing.assert_allclose(
        scores["score"], Detector().fit(data).score(data)["score"], atol=1e-3
    )


def test_without_local_time_the_clock_change_is_an_incident():
    data = office("2025-02-17")
    found = incidents_of(data.assign(timestamp=data["timestamp"].dt.tz_convert("UTC")))
    assert told(found)[0][:2] == ("rise", "03-30 07:00")


def test_times_that_the_zones_clocks_skip_are_taken_as_utc(caplog):
    data = office("2025-02-17")
    found = read(data.assign(timestamp=data["timestamp"].dt.tz_convert(None)), timezone=BERLIN)
    assert found["timestamp"].tolist() == data["timestamp"].tolist()
    assert "has no 2025-03-30 02:00" in caplog.text


def test_a_date_alone_stays_that_date_in_any_zone():
    data = pd.DataFrame({"date": ["2025-03-08", "2025-03-09", "2025-03-10"], "value": [1.5, 2, 3]})
    found = read(data, timezone="America/New_York")["timestamp"]
    assert found.dt.strftime("%d %H").tolist() == ["08 00", "09 00", "10 00"]


def easter():
    """Closed on Good Friday and Easter Monday, and down on the Friday after."""
    data = orders(8, start="2025-03-03")
    closed = between(data, "2025-04-18", 24) | between(data, "2025-04-21", 24)
    data.loc[closed | between(data, "2025-04-25 10:00", 3), "value"] = 0
    return data


def test_holidays_are_marked_and_listed_last():
    found = Detector(holidays="DE").fit(easter()).detect(easter())[0]
    assert found["planned"][0] == ""
    assert told(found)[0] == ("drop", "04-25 10:00", "04-25 12:00")
    assert sorted(found["planned"][1:]) == ["Easter Monday", "Good Friday"]
    assert all(one.reason.endswith(f"expected: {one.planned}.") for one in found[1:].itertuples())


def test_what_a_holiday_held_leaves_no_trace_in_what_is_expected():
    data = easter()
    busy = data.assign(value=data["value"].mask(between(data, "2025-04-21", 24), 5000))
    detector, later = Detector(holidays="DE").fit(data), between(data, "2025-04-25", 72)
    first, second = (detector.forecast(one)["expected"][later] for one in (data, busy))
    assert (first - second).abs().mean() < 2


PLAN = """start,end,series,note
2025-02-04 10:00,2025-02-04 14:00,db*,=upgrade
2025-02-08,2025-02-08,,
"""


def maintained():
    parts = []
    for seed, name in enumerate(["db1", "web"]):
        own = orders(seed=seed).assign(series=name)
        own.loc[between(own, "2025-02-04 10:00", 4), "value"] = 0
        parts.append(own[~between(own, "2025-02-08 06:00", 12)])
    return pd.concat(parts).sort_values("timestamp", kind="stable", ignore_index=True)


def test_a_planned_period_marks_drops_and_silences_of_its_own_series(run):
    Path("plan.csv").write_text(PLAN)
    maintained().to_csv("log.csv", index=False)
    expected = {
        ("db1", "drop", "=upgrade"), ("web", "drop", ""),
        ("db1", "silence", "planned"), ("web", "silence", "planned"),
    }  # fmt: skip
    found = incidents_of(maintained(), planned="plan.csv")
    assert set(found[["series", "direction", "planned"]].itertuples(index=False)) == expected

    assert run("train", "log.csv", "--out", "model")[0] == 0
    out = run("watch", "log.csv", "--model", "model", "--state", "state", "--planned", "plan.csv")[
        1
    ]
    alerts = [one for one in map(json.loads, out.splitlines()) if one["event"] == "open"]
    assert {(one["series"], one["direction"], one.get("planned", "")) for one in alerts} == expected


@pytest.mark.parametrize("kind", ["drop", "silence"])
def test_what_outlasts_its_plan_raises_an_alert(tmp_path, kind):
    (tmp_path / "plan.csv").write_text("from,to\n2025-02-04T08:00Z,2025-02-04T11:00Z\n")
    data = orders()
    data.loc[between(data, "2025-02-04 08:00", 12), "value"] = 0 if kind == "drop" else np.nan
    watch = Watch(Detector(planned=tmp_path / "plan.csv").fit(data[:500]))
    parts = [data[:690], *(data[at : at + 1] for at in range(690, 730))]
    opened = [one for part in parts for one in watch.step(part)[1] if one["event"] == "open"]
    assert (opened[-1]["direction"], "planned" in opened[-1]) == (kind, False)
    assert "2025-02-04T12" < opened[-1]["timestamp"] < "2025-02-04T16"
    assert incidents_of(data, planned=tmp_path / "plan.csv")["planned"].tolist()[-1] == ""


def test_a_model_remembers_its_zone_and_holidays(run):
    data = easter()
    data.to_csv("log.csv", index=False)
    run("train", "log.csv", "--out", "model", "--timezone", BERLIN, "--holidays", "de")
    assert (load("model").timezone, load("model").holidays) == (BERLIN, "de")
    assert "Good Friday" in run("watch", "log.csv", "--model", "model", "--state", "state")[1]
    run("detect", "log.csv", "--model", "model", "--out", "out")
    assert "Good Friday" in Path("out/incidents.csv").read_text()


@pytest.mark.parametrize(
    ("settings", "plan", "message"),
    [
        ({"timezone": "Europe/Berlim"}, "", "Did you mean 'Europe/Berlin'"),
        ({"holidays": "Atlantis"}, "", "No holidays are known for 'Atlantis'"),
        ({"holidays": "DE-XX"}, "", "The regions of DE: BB"),
        ({"planned": "plan.csv"}, "start,end\n01/02/2025,01/03/2025\n", "Write them as"),
        ({"planned": "nowhere.csv"}, "", "nowhere.csv"),
        ({"planned": "plan.csv"}, "what,who\na,b\n", "need the columns start and end"),
        ({"planned": "plan.csv"}, "start,end\n2025-01-02,2025-01-01\n", "line 2: a planned"),
        ({"planned": "plan.csv"}, "start,end\n2025-01-02,2025-01-03\n2025-01-04,soon\n", "line 3"),
    ],
)
def test_a_bad_calendar_is_named(here, settings, plan, message):
    Path("plan.csv").write_text(plan)
    with pytest.raises(InputError, match=message):
        Detector(**settings).fit(orders())


@pytest.mark.parametrize(
    "plan", ["Von;Until;From\nx;15.02.2025;14.02.2025 12:00\n", "start,end\n45702.5,45703\n"]
)
def test_periods_are_read_as_spreadsheets_save_them(here, plan):
    Path("plan.csv").write_text(plan)
    (period,) = read_periods("plan.csv")
    edges = pd.to_datetime([period.start, period.end + 1], unit="us").astype(str).tolist()
    assert (edges, period.local) == (["2025-02-14 12:00:00", "2025-02-16 00:00:00"], True)


def test_a_calendar_is_said_to_mean_nothing_for_ratings(run):
    product().to_csv("log.csv", index=False)
    assert "are for series" in run("detect", "log.csv", "--out", "out", "--holidays", "DE")[2]


def test_every_region_is_read_in_any_case():
    regions = holidays.list_supported_countries()
    odd = [f"{name}-{one}" for name in regions for one in regions[name] if one != one.upper()]
    for code in [*odd, *map(str.lower, odd)]:
        Calendar(code)
    peace_festival = pd.Timestamp("2025-08-08").value // 1000
    assert Calendar("de-augsburg").plan("a", 0, peace_festival)
    assert not Calendar("DE-BY").plan("a", 0, peace_festival)
