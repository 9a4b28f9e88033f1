"""Each kind of event that real logs hold, in a small simulated one."""

import math
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from forecast_ad import Detector, Watch, read
from tests.samples import USUAL, honest, item

DAY, ORIGIN = pd.Timedelta("1D"), pd.Timestamp("2023-01-01", tz="UTC")
DISLIKED, LOVED = [0.76, 0.08, 0.04, 0.04, 0.08], [0.03, 0.01, 0.02, 0.06, 0.88]
FIVES, ONES = [0, 0, 0, 0, 1], [1, 0, 0, 0, 0]


def app(*spells, name="app", seed=0, dated=True):
    """Each spell is a first day, a number of days, ratings a day, and their chances by level."""
    rng, when, ratings = np.random.default_rng(seed), [], []
    for first, days, pace, chances in spells:
        size = rng.poisson(days * pace)
        when += (first + days * rng.random(size)).tolist()
        ratings += honest(size, rng.integers(1000), chances)
    time = (ORIGIN + pd.to_timedelta(when, "D")).floor("D" if dated else "s")
    return item(ratings, name).assign(timestamp=time).sort_values("timestamp", ignore_index=True)


def steady(pace=5, chances=USUAL):
    return 0, 400, pace, chances


@pytest.fixture(scope="module")
def detector():
    return Detector().fit(app(steady(1), seed=9))


@pytest.fixture(scope="module")
def deaf():
    return Detector(threshold=1e9).fit(app(steady(1), seed=9))


def told(detector, log):
    """Each incident's verdict, first day and last day; and the table."""
    found = detector.detect(log, all_campaigns=True)[0].sort_values("start", ignore_index=True)
    days = [(found[name] - ORIGIN).dt.days.fillna(-1).astype(int) for name in ("start", "end")]
    return list(zip(found["verdict"], *days, strict=True)), found


def test_a_wave_on_an_item_with_hardly_any_history_is_a_running_campaign(detector):
    log = app((0, 26, 0.4, USUAL), (26, 30, 80, FIVES))
    lines, found = told(detector, log)
    assert [(verdict, end) for verdict, _, end in lines] == [("campaign", -1)]
    assert found["fakes"][0] == pytest.approx(2400, rel=0.1)


def test_an_outage_of_an_item_that_is_disliked_anyway_is_a_surge_and_is_not_corrected():
    log = app(steady(5, DISLIKED), (200, 1, 130, DISLIKED))
    detector = Detector().fit(log)
    lines, found = told(detector, log)
    assert lines == [("surge", 200, 200)]
    assert (found["fakes"][0], found["average_without"][0]) == (0, found["average_with"][0])
    assert pd.isna(found["first_alarm"][0]) and "raised no alarm" in found["reason"][0]
    assert (
        detector.detect(log, all_campaigns=True)[1].empty and not detector.score(log)["alarm"].any()
    )


def test_a_burst_is_told_and_corrected_without_any_alarm(deaf):
    lines, found = told(deaf, app(steady(), (200, 3, 50, ONES)))
    assert lines == [("campaign", 200, 202)]
    assert found["fakes"][0] == pytest.approx(150, rel=0.2)
    assert pd.isna(found["first_alarm"][0]) and "raised no alarm" in found["reason"][0]


def test_ordinary_complaints_between_waves_of_fives_are_no_fakes(detector):
    waves = [(first, 10, 60, FIVES) for first in (40, 70, 100)]
    lines, found = told(detector, app(steady(3, DISLIKED), (0, 2, 120, FIVES), *waves))
    assert lines == [("launch", 0, 1), *[("campaign", first, first + 9) for first, *_ in waves]]
    assert set(found["direction"]) == {"push"}
    expected = found["reason"][1:].str.extract(r"about (\d+) were")[0].astype(int)
    assert expected.tolist() == pytest.approx([30] * 3, rel=0.25)


def test_two_bursts_a_week_apart_are_two_incidents(detector):
    lines, _ = told(detector, app(steady(), (200, 7, 45, ONES), (214, 14, 45, ONES)))
    assert lines == [("campaign", 200, 206), ("campaign", 214, 227)]


def test_a_bombing_amid_a_long_rush_stands_out_of_it(deaf):
    log = app(steady(5, DISLIKED), (200, 25, 60, [0.6, 0.1, 0.1, 0.1, 0.1]), (210, 1, 600, ONES))
    assert ("campaign", 210, 210) in told(deaf, log)[0]


@pytest.mark.parametrize(
    "spell", [(0, 10, 100, LOVED), (200, 200, 25, LOVED)], ids=["launch rush", "lasting rise"]
)
def test_more_of_the_same_at_launch_or_for_good_is_no_incident(spell):
    log = app(steady(3, LOVED), spell)
    assert told(Detector().fit(log), log)[0] == []


def test_a_slow_items_first_ratings_are_no_launch(detector):
    log = app((0, 500, 0.04, [0.7, 0.2, 0.1, 0, 0]), (500, 900, 0.3, LOVED))
    found = told(detector, log)[1]
    assert "launch" not in set(found["verdict"]) and not found["fakes"].any()


def site(sale):
    return pd.concat(
        app(steady(2), (200, 5, sale * (1 + n % 3), USUAL), name=f"p{n}", seed=n) for n in range(30)
    )


def test_a_site_wide_sale_is_no_surge_but_hides_no_flood(detector, deaf):
    log = pd.concat([site(10), app(steady(2), (200, 5, 250, ONES))])
    lines, found = told(deaf, log)
    assert (lines, found["item"].tolist()) == ([("campaign", 200, 204)], ["app"])
    alerts = Watch(detector).step(
        log.sort_values("timestamp")
        .sample(frac=1, random_state=0)
        .sort_values("timestamp", kind="stable")
    )[1]
    assert "surge" not in {alert["event"] for alert in alerts if alert["item"] != "app"}


def test_other_items_have_no_say_in_a_corrected_average():
    own = app(steady(), (200, 9, 60, [0.8, 0.1, 0, 0, 0.1]))
    others = [
        app((50 * n, 400, 10 * n, LOVED), (202, 3, 500 * (n == 2), ONES), name=f"p{n}", seed=n)
        for n in (1, 2, 3)
    ]
    alone, among = (
        Detector().fit(log).detect(log, all_campaigns=True)[0].query("item == 'app'")
        for log in (own, pd.concat([own, *others]))
    )
    assert alone["average_without"].tolist() == among["average_without"].tolist()
    assert alone["average_without"].item() == pytest.approx(np.arange(1, 6) @ USUAL, abs=0.07)


@pytest.mark.parametrize("dated", [True, False])
@pytest.mark.parametrize("name", ["lstm-sequential", "counts-sequential"])
def test_watch_tells_of_a_surge_once_on_its_first_day(name, dated, tmp_path):
    log = app(steady(40), (200, 6, 400, USUAL), dated=dated).sample(frac=1, random_state=0)
    log = log.sort_values("timestamp", kind="stable")
    detector, alerts = Detector(name).fit(log[:5000]), []
    for part in np.array_split(np.arange(len(log)), 9):
        with Watch(detector, tmp_path) as watch:
            alerts += watch.step(log.iloc[part])[1]
    (alert,) = [one for one in alerts if one["event"] == "surge"]
    assert (pd.Timestamp(alert["timestamp"]) - ORIGIN).days == 200
    assert alert["ratings"] > 3 * alert["expected"] > 90
    (later,) = detector.detect(log)[0].query("verdict == 'surge'").itertuples()
    assert alert["id"] == later.incident or name != "lstm-sequential"
    assert abs(pd.Timestamp(alert["start"]) - later.start) < pd.Timedelta("6h")


def test_a_bombing_that_leaves_a_grudge_is_a_campaign(detector):
    log = app(steady(5, LOVED), (200, 6, 400, ONES), (206, 194, 15, DISLIKED))
    lines, found = told(detector, log)
    assert [first for verdict, first, _ in lines if verdict == "campaign"] == [200]
    assert found["fakes"].sum() == pytest.approx(2400, rel=0.15)


def test_a_bombing_and_the_fives_that_answer_it_are_two_campaigns(detector):
    log = app(steady(), (200, 6, 300, ONES), (201, 5, 200, FIVES))
    found, suspects = detector.detect(log, all_campaigns=True)
    sizes = found.query("verdict == 'campaign'").set_index("direction")["fakes"].to_dict()
    assert sizes == pytest.approx({"nuke": 1800, "push": 1000}, rel=0.15)
    assert suspects["row"].is_unique


def test_an_export_that_opens_in_a_bombing_says_what_to_export(detector):
    lines, found = told(detector, app(steady(5, LOVED), (0, 5, 300, ONES)))
    assert lines == [("campaign", 0, 4)]
    assert found["fakes"][0] == pytest.approx(1500, rel=0.1)
    assert "too little history" in found["reason"][0] and "from 2022-10-03" in found["reason"][0]


def test_an_export_that_is_all_bombing_cites_no_later_ratings(detector):
    (line,) = detector.detect(app((0, 3, 500, ONES)), all_campaigns=True)[0].itertuples()
    assert ("too little history" in line.reason, "later" in line.reason) == (True, False)
    assert line.fakes == 0


def test_an_attack_just_after_a_sale_has_its_own_start(detector):
    lines, found = told(detector, app(steady(10), (200, 3, 60, USUAL), (205, 3, 200, ONES)))
    assert lines == [("surge", 200, 202), ("campaign", 205, 207)]
    assert found["extra"].tolist() == pytest.approx([180, 600], rel=0.2)


def test_each_incident_has_its_own_effect_on_the_average(detector):
    parts = [app(steady()), app((100, 4, 300, ONES), seed=1), app((300, 2, 30, FIVES), seed=2)]
    found = told(detector, log := pd.concat(parts))[1]
    without = [pd.concat([parts[0], parts[other]])["rating"].mean() for other in (2, 1)]
    assert found["effect"].tolist() == pytest.approx(log["rating"].mean() - without, rel=0.15)
    assert found["average_without"].nunique() == 1


def test_a_surge_ends_where_a_campaign_takes_over(detector):
    log = app(steady(), (200, 10, 100, USUAL), (210, 3, 15, DISLIKED))
    assert told(detector, log)[0] == [("surge", 200, 209), ("campaign", 210, 212)]


def test_a_crowd_too_doubtful_to_correct_is_still_a_surge(deaf):
    ((verdict, first, _),) = told(deaf, app(steady(5, DISLIKED), (200, 3, 15, ONES)))[0]
    assert (verdict, first) == ("surge", 200)


@pytest.mark.parametrize(
    "log",
    [(steady(5, LOVED), (0, 10, 100, FIVES)), (steady(), (3, 6, 100, USUAL))],
    ids=["no more fives than later", "a few days after the first rating"],
)
def test_a_young_items_rush_is_no_incident(detector, log):
    assert told(detector, app(*log))[0] == []


def test_an_answer_keeps_the_alarm_that_goes_its_way(detector):
    found = told(detector, app(steady(1, LOVED), (0, 10, 15, ONES), (10, 3, 15, FIVES)))[1]
    assert found["direction"].tolist() == ["nuke", "push"]
    assert (found["first_alarm"] >= found["start"]).all()


def test_campaigns_that_share_days_do_not_count_each_others_ratings(detector):
    found = told(detector, app(steady(), (0, 6, 100, ONES), (1, 6, 40, LOVED)))[1]
    assert found["extra"].tolist() == pytest.approx([600, 240], rel=0.15)


def test_a_campaign_that_rests_for_two_days_is_one(deaf):
    log = app(steady(5, LOVED), (200, 6, 40, ONES), (208, 6, 100, ONES))
    assert told(deaf, log)[0] == [("campaign", 200, 213)]


def test_a_campaign_keeps_the_days_on_which_its_kind_is_in_doubt(detector):
    assert told(detector, app(steady(1), (0, 10, 100, ONES)))[0] == [("campaign", 0, 9)]


def test_the_usual_pace_is_the_recent_one(detector):
    found = told(detector, app(steady(2), (150, 250, 8, USUAL), (300, 4, 100, ONES)))[1]
    expected = re.search(r"about (\d+) were", found["reason"].iloc[-1])[1]
    assert int(expected) == pytest.approx(40, rel=0.1)


def test_it_takes_more_to_stand_out_in_a_site_wide_sale(deaf):
    own = app(steady(2), (200, 5, 70, USUAL))
    assert told(deaf, pd.concat([site(0), own]))[0] == [("surge", 200, 204)]
    assert told(deaf, pd.concat([site(10), own]))[0] == []


@pytest.mark.parametrize(
    ("spell", "later", "running"),
    [
        ((397, 3, 100, ONES), 1, True),
        ((397, 3, 100, ONES), 9, False),
        ((396, 3, 100, ONES), 0, True),
        ((393, 3, 100, ONES), 0, False),
    ],
    ids=["to its last day", "long before the log ends", "until yesterday", "until last week"],
)
def test_a_crowd_is_running_until_its_next_rating_is_overdue(deaf, spell, later, running):
    log = pd.concat([app(steady(20), spell), app((0, 400 + later, 5, USUAL), name="other")])
    assert told(deaf, log)[1]["running"].tolist() == [running]


def test_a_slow_crowds_next_rating_is_overdue_later(detector):
    slow = app(steady(0.05), (360, 40, 1, ONES))
    log = pd.concat([slow, app((0, 403, 5, USUAL), name="other")])
    assert log["timestamp"].max() - slow["timestamp"].max() > 2 * DAY
    assert told(detector, log)[1]["running"].tolist() == [True]


@pytest.mark.parametrize("dated", [True, False])
def test_watch_and_detect_agree_on_an_events_id_and_normal(detector, dated):
    spells = (0, 150, 5, LOVED), (150, 250, 5, USUAL), (260, 5, 300, ONES), (290, 3, 100, ONES)
    log = read(app(*spells, dated=dated))
    found = told(detector, log)[1].query("verdict == 'campaign'")
    alerts = pd.DataFrame(Watch(detector).step(log)[1]).query("event != 'close'")
    alerts = alerts[pd.to_datetime(alerts["timestamp"]) >= found["start"].min()]
    assert alerts["id"].unique().tolist() == found["incident"].tolist()
    live = alerts.query("event == 'open'")["message"].str.extract(r"against ([\d.]+)")[0]
    later = found["reason"].str.extract(r"against (\d\.\d)")[0]
    assert live.astype(float).tolist() == pytest.approx(later.astype(float).tolist(), abs=0.12)


SPELLS = st.tuples(
    st.sampled_from([0, 20, 150, 165, 390]),
    st.sampled_from([0.1, 1, 8, 100]),
    st.sampled_from([10, 40, 400]),
    st.sampled_from([ONES, FIVES, USUAL, DISLIKED]),
).map(lambda spell: (*spell[:2], spell[2] / spell[1], spell[3]))
REASON = re.compile(
    r"(?:On|From) (.+?)(?: to (.+?))?, ([\d,]+) ratings? came in ([\d,]+) (day|hour).*?\. "
    r"(\d+)% were (\d)(?: (?:or|to) (\d))?[,;].* averaged (\d\.\d)"
)


@given(
    st.lists(SPELLS, min_size=1, max_size=3),
    st.sampled_from([0.2, 4]),
    st.booleans(),
    st.booleans(),
)
def test_a_reason_counts_the_rows_from_start_to_end(detector, counts, spells, pace, dated, keen):
    log = app(steady(pace), *spells, dated=dated)
    incidents, suspects = (counts if keen else detector).detect(log, all_campaigns=True)
    assert incidents["incident"].is_unique and suspects["row"].is_unique
    for line in incidents.itertuples():
        time = log["timestamp"]
        own = log[(time >= line.start) & ~(time > line.end)]
        first, last, came, length, unit, share, low, high, mean = REASON.match(line.reason).groups()
        start, end = own["timestamp"].iloc[[0, -1]]
        assert str(start).startswith(first) and str(end).startswith(last or first)
        assert int(came.replace(",", "")) == len(own) >= line.fakes
        if ":" not in first:
            start, end = start.floor("D"), end.floor("D") + DAY
        assert int(length) == max(math.ceil((end - start) / pd.Timedelta(1, unit)), 1)
        piled = own["rating"].between(int(low), int(high or low))
        assert int(share) == pytest.approx(100 * piled.mean(), abs=0.51)
        assert float(mean) == pytest.approx(own["rating"].mean(), abs=0.051)
        if line.verdict == "campaign" and end - start > 61 * DAY:
            assert len(own) > pace * ((end - start) / DAY)


def test_batches_on_several_of_a_brands_items_are_no_rush_on_the_site(deaf):
    batch = [(200, 1, 32, LOVED), (203, 1, 32, LOVED)]
    log = pd.concat(
        app(steady(0.1, LOVED), *batch[: 2 * (n < 8)], name=f"p{n}", seed=n) for n in range(30)
    )
    lines, incidents = told(deaf, log)
    assert sorted(incidents["item"]) == [f"p{n}" for n in range(8)]
    assert all(195 <= first <= 200 and 203 <= last <= 215 for _, first, last in lines)


@pytest.mark.parametrize("seed", range(4))
def test_a_lasting_decline_is_told_without_an_alarm(deaf, seed):
    worse = [0.3, 0.15, 0.05, 0.1, 0.4]
    log = app((0, 600, 0.25, LOVED), (600, 400, 0.25, worse), seed=seed)
    ((verdict, first, last),), incidents = told(deaf, log)
    assert (verdict, last, *incidents["direction"], *incidents["fakes"]) == ("shift", -1, "nuke", 0)
    assert abs(first - 600) < 40


def test_a_bad_spell_that_has_passed_is_no_lasting_decline(deaf):
    log = app((0, 1000, 1, LOVED), (400, 200, 0.5, ONES))
    assert not told(deaf, log)[1]["reason"].str.contains("have not gone back").any()


@pytest.mark.parametrize("seed", range(3))
def test_a_flood_after_an_idle_year_is_a_campaign(detector, seed):
    log = app((0, 200, 3, USUAL), (480, 1, 36, ONES), seed=seed, dated=False)
    assert [line[:2] for line in told(detector, log)[0]] == [("campaign", 480)]
