"""What `detect` makes of the reviews' texts."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from sklearn.metrics import roc_auc_score

import forecast_ad
from tests.chatter import (
    LETTERS,
    START,
    chatter,
    detector,
    found_in,
    original,
    reviewed,
    rewritten,
    with_added,
)


def saying(phrase, count, script="latin"):
    return [f"{one}, {phrase}" for one in chatter(count, 77, script, (2, 10))]


def likely(reviews):
    return reviews[reviews["probability"] >= 0.5]


@pytest.mark.parametrize("script", LETTERS)
def test_copies_at_an_ordinary_pace_are_a_campaign(script):
    log = reviewed(script=script)
    assert found_in(log)[0].empty
    incidents, reviews = found_in(rewritten(log, [original(0, script)] * 31))
    assert incidents[["verdict", "direction", "fakes"]].values.tolist() == [
        ["campaign", "push", 31]
    ]
    assert incidents["average_without"][0] < incidents["average_with"][0]
    assert "31 of them are copies" in incidents["reason"][0]
    assert likely(reviews)[["planted", "why"]].values.tolist() == [[True, "one of 31 copies"]] * 31


def test_near_copies_are_a_campaign():
    rng, texts = np.random.default_rng(0), []
    for other in chatter(30, 5, words=(1, 2)):
        words = original().split()
        words[rng.integers(20)] = other
        texts.append(" ".join(words).capitalize() + rng.choice(["!", "", " 👍", "..."]))
    incidents, reviews = found_in(rewritten(reviewed(), texts))
    assert incidents["verdict"].tolist() == ["campaign"]
    assert set(likely(reviews)["why"]) == {"one of 30 near-copies"}


def test_copies_are_found_though_an_honest_review_has_half_of_their_words():
    half = " ".join([*original().split()[:10], *original(1).split()[:10]])
    log = rewritten(rewritten(reviewed(), [half], 100).assign(planted=False), [original()] * 15)
    assert found_in(log)[0][["verdict", "fakes"]].values.tolist() == [["campaign", 15]]


def test_the_honest_reviews_that_a_farm_copies_are_not_blamed():
    log = reviewed()
    models = log[(log["timestamp"] < START + pd.Timedelta("198D")) & (log["text"].str.len() > 80)]
    incidents, reviews = found_in(with_added(log, models["text"][-15::3].tolist() * 8, days=0.5))
    assert incidents["start"].dt.floor("D").tolist() == [START + pd.Timedelta("200D")]
    assert likely(reviews)["planted"].tolist() == [True] * 40


def test_a_farms_stragglers_do_not_make_it_a_meme():
    log = rewritten(reviewed(), [original()] * 12)
    for day in range(230, 330, 20):
        log = rewritten(log, [original()], day)
    assert found_in(log)[0][["verdict", "fakes"]].values.tolist() == [["campaign", 12]]


def test_honest_reviews_that_are_alike_by_chance_are_not_taken_for_a_farms():
    log, rng = reviewed(6000, 200), np.random.default_rng(0)
    clauses = np.array(chatter(60, 3, words=(3, 6)))
    log["text"] = [", ".join(rng.choice(clauses, 3)) for _ in log.index]
    incidents, reviews = found_in(with_added(log, [original()] * 15, day=100, days=10))
    assert incidents[["verdict", "fakes"]].values.tolist() == [["campaign", 15]]
    assert likely(reviews)["planted"].all()


def test_a_farm_in_a_short_export_counts_its_pairs_too():
    texts = [original(n % 4) for n in range(16)] + [original(10 + n % 15) for n in range(30)]
    log = with_added(reviewed(200, 28), texts, day=10, days=6)
    assert likely(found_in(log)[1])["planted"].sum() >= 40


def test_a_farm_of_both_sides_is_one_campaign_with_its_short_texts():
    log = with_added(reviewed(), [original(n % 8) for n in range(40)] + ["ok"] * 20, 5, days=0.1)
    log = with_added(log, [original(10 + n % 6) for n in range(30)], 1, days=0.1)
    incidents, reviews = found_in(log)
    assert incidents["verdict"].tolist() == ["campaign"]
    assert likely(reviews)["planted"].all()
    assert (likely(reviews)["text"] == "ok").sum() > 10
    assert incidents["fakes"][0] == pytest.approx(90, rel=0.1)


@pytest.mark.parametrize("every", [3, 12, 40])
def test_an_old_meme_is_no_incident_and_its_rush_no_campaign(every):
    log = reviewed()
    log.loc[np.random.default_rng(0).random(len(log)) < 1 / every, "text"] = original()
    assert found_in(log)[0].empty
    assert "campaign" not in set(found_in(rewritten(log, [original()] * 20))[0]["verdict"])


def test_the_rush_of_a_rare_old_meme_is_no_topic():
    log = reviewed()
    log.loc[np.random.default_rng(0).random(len(log)) < 1 / 60, "text"] = original()
    assert found_in(rewritten(log, [original()] * 20))[0].empty


def test_words_that_fill_most_of_an_export_and_then_stop_were_no_topic():
    log = reviewed(1500, 45)
    early = log["timestamp"] < START + pd.Timedelta("32D")
    log.loc[early & (log.index % 3 == 0), "text"] += ", login fails"
    assert found_in(log)[0].empty


@pytest.mark.parametrize(("size", "verdicts"), [(27, ["campaign"]), (45, ["campaign", "surge"])])
def test_a_crowd_beside_a_farm_must_be_a_surge_without_the_copies(size, verdicts):
    log = with_added(reviewed(200), chatter(size, 6), reviewed(size, seed=1)["rating"])
    log = with_added(log, [original()] * 12, 3, day=202, days=0.5)
    assert found_in(log)[0]["verdict"].tolist() == verdicts


def test_a_meme_that_pauses_was_no_topic_before_the_pause():
    log = reviewed()
    log.loc[log.index[::8].difference(range(250, 350)), "text"] = original()
    assert found_in(log)[0].empty


def test_a_stores_words_for_no_review_are_no_incident():
    logs = [reviewed(100, seed=n, name=f"app {n}") for n in range(30)]
    text = "The customer gave a rating, and chose not to write anything about this product."
    found = found_in(pd.concat(logs, ignore_index=True).assign(text=text))[0]
    assert found.empty


@pytest.mark.parametrize("text", ["Great app", "Very very good!!!", "👍" * 40, "<p>" * 40, ""])
def test_stock_phrases_are_no_campaign(text):
    assert "campaign" not in set(found_in(rewritten(reviewed(), [text] * 40))[0]["verdict"])


def test_a_review_that_was_exported_again_and_again_is_no_campaign():
    log = rewritten(reviewed(), [original()] * 15)
    log.loc[log["planted"], "user"] = "someone"
    assert "campaign" not in set(found_in(log)[0]["verdict"])


def test_a_script_that_fills_a_short_export_is_a_topic():
    log = reviewed(1500, 30)
    log.loc[::40, ["text", "rating", "planted"]] = original(), 5, True
    incidents, reviews = found_in(log)
    assert incidents["verdict"].tolist() == ["topic"]
    assert "too few others to tell if it is new" in incidents["reason"][0]
    assert likely(reviews)["planted"].tolist() == [True] * 38


@pytest.mark.parametrize(
    ("script", "phrase"),
    [("latin", "login fails"), ("cyrillic", "не входит"), ("chinese", "登录错误")],
)
def test_a_new_thing_said_is_a_topic_that_ranks_below_campaigns_and_corrects_nothing(
    script, phrase
):
    log = rewritten(reviewed(script=script), saying(phrase, 20, script), 100, high=False)
    incidents, reviews = found_in(log)
    topic = incidents.squeeze()
    assert topic[["verdict", "direction", "fakes", "words"]].tolist() == [
        "topic",
        "nuke",
        0,
        phrase,
    ]
    assert topic["average_with"] == topic["average_without"]
    assert topic["examples"].count(phrase) == 3
    assert likely(reviews)[["planted", "why"]].values.tolist() == [[True, f'says "{phrase}"']] * 20

    incidents, suspects = detector().detect(rewritten(log, [original(0, script)] * 12))
    assert incidents["verdict"].tolist() == ["campaign", "topic"]
    assert set(suspects["incident"]) == {incidents["incident"][0]}


@pytest.mark.parametrize(
    ("text", "every"), [(original(), 100), (original()[:65], 40)], ids=["seldom", "short"]
)
def test_a_text_that_fills_a_short_export_is_no_script_if_it_is(text, every):
    log = reviewed(1500, 30)
    log.loc[::every, ["text", "rating"]] = text, 5
    assert found_in(log)[0].empty


def test_two_wordings_of_a_script_are_one_topic():
    log = reviewed(1500, 30)
    other = " ".join([*original().split()[:9], *original(1).split()[:11]])
    log.loc[::40, ["text", "rating"]], log.loc[7::50, ["text", "rating"]] = (
        (original(), 5),
        (other, 5),
    )
    assert found_in(log)[0][["verdict", "extra"]].values.tolist() == [["topic", 38 + 30]]


def test_the_script_of_a_campaign_is_no_topic_beside_it():
    log = with_added(reviewed(600, 30), chatter(600, 4), 1, day=6, days=18)
    log = with_added(log, [original()] * 40, 1, day=6, days=18)
    assert found_in(log)[0]["verdict"].tolist() == ["campaign"]


def test_a_few_repeats_now_and_then_on_a_busy_item_do_not_add_up():
    log = reviewed(20_000, 200)
    for n in range(8):
        log = with_added(log, [original(n)] * 3, day=100 + 5 * n, days=0.2)
    assert found_in(log)[0].empty


def test_what_a_surge_says_is_told_with_the_surge():
    ratings = reviewed(200, seed=1)["rating"]
    incidents = found_in(with_added(reviewed(), saying("seen on television", 200), ratings))[0]
    assert incidents[["verdict", "words"]].values.tolist() == [["surge", "seen on television"]]


def test_a_lone_likeness_after_a_farm_does_not_prolong_it():
    loose = " ".join([*original().split()[:11], *original(1).split()[:9]])
    log = rewritten(rewritten(reviewed(), [original()] * 15), [loose], 215)
    assert found_in(log)[0][["verdict", "fakes"]].values.tolist() == [["campaign", 15]]


def test_a_farm_does_not_take_in_a_formula_that_the_item_always_has():
    log, formula = reviewed(), " ".join(original().split()[:9])
    log.loc[::4, "text"] = [f"{formula} {one}" for one in chatter(375, 9, words=(11, 12))]
    log.loc[::4, "rating"] = 5
    reviews = found_in(with_added(log, [original()] * 30, days=20))[1]
    assert likely(reviews)["planted"].tolist() == [True] * 30


def test_a_text_that_was_seen_a_few_times_before_can_still_be_a_large_farms():
    log = reviewed()
    for day in range(20, 120, 25):
        log = rewritten(log, [original()], day)
    incidents = found_in(rewritten(log, [original()] * 50))[0]
    assert incidents[["verdict", "fakes"]].values.tolist() == [["campaign", 50]]


def test_a_topic_keeps_the_alarms_on_its_reviews_and_so_the_watchs_id():
    log = reviewed()
    own = log.index[800:822]
    log.loc[own, "rating"], log.loc[own, "text"] = 1, saying("login fails", 22)
    with forecast_ad.Watch(detector()) as watch:
        opened = [one["id"] for one in watch.step(log)[1] if one["event"] == "open"]
    incidents = found_in(log)[0]
    assert incidents[["verdict", "incident"]].values.tolist() == [["topic", *opened]]


def test_a_real_complaint_ranks_below_the_bombing_around_it():
    log = with_added(reviewed(3000), saying("boycott them", 150), 1, days=8)
    incidents, reviews = found_in(log)
    without = found_in(log.drop(columns="text"))[0]
    same = ["incident", "verdict", "start", "end", "fakes", "extra"]
    assert_frame_equal(incidents[same], without[same])
    ones = reviews[reviews["rating"] == 1]
    assert roc_auc_score(ones["planted"], ones["probability"]) > 0.95
    assert ones["probability"][~ones["planted"]].max() < 0.9
    assert reviews["probability"].sum() == pytest.approx(incidents["extra"][0], abs=0.51)


def test_the_reviews_of_every_verdict_are_listed_and_only_a_campaigns_are_suspects():
    log = with_added(reviewed(), chatter(80, 5), 1, day=100)
    log = with_added(log, chatter(200, 6), reviewed(200, seed=1)["rating"], day=300)
    for given in (log, log.drop(columns="text")):
        incidents, suspects, reviews = detector().detect(given, reviews=True, all_campaigns=True)
        assert incidents["verdict"].tolist() == ["campaign", "surge"]
        assert_frame_equal(reviews[: len(suspects)].drop(columns=["why", "decision"]), suspects)
        surge = reviews[len(suspects) :]
        assert set(surge["incident"]) == {incidents["incident"][1]}
        assert surge["probability"].sum() == pytest.approx(incidents["extra"][1], abs=0.55)
        assert (reviews["why"].str.len() > 5).all()


def test_the_same_texts_on_several_items_make_a_group():
    texts = {
        "a": original(),
        "b": original() + "!",
        "c": original(1),
        "d": original(1),
        "e": original(2),
    }
    logs = [
        rewritten(reviewed(600, seed=seed, name=name), [text] * 15, 50 + 50 * seed)
        for seed, (name, text) in enumerate(texts.items())
    ]
    incidents, reviews = found_in(pd.concat(logs, ignore_index=True))
    assert sorted(incidents.groupby("group")["item"].agg(sorted)) == [["a", "b"], ["c", "d"]]
    assert reviews["group"].notna().equals(reviews["planted"] & (reviews["item"] != "e"))


@pytest.mark.parametrize(
    "shared",
    [[original(n) for n in range(7)], [original(n)[:30] for n in range(20)]],
    ids=["few", "short"],
)
def test_crowds_with_little_text_in_common_are_no_group(shared):
    logs = [
        with_added(reviewed(600, seed=n, name=f"app {n}"), [*chatter(120, 7 + n), *shared], 1)
        for n in range(2)
    ]
    incidents = found_in(pd.concat(logs, ignore_index=True))[0]
    assert incidents["group"].isna().tolist() == [True, True]


@pytest.mark.parametrize(("released", "version"), [(200, "5.10"), (100, "")])
def test_a_crowd_on_a_new_version_is_told_with_no_guess_at_the_cause(released, version):
    log = with_added(reviewed(), saying("crashes at start", 60), 1)
    log["appVersion"] = np.where(
        log["timestamp"] < START + pd.Timedelta(days=released), "5.9", "5.10"
    )
    log["osVersion"] = np.where(log["planted"], "14.1", "13.0")
    incident = found_in(log)[0].squeeze()
    assert incident["version"] == version
    assert ("version 5.10" in incident["reason"]) == bool(version)
    assert "outage" not in incident["reason"]
    assert detector().detect(forecast_ad.read(log))[0]["version"].tolist() == [version]


@pytest.mark.parametrize(
    "versions",
    [["Unknown"], ["6.0", "6.0", "6.1", "6.2", "6.3"], ["6.0", *[""] * 19]],
    ids=["unknown", "several", "seldom given"],
)
def test_no_version_is_named_if_it_is(versions):
    log = with_added(reviewed(), saying("crashes at start", 60), 1).assign(version="5.9")
    log.loc[log["planted"], "version"] = np.resize(versions, 60)
    incidents = found_in(log)[0]
    assert incidents["version"].tolist() == [""]


@pytest.mark.parametrize("suffix", ["csv", "parquet", "jsonl"])
def test_odd_texts_do_no_harm(suffix, tmp_path):
    log = rewritten(reviewed(), [original()] * 20)
    odd = [None, "", " ", "字" * 10**6, "<a " * 300_000, "🙂" * 9, "<script>x</script>", "\u202e\0"]
    own = log.index[~log["planted"] & (log.index >= log["planted"].idxmax())][: len(odd)]
    log.loc[own, "text"] = odd
    path = tmp_path / f"log.{suffix}"
    if suffix == "jsonl":
        log.to_json(path, orient="records", lines=True, date_format="iso", force_ascii=False)
    else:
        getattr(log, f"to_{suffix}")(path, index=False)
    incidents, suspects = detector().detect(path)
    assert incidents["fakes"].tolist() == [20]
    assert suspects["text"].tolist() == log["text"].fillna("").str.strip()[suspects["row"]].tolist()
    assert suspects["text"].str.len().max() == 10**6


def test_the_order_of_rows_and_other_items_make_no_difference():
    log = with_added(rewritten(reviewed(), [original()] * 20, 100), saying("a scam", 60), 1)
    others = [reviewed(300, seed=n, name=f"other {n}") for n in (1, 2)]
    alone, mixed = (found_in(one)[1] for one in (log, pd.concat([log, *others])[::-1]))
    assert alone["user"].tolist() == mixed["user"].tolist()
    assert alone["probability"].to_numpy() == pytest.approx(mixed["probability"], abs=0.03)


@pytest.mark.parametrize("seed", range(12))
def test_any_mix_of_crowds_gives_tables_that_agree(seed):
    rng = np.random.default_rng(seed)
    log = reviewed(rng.choice([5, 300, 1200]), days := rng.choice([1, 30, 365]), seed)
    for size in rng.choice([3, 12, 40, 200], 4):
        texts = [[original(size)] * size, saying(f"now {size}", size), [""] * size][rng.integers(3)]
        log = with_added(log, texts, rng.choice([1, 3, 5]), days // 2, rng.choice([0, 3, 40]))
    if seed % 2:
        log["timestamp"] = log["timestamp"].dt.floor("D")
    incidents, suspects, reviews = detector().detect(log, reviews=True)
    assert incidents["incident"].is_unique
    assert suspects["row"].is_unique
    assert reviews["probability"].between(0, 1).all()
    lines = incidents.set_index("incident").query("verdict not in ['shift', 'launch']")
    sums = reviews.groupby("incident")["probability"].sum()[lines.index]
    assert sums.to_numpy() == pytest.approx(
        lines["fakes"].where(lines["fakes"] > 0, lines["extra"]), abs=1
    )


def test_a_large_log_is_read_in_parts_and_a_huge_item_only_in_its_beginnings(monkeypatch):
    sizes = {"a": 200, "b": 3000, "c": 230, "d": 240, "e": 9000, "f": 240, "g": 230, "h": 220}
    logs = (
        rewritten(reviewed(size, name=name), [original(size)] * 12) for name, size in sizes.items()
    )
    monkeypatch.setattr("forecast_ad.incidents.ratings.describe.TOGETHER", 1000)
    monkeypatch.setattr("forecast_ad.texts.reviews.TOGETHER", 300)
    incidents, reviews = found_in(pd.concat(logs, ignore_index=True))
    assert sorted(incidents["item"]) == list(sizes)
    assert likely(reviews)["planted"].tolist() == [True] * 96
    assert likely(reviews)["text"].str.len().min() > 100


def test_texts_change_no_score_and_can_be_turned_off(run):
    log = with_added(rewritten(reviewed(), [original()] * 20, 100), saying("=a scam", 60), 1)
    log.drop(columns="planted").assign(version="1.0").to_csv("with.csv", index=False)
    log.drop(columns=["planted", "text"]).to_csv("without.csv", index=False)
    runs = {"on": ["with.csv"], "off": ["with.csv", "--columns", "text=-"], "none": ["without.csv"]}
    for out, flags in runs.items():
        assert run("detect", *flags, "--out", out, "--scores", f"{out}.csv")[0] == 0
    assert_frame_equal(pd.read_csv("on.csv"), pd.read_csv("none.csv"))
    for name in ("incidents", "suspects", "reviews", "items"):
        assert_frame_equal(pd.read_csv(f"off/{name}.csv"), pd.read_csv(f"none/{name}.csv"))
    assert len(pd.read_csv("on/incidents.csv")) == len(pd.read_csv("off/incidents.csv")) + 1
    assert list(pd.read_csv("on/reviews.csv")) == [
        *pd.read_csv("on/suspects.csv"),
        "why",
        "decision",
    ]


def test_an_item_without_texts_gives_what_it_gives_in_a_log_of_none():
    log = with_added(reviewed(), chatter(80, 5), 1).assign(text="")
    log = pd.concat([reviewed(seed=1, name="other"), log], ignore_index=True)
    empty, none = (found_in(one) for one in (log, log.drop(columns="text")))
    assert len(none[0])
    assert_frame_equal(empty[0], none[0])
    assert_frame_equal(empty[1].drop(columns="text"), none[1])
