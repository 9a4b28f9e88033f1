"""A crowd is accused only with evidence."""

import re

import numpy as np
import pandas as pd
import pytest

from forecast_ad import Detector, decide
from tests import samples
from tests.chatter import (
    START,
    chatter,
    detector,
    found_in,
    original,
    reviewed,
    rewritten,
    with_added,
)


def suspects_in(log, **settings):
    incidents, suspects = detector().detect(log.drop(columns="planted"), **settings)
    return incidents, log["planted"][suspects["row"][suspects["probability"] >= 0.5].astype(int)]


CUSTOMERS = {
    "an outage": (chatter(200, 5), 1),
    "an outage with a few pasted slogans": ([*chatter(200, 5), *[original()] * 15], 1),
    "a prompt to rate": (chatter(200, 5, words=(1, 8)), np.resize([5, 5, 5, 4], 200)),
    "fives without texts": ([""] * 200, 5),
}


@pytest.mark.parametrize("crowd", CUSTOMERS)
def test_a_crowd_without_evidence_is_told_and_changes_nothing(crowd):
    log = with_added(reviewed(), *CUSTOMERS[crowd])
    incidents, suspects = suspects_in(log)
    (line,) = incidents.itertuples()
    assert (line.verdict, line.evidence, line.fakes, len(suspects)) == ("campaign", "", 0, 0)
    assert line.average_without == line.average_with
    assert line.extra == pytest.approx(log["planted"].sum(), rel=0.15)
    honest = log["rating"][~log["planted"]].mean()
    assert line.effect == pytest.approx(log["rating"].mean() - honest, abs=0.03)

    incidents, suspects = suspects_in(log, all_campaigns=True)
    assert (incidents["fakes"][0], incidents["evidence"][0]) == (line.extra, "")
    assert incidents["average_without"][0] == pytest.approx(honest, abs=0.03)
    assert suspects.mean() > 0.9


def test_only_confirming_gives_it_suspects_weights_and_a_corrected_average(run):
    log = with_added(reviewed(), *CUSTOMERS["an outage"])
    log.drop(columns="planted").to_csv("log.csv", index=False)
    for confirmed in (False, True):
        run("detect", "log.csv", "--out", "out", "--weights", "weights.csv")
        item, weights = pd.read_csv("out/items.csv").squeeze(), pd.read_csv("weights.csv")
        assert (item["corrected_average"] > item["average"]) == confirmed
        assert (
            (weights["weight"] < 1).any() == bool(len(pd.read_csv("out/suspects.csv"))) == confirmed
        )
        decide("out", pd.read_csv("out/incidents.csv", dtype=str)["incident"][0], "confirmed")


def test_uniform_praise_is_accused_in_counts_that_can_be_checked():
    log = with_added(reviewed(), chatter(150, 5, words=(14, 18)), 5)
    incidents, suspects = suspects_in(log)
    assert incidents["evidence"].tolist() == ["uniform"] and suspects.sum() > 140
    size, due = re.search(
        r"Its (\d+) likeliest.*no fours, where (\d+) were due", incidents["reason"][0]
    ).groups()
    good = log["rating"][~log["planted"] & (log["rating"] > 3)]
    assert int(size) == len(suspects)
    assert int(due) == pytest.approx(len(suspects) * (good == 4).mean(), abs=2)


def test_a_new_thing_that_customers_praise_is_a_topic_without_evidence():
    texts = [f"{text}, love the dark mode" for text in chatter(40, 7, words=(10, 20))]
    incidents = found_in(rewritten(reviewed(), texts))[0]
    assert incidents[["verdict", "evidence", "fakes"]].values.tolist() == [["topic", "", 0]]


def test_another_language_is_no_topic():
    assert found_in(rewritten(reviewed(), chatter(80, 7, "cyrillic")))[0].empty


def test_accounts_that_are_taken_over_are_evidence(fitted):
    log, rows = samples.attacked_shop()
    incidents, suspects = fitted().detect(log)
    assert incidents["evidence"][0] == "accounts"
    assert set(suspects["row"][suspects["probability"] >= 0.5]) >= set(rows[2:-2])


@pytest.mark.parametrize("days", [1, 20])
def test_the_reviews_that_a_farm_copies_three_times_are_no_suspects(days):
    log = reviewed()
    recent = log[(log["timestamp"] < START + pd.Timedelta("200D")) & (log["text"].str.len() > 80)][
        -40:
    ]
    log = with_added(log, recent["text"].tolist() * 3, 1, days=days)
    incidents, suspects = suspects_in(log)
    assert incidents["evidence"].tolist() == ["copies"]
    assert suspects.sum() > 110 and not log["user"][suspects.index].isin(recent["user"]).any()


def test_a_farms_direction_is_that_of_its_effect():
    log = reviewed()
    log.loc[log["timestamp"].between(*(START + pd.to_timedelta([130, 200], "D"))), "rating"] = 5
    incidents = found_in(with_added(log, [original()] * 30, np.resize([5, 5, 4], 30)))[0]
    (farm,) = incidents.query("evidence.str.contains('copies')").itertuples()
    assert farm.direction == "push" and farm.effect > 0


def test_a_script_inside_a_larger_crowd_has_its_own_reviews():
    log = with_added(
        reviewed(1500, 30),
        chatter(700, 4, words=(1, 30)),
        np.resize([5, 5, 5, 4], 700),
        day=18,
        days=6,
    )
    script = log.index[log["rating"] == 5][::30]
    log.loc[script, "text"] = original()
    incidents, reviews = found_in(log)
    reviews = reviews.merge(incidents[["incident", "verdict"]])
    assert len(incidents) == 2 and reviews["row"].is_unique
    assert set(script) <= set(reviews.query("verdict == 'topic' and probability > 0.5")["row"])


def test_a_campaign_has_one_size():
    log = with_added(reviewed(6000), chatter(400, 5), 5, days=10)
    incidents, _, reviews = detector().detect(
        log.drop(columns="planted"), reviews=True, all_campaigns=True
    )
    line = incidents.iloc[0]
    came, due = (
        int(count.replace(",", ""))
        for count in re.search(r"([\d,]+) ratings came.*about ([\d,]+)", line["reason"]).groups()
    )
    assert line["fakes"] == line["extra"] == round(reviews["probability"].sum())
    assert line["extra"] <= came - due + 5 and line["extra"] == pytest.approx(400, rel=0.1)


def test_a_lone_products_launch_is_set_against_no_other_items():
    log = samples.item([5] * 150 + samples.honest(300, chances=[0.5, 0.3, 0.2]))
    reasons = " ".join(Detector().fit_detect(log)[0]["reason"])
    assert reasons and "other items" not in reasons


@pytest.fixture(scope="module")
def shop():
    return pd.concat([reviewed(120, seed=n, name=f"mug{n}") for n in range(15)], ignore_index=True)


def added(shop, users, items, rating, texts="", day=200, days=5):
    """The shop with ratings at random times. The first three arguments are of one length."""
    seconds = 86_400 * (day + days * np.random.default_rng(0).random(len(users)))
    times = START + pd.to_timedelta(seconds.astype(int), "s")
    cells = {"user": users, "item": items, "rating": rating, "timestamp": times, "text": texts}
    return pd.concat([shop, pd.DataFrame(cells).assign(planted=True)], ignore_index=True)


MUGS, STRANGERS = [f"mug{n}" for n in range(15)] * 3, [f"new{n}" for n in range(45)]
FARMS = {
    "one text on many items": (STRANGERS, MUGS, 5, original()),
    "a text that names each item": (STRANGERS, MUGS, 5, [f"{original()} {mug}" for mug in MUGS]),
    "accounts that sweep the catalogue": (np.repeat(["a", "b", "c"], 15), MUGS, 1),
}


@pytest.mark.parametrize("farm", FARMS)
def test_a_farm_across_items_is_one_group(shop, farm):
    incidents, suspects = suspects_in(added(shop, *FARMS[farm]))
    assert suspects.tolist() == [True] * 45 and incidents["fakes"].tolist() == [3] * 15
    assert set(incidents["evidence"]) == {"accounts" if "accounts" in farm else "copies"}
    assert incidents["group"].notna().all() and incidents["group"].nunique() == 1


def test_an_account_that_rates_again_and_again_is_a_campaign(shop):
    incidents, suspects = suspects_in(added(shop, ["again"] * 30, "mug4", 5, day=60, days=280))
    assert incidents[["item", "evidence", "fakes"]].values.tolist() == [["mug4", "accounts", 30]]
    assert suspects.all() and "30 of them are by one account" in incidents["reason"][0]


INNOCENT = {
    "a store's stock phrase": lambda shop: added(shop, STRANGERS, MUGS, 5, original(), 0, 365),
    "a buyer who pastes one text": lambda shop: added(shop, ["me"] * 15, MUGS[:15], 4, original()),
    "one hard judge": lambda shop: added(shop, ["me"] * 15, MUGS[:15], 1),
    "hard judges in different months": lambda shop: added(
        added(shop, ["a"] * 15, MUGS[:15], 1), ["b"] * 15, MUGS[:15], 1, day=300
    ),
    "a common name": lambda shop: added(
        shop, ["Ann"] * 30, "mug4", samples.honest(30), day=0, days=365
    ),
    "one name for all of an early time": lambda shop: shop.assign(
        user=shop["user"].mask(
            early := shop["timestamp"] < START + pd.Timedelta("90D"), shop["item"]
        ),
        rating=shop["rating"].mask(early, 5),
    ),
}


@pytest.mark.parametrize("case", INNOCENT)
def test_what_honest_logs_have_across_items_is_not_accused(shop, case):
    assert suspects_in(INNOCENT[case](shop))[1].empty
