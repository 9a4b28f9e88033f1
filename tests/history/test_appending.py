"""What --append adds, changes, removes and refuses."""

import os
from itertools import count, pairwise

import numpy as np
import pandas as pd
import pytest

from forecast_ad import InputError, decide, read
from forecast_ad.cli import detect as command
from forecast_ad.data.log import Log
from forecast_ad.history.merging import History, appended
from forecast_ad.history.pairing import paired
from forecast_ad.history.table import as_table, plain_table
from forecast_ad.results import database
from tests import samples
from tests.results.shop import BOMB, START, days, detect_in, history, refusal, reviews, table

BARE, SIGNED = ["time", "rating"], ["time", "rating", "user", "text", "review_id"]
NO_INCIDENTS = pd.DataFrame(columns=["item", "side", "start", "end"])


def span(first, last, item="kettle"):
    start, end = ((START + pd.Timedelta(days=day)).value // 1000 for day in (first, last))
    return pd.DataFrame({"item": [item], "side": "nuke", "start": start, "end": end})


def added_up(*exports, incidents=NO_INCIDENTS, made=None):
    """The reviews that count after these exports, which were made in their order by default."""
    kept = History("ratings", pd.DataFrame())
    for export, time in zip(exports, made or count(), strict=False):
        kept = appended(kept, as_table(Log(export)), time, incidents)[0]
    return plain_table(kept.reviews, "ratings")


def dated(size=6000, span=120, seed=0, items=1):
    rng = np.random.default_rng(seed)
    time = START + pd.to_timedelta(np.sort(rng.integers(span, size=size)), "D")
    item = [f"p{number}" for number in rng.integers(items, size=size)]
    return pd.DataFrame({"item": item, "time": time, "rating": samples.honest(size, seed)})


@pytest.mark.parametrize("items", [1, 3])
@pytest.mark.parametrize("seed", range(3))
def test_exports_that_part_in_the_middle_of_a_date_lose_nothing(seed, items):
    log = dated(seed=seed, items=items)
    parts = (log[start:stop] for start, stop in pairwise(range(0, 6001, 200)))
    assert added_up(*parts)["rating"].tolist() == log["rating"].tolist()


@pytest.mark.parametrize("newest_first", [False, True])
@pytest.mark.parametrize(("size", "back"), [(3000, 0), (3000, 1), (3000, 7), (90, 0), (90, 7)])
def test_exports_that_repeat_their_first_dates_count_nothing_twice(size, back, newest_first):
    log, exports = dated(size, 60), []
    for start, stop in pairwise(range(0, size + 1, size // 15)):
        since = log["time"][max(start - 1, 0)] - pd.Timedelta(days=back)
        exports += [log[:stop][log["time"][:stop] >= since][:: -1 if newest_first else 1]] * 2
    assert sorted(added_up(*exports)["rating"]) == sorted(log["rating"])


@pytest.mark.parametrize("columns", [BARE, SIGNED])
@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (
            lambda log: days(reviews(seed=1), 250, 400).assign(
                user=log["user"] + "x", time=log["time"] + pd.Timedelta("3h")
            ),
            "other ratings",
        ),
        (lambda log: days(log, 300, 400).assign(rating=2 * log["rating"]), "scale 1 to 10"),
        (lambda log: days(log, 290, 310).assign(rating=2 * log["rating"]), "scale 1 to 10"),
        (lambda log: days(log, 300, 400).assign(rating=log["rating"] // 4), "scale 0 to 1"),
    ],
)
def test_another_product_or_scale_is_refused(columns, change, cause):
    log = reviews()
    with pytest.raises(InputError, match=cause):
        added_up(days(log, 0, 300)[columns], change(log)[columns])


def test_five_stars_after_ten_are_refused_and_a_flood_of_ones_is_not():
    log = reviews()[BARE]
    tens = days(log, 0, 300).assign(rating=2 * log["rating"])
    with pytest.raises(InputError, match="scale 1 to 5"):
        added_up(tens, days(log, 300, 320))
    assert len(added_up(tens, days(log, 300, 320).assign(rating=1))) == 640


def test_another_item_is_refused_unless_the_log_often_gains_one():
    log = reviews()
    with pytest.raises(InputError, match="none of the history's items"):
        added_up(days(log, 0, 300), days(log, 300, 400).assign(item="lamp"))
    shop = log.assign(item=[f"p{row // 2 if row % 3 else 0}" for row in log.index])
    assert len(added_up(shop[:600], shop[600:602].assign(item="new"))) == 602


def test_a_quiet_products_few_reviews_tell_it_from_another():
    with pytest.raises(InputError, match="other ratings"):
        added_up(
            reviews(days=300),
            days(reviews(seed=1), 296, 303).assign(user=lambda log: "x" + log["user"]),
        )


def test_a_refused_export_and_a_forgotten_flag_change_nothing(run):
    detect_in(run, log := reviews((200, 4, *BOMB)), "--append")
    assert "scale 1 to 10" in refusal(run, log.assign(rating=2 * log["rating"]), "--append")
    assert "history of ratings" in refusal(run, samples.traffic(), "--append")
    assert "Add --append" in refusal(run, days(log, 393, 400))


@pytest.mark.parametrize("columns", [BARE, SIGNED])
def test_a_removed_campaign_stops_counting_until_it_is_back(run, columns):
    attacked, clean = reviews((200, 4, *BOMB))[columns], reviews()[columns]
    detect_in(run, days(attacked, 0, 205), "--append")
    decide("out", incident := table()["incident"][0], "confirmed")
    assert "no longer counted: 80." in detect_in(run, days(clean, 198, 207), "--append")
    assert table("items")["average"][0] == round(days(clean, 0, 207)["rating"].mean(), 3)
    assert table()[["incident", "gone"]].to_numpy().tolist() == [[incident, True]]
    assert table("suspects").empty
    detect_in(run, days(attacked, 0, 205), "--append")  # the old export again is no news
    assert len(history()) == 414
    assert "Back in the store: 80." in detect_in(run, days(attacked, 198, 209), "--append")
    assert table()[["incident", "gone", "decision"]].to_numpy().tolist() == [
        [incident, False, "confirmed"]
    ]


def busy(seed=0):
    """Thirty reviews a day from three countries, with a campaign on days 50 to 53."""
    rng, log = np.random.default_rng(seed), dated(1800, 60, seed).assign(item="kettle")
    log = pd.concat([log, days(log, 50, 54).assign(rating=1, fake=True)], ignore_index=True)
    log["time"] += pd.to_timedelta(rng.integers(86_400, size=len(log)), "s")
    log = log.sort_values("time", ignore_index=True)
    country = rng.choice(["us", "de", "nz"], len(log), p=[0.93, 0.05, 0.02])
    return log.assign(review_id=[f"r{row}" for row in log.index], country=country), log.pop(
        "fake"
    ).notna()


SELECTIONS = {
    "one country": lambda log: log[log["country"] == "us"],
    "two countries": lambda log: log[log["country"] != "de"],
    "a country that is not named": lambda log: log[log["country"] == "de"].drop(columns="country"),
    "a quota for each star": lambda log: log.groupby("rating").tail(60),
    "a quota that only the ones fill": lambda log: log.drop(log.query("rating == 1").index[:-100]),
    "a quota for each country": lambda log: log.groupby("country").tail(30),
    "the newest": lambda log: log[-250:],
    "some stars": lambda log: log[log["rating"] > 1],
    "a sample": lambda log: log.sample(frac=0.7, random_state=0),
}


@pytest.mark.parametrize("selection", SELECTIONS)
def test_an_export_of_a_part_removes_nothing(selection):
    log = busy()[0].drop(columns="fake")
    assert len(added_up(log, SELECTIONS[selection](log), incidents=span(50, 54))) == len(log)


def test_single_reviews_are_removed_too_but_not_beyond_the_exports_ends():
    log, fake = busy()
    log = log.drop(columns="fake")
    deleted = fake | (log.index % 50 == 25)
    export = days(log[~deleted], 45, 58)
    inside = log["time"].between(export["time"].min(), export["time"].max())
    kept = added_up(log, export, incidents=span(50, 54))
    assert kept["id"].tolist() == log["review_id"][~(deleted & inside)].tolist()


def test_in_a_shop_a_quiet_items_campaign_is_removed_and_an_item_left_out_is_not():
    quiet = days(reviews((200, 2, *BOMB)), 200, 202).query("text in @BOMB[1]").assign(item="mug")
    kettle, lamp, pan = (reviews(seed=seed).assign(item=f"p{seed}") for seed in range(3))
    export = days(pd.concat([kettle, lamp]), 195, 400)
    kept = added_up(pd.concat([kettle, lamp, pan, quiet]), export, incidents=span(200, 202, "mug"))
    assert kept["item"].value_counts().to_dict() == {"p0": 800, "p1": 800, "p2": 800}


@pytest.mark.parametrize("without", [[], ["review_id"], ["user"]])
@pytest.mark.parametrize("last", [96, 100, 110])
def test_an_edit_is_taken_from_any_export_that_was_made_later(without, last):
    old, new = reviews(days=100).drop(columns=without), reviews(days=110).drop(columns=without)
    new.loc[185, "text"], new.loc[186, "rating"] = "It broke", 6 - new["rating"][186] or 1
    for exports, made in (((old, days(new, 90, last)), None), ((days(new, 90, last), old), [2, 1])):
        if made and last < 110:
            continue
        kept = added_up(*exports, made=made).sort_values("timestamp")
        assert (
            kept[["rating", "text"]].to_numpy().tolist()
            == new[: len(kept)][["rating", "text"]].to_numpy().tolist()
        )


def test_an_old_file_that_is_added_late_undoes_no_edit(run):
    old, new = reviews(days=100), reviews(days=110)
    new.loc[195, "text"] = "It broke"
    detect_in(run, new, "--append")
    old.to_csv("old.csv", index=False)
    os.utime("old.csv", (1e9, 1e9))
    assert run("detect", "old.csv", "--out", "out", "--append")[0] == 0
    assert history()["text"].tolist() == new["text"].tolist()


@pytest.mark.parametrize("column", ["country", "version", "title", "text", "review_id", "user"])
def test_an_export_may_gain_or_lose_a_column(run, column):
    log = reviews((200, 4, *BOMB)).assign(version="1.2.3", title="Kettle")
    log["country"] = np.resize(["us", "de"], len(log))
    detect_in(run, days(log, 0, 190).drop(columns=column), "--append")
    detect_in(run, days(log, 185, 300), "--append")
    detect_in(run, days(log, 295, 400).drop(columns=column), "--append")
    assert len(history()) == len(log) and table()["verdict"].tolist() == ["campaign"]


def test_an_append_that_another_overtakes_gives_results_for_the_whole_history(run, monkeypatch):
    log, record = reviews((200, 4, *BOMB), (300, 4, *BOMB)), command.record_run
    detect_in(run, days(log, 0, 190), "--append")

    def overtaken(*given):
        monkeypatch.setattr(command, "record_run", record)
        days(log, 245, 400).to_csv("later.csv", index=False)
        assert run("detect", "later.csv", "--out", "out", "--append")[0] == 0
        return record(*given)

    monkeypatch.setattr(command, "record_run", overtaken)
    detect_in(run, days(log, 185, 250), "--append")
    assert len(history()) == len(log)
    assert table().query("verdict == 'campaign'")["gone"].tolist() == [False, False]


def test_a_history_in_many_parts_is_exported_whole(run, monkeypatch):
    monkeypatch.setattr(database, "_PART", 100)
    log = reviews()
    for first, last in ((0, 100), (95, 250), (0, 260), (255, 400)):
        detect_in(run, days(log, first, last), "--append")
    assert run("export", "out", "--history", "all.csv")[0] == 0
    assert pd.read_csv("all.csv")["id"].tolist() == log["review_id"].tolist()


def test_an_empty_export_adds_nothing(run):
    detect_in(run, log := reviews(), "--append")
    assert "The export has no ratings" in detect_in(run, log[:0], "--append")
    assert len(history()) == len(log)


def test_a_flood_of_zeros_and_ones_on_a_scale_from_zero_is_taken():
    log = reviews()[BARE].assign(rating=np.resize(np.arange(11), 800))
    flood = days(log, 300, 320).assign(rating=np.resize([0, 1, 1], 40))
    assert len(added_up(days(log, 0, 300), flood)) == 640


def test_one_review_of_an_item_or_a_star_that_an_export_leaves_out_stays():
    kettle, lamp = (reviews(seed=seed).assign(item=f"p{seed}") for seed in range(2))
    rare = days(kettle, 396, 397)[:1].assign(item="mug", review_id="rare")
    kettle["rating"] = kettle["rating"].replace(4, 5).mask(kettle.index == 795, 4)
    log = pd.concat([kettle, lamp, rare])
    export = days(log, 393, 400).query("item != 'mug' and not (item == 'p0' and rating == 4)")
    assert len(added_up(log, export)) == len(log)


def test_a_stored_review_under_a_masked_name_is_the_same_as_the_nameless_one():
    stored = samples.item([5, 4, 1]).assign(user=["Anna", "k***0", "Ben"])
    assert paired(stored, read(stored).reset_index(drop=True)).tolist() == [0, 1, 2]
