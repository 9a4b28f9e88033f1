"""Small versions of what happens on real shops: strangers, and dates alone."""

import re
from copy import deepcopy

import numpy as np
import pandas as pd
import pytest

from forecast_ad import Detector, Watch, read
from forecast_ad.engines.local import batch
from tests.samples import USUAL, honest, item, product

DAY, DAY_500 = pd.Timedelta("1D"), pd.Timestamp("2024-05-15", tz="UTC")


@pytest.fixture(scope="module")
def detector():
    return Detector().fit(product(seed=9))


@pytest.mark.parametrize("pace", [0.5, 5])
@pytest.mark.parametrize("size", [40, 150, 700, 3000])
def test_a_flood_is_one_campaign_of_its_true_size_and_length(detector, size, pace):
    log = product([1] * size, pace=pace)
    (line,) = detector.detect(log, all_campaigns=True)[0].itertuples()
    assert (line.verdict, line.direction) == ("campaign", "nuke")
    assert line.fakes == pytest.approx(size, rel=0.15)
    assert max(abs(line.start - DAY_500), abs(line.end - DAY_500 - 3 * DAY)) <= DAY
    assert line.average_without == pytest.approx(log.query("~label")["rating"].mean(), abs=0.05)


def test_the_reason_can_be_checked_against_the_export(detector):
    log = product([1] * 60, pace=2)
    reason = detector.detect(log)[0]["reason"][0]
    pattern = (
        r"From (\S+) to (\S+), (\d+) ratings came in 4 days, where about (\d+) .* (\d+)% were 1,"
    )
    first, last, came, expected, ones = re.match(pattern, reason).groups()
    own = log[log["timestamp"].between(f"{first}T00:00Z", f"{last}T00:00Z")]
    assert (int(came), int(ones)) == (len(own), round(100 * (own["rating"] == 1).mean()))
    assert int(expected) == pytest.approx(8, abs=2)


def test_an_earlier_rush_does_not_raise_what_was_expected(detector):
    rush = product(honest(150, 3), days=2, pace=2).query("label")
    rush = rush.assign(timestamp=rush["timestamp"] - 20 * DAY)
    log = product(pace=2)
    log.loc[log["timestamp"].between(DAY_500, DAY_500 + 19 * DAY), "rating"] = 1
    reason, _ = detector.detect(pd.concat([log, rush]))[0]["reason"]
    days, expected = map(int, re.search(r"in (\d+) days, where about (\d+)", reason).groups())
    assert expected == pytest.approx(2 * days, rel=0.25)


def test_honest_raters_drawn_by_the_news_are_not_counted(detector):
    log = product([1] * 300 + honest(300, 4))
    assert detector.detect(log, all_campaigns=True)[0]["fakes"].tolist() == [
        pytest.approx(300, rel=0.2)
    ]


def test_a_bombing_and_a_counter_wave_are_two_campaigns_and_the_recovery_none(detector):
    wave = product([5] * 200, pace=5).query("label")
    wave = wave.assign(timestamp=wave["timestamp"] + pd.Timedelta("25D"))
    incidents = detector.detect(pd.concat([product([1] * 1200, pace=5), wave]), all_campaigns=True)[
        0
    ]
    assert incidents[["verdict", "direction"]].to_numpy().tolist() == [
        ["campaign", "nuke"],
        ["campaign", "push"],
    ]


@pytest.mark.parametrize("seed", range(5))
def test_a_lasting_decline_is_a_shift_and_nobody_is_blamed(detector, seed):
    log, rng = product(pace=1, seed=seed), np.random.default_rng(seed)
    turned = (log["timestamp"] >= DAY_500) & (rng.random(len(log)) < 0.6)
    log.loc[turned, "rating"] = rng.integers(1, 3, turned.sum())
    incidents, suspects = detector.detect(
        pd.concat([log, product([5] * 30, name="other")]), all_campaigns=True
    )
    assert incidents["verdict"].tolist() == ["campaign", "shift"]
    shift = incidents.iloc[1]
    assert (shift["fakes"], shift["average_without"]) == (0, shift["average_with"])
    assert set(suspects["item"]) == {"other"}


def test_an_item_that_was_always_disliked_is_a_launch(detector):
    incidents, suspects = detector.detect(
        product(chances=[0.9, *np.array(USUAL[1:]) / 9.2]), all_campaigns=True
    )
    assert (incidents["verdict"].tolist(), incidents["fakes"].sum()) == (["launch"], 0)
    assert suspects.empty


def test_an_alarm_after_the_end_is_said_to_be_late(fitted):
    log = item(honest(300) + [1] * 16 + [4] * 4 + honest(99, 1))
    (line,) = fitted("ratings", "chi2").detect(log, all_campaigns=True)[0].itertuples()
    assert line.end < line.first_alarm
    assert "only after it had ended" in line.reason


def test_ids_outlive_another_threshold_and_are_those_of_watch(detector):
    log = pd.concat([product([1] * 30, days=20, name=f"p{n}", seed=n) for n in range(10)])
    log, other = read(log), Detector(false_alarms=20).fit(log)
    strict, keen = detector.detect(log)[0], other.detect(log)[0]
    opened = pd.DataFrame(Watch(other).step(log)[1]).query("event == 'open'")
    assert keen["incident"].isin(opened["id"]).all()
    assert len(strict) >= 8
    assert not strict["first_alarm"].isin(keen["first_alarm"]).all()
    # After a chance alarm on the item, its next incident has an onset of its own.
    undisturbed = strict[strict["item"].map(opened["item"].value_counts()) == 1]
    assert len(undisturbed) >= 7 and undisturbed["incident"].isin(keen["incident"]).all()


def test_the_summary_says_which_incidents_are_new(run):
    old, new = product([1] * 30, name="=old"), product([1] * 30, name="young", seed=1)
    new["timestamp"] += pd.Timedelta("200D")
    log = pd.concat([old, new])
    log[log["timestamp"] < "2024-10-01"].to_csv("log.csv", index=False)
    assert "new" not in run("detect", "log.csv", "--out", "out")[1]
    before = pd.read_csv("out/incidents.csv")["incident"].item()

    log.to_csv("log.csv", index=False)
    out = run("detect", "log.csv", "--out", "out")[1]
    assert "1 is new" in out
    assert [line.split()[0] for line in out.splitlines()[3:] if line.endswith("new")] == ["young"]
    assert before in set(pd.read_csv("out/incidents.csv")["incident"])


def test_watch_closes_an_incident_when_its_item_has_gone_quiet(detector):
    attacked = product([1] * 30)
    attacked = attacked[attacked["timestamp"] <= DAY_500 + pd.Timedelta("3D")]
    log = pd.concat([attacked, product(name="other", pace=3, seed=2)])
    watch, days = Watch(detector), log.groupby(log["timestamp"].dt.floor("5D"))
    alerts = [alert for _, rows in days for alert in watch.step(rows.sort_values("timestamp"))[1]]
    assert [(alert["event"], alert["item"]) for alert in alerts] == [
        ("open", "kettle"),
        ("close", "kettle"),
    ]
    assert alerts[1]["id"] == detector.detect(log)[0]["incident"][0]


def test_incidents_that_start_alike_get_ids_of_their_own(detector, monkeypatch):
    described = batch._described
    monkeypatch.setattr(
        batch, "_described", lambda *given: [deepcopy(described(*given)[0]) for _ in range(3)]
    )
    assert detector.detect(product([1] * 30))[0]["incident"].nunique() == 3
