"""One folder, and exports of another product, of the last months, or to be added up."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from forecast_ad import decide
from forecast_ad.history.pairing import paired
from tests import samples
from tests.results.shop import BOMB, days, detect_in, history, reviews, table

KILLED = """
import os
from forecast_ad.cli import main
from forecast_ad.results.database import Database
save = Database.save_history
Database.save_history = lambda *given: save(*given) or os.kill(os.getpid(), 9)
main(["detect", "log.csv", "--out", "out", "--append"])
"""


@pytest.mark.parametrize(
    "columns", [["time", "rating"], ["time", "rating", "user", "text", "review_id"]]
)
def test_another_product_inherits_nothing_and_the_first_gets_its_own_back(run, columns):
    ours, other = reviews((200, 4, *BOMB)), reviews((200, 4, *BOMB), seed=1)
    other["time"] += pd.to_timedelta(
        np.random.default_rng(0).integers(86_400, size=len(other)), "s"
    )
    detect_in(run, ours[columns])
    decide("out", table()["incident"][0], "honest", "ours")
    assert "another log" in detect_in(run, other[columns])
    assert table()[["decision", "note"]].to_numpy().tolist() == [["open", ""]]
    assert "carries on from its own" in detect_in(run, ours[columns])
    assert table()[["decision", "note"]].to_numpy().tolist() == [["honest", "ours"]]


def test_a_sliding_export_spreads_no_decision_and_invents_nothing_at_its_edge(run):
    log = reviews((200, 8, *BOMB), (275, 3, *BOMB))
    detect_in(run, days(log, 130, 220))
    decide("out", first := table()["incident"][0], "honest")
    for start in (170, 195, 199, 202, 206, 215):
        assert "another log" not in detect_in(run, days(log, start, start + 90))
        found = table().set_index("incident")
        assert found["decision"][first] == "honest"
        assert found.drop(first)["decision"].tolist() == ["open"] * (start > 185)


@pytest.mark.parametrize(
    "columns", [["time", "rating"], ["time", "rating", "user", "text", "review_id"]]
)
def test_overlapping_exports_add_up_to_the_whole_log(run, columns):
    log = reviews((200, 4, *BOMB))[columns]
    log = log.assign(time=log["time"].dt.floor("D"))  # so that some reviews are exactly alike
    detect_in(run, log)
    whole = table()
    Path("out").rename("whole")
    for first, last in [(0, 190), (185, 202), (195, 400), (185, 202)]:
        detect_in(run, days(log, first, last), "--append")
    assert len(history()) == len(log)
    same = ["verdict", "start", "end", "fakes", "average_with", "average_without"]
    assert table()[same].equals(whole[same])


def test_an_edited_review_counts_in_its_latest_version_in_any_order(run):
    old, new = reviews(days=100), reviews(days=110)
    new.loc[195, ["rating", "text"]] = 1, "It broke"
    detect_in(run, old, "--append")
    assert "Edited: 1." in detect_in(run, days(new, 95, 110), "--append")
    detect_in(run, old, "--append")
    assert history()["text"].tolist() == new["text"].tolist()
    assert table("items")["average"][0] == round(new["rating"].mean(), 3)


def test_a_series_last_value_is_replaced_by_its_final_one(run):
    data = samples.traffic()[:3000]
    early = data[:1800].assign(value=lambda own: own["value"].mask(own.index >= 1794, 0))
    for part in (early, data[1500:]):
        part.to_csv("log.csv", index=False)
        assert run("detect", "log.csv", "--out", "out", "--append", "--detector", "zscore")[0] == 0
    assert sorted(history()["value"]) == pytest.approx(sorted(data["value"]))


def test_a_kill_while_it_is_added_loses_nothing(run):
    log = reviews()
    detect_in(run, days(log, 0, 300), "--append")
    days(log, 293, 400).to_csv("log.csv", index=False)
    assert subprocess.run([sys.executable, "-c", KILLED]).returncode == -9
    assert len(history()) == 600
    detect_in(run, days(log, 293, 400), "--append")
    assert history()["id"].tolist() == log["review_id"].tolist()


@given(*[st.lists(st.tuples(st.integers(0, 3), st.integers(1, 2)), max_size=12)] * 2)
def test_reviews_that_nothing_tells_apart_are_matched_as_a_multiset(first, second):
    old, new = (
        pd.DataFrame(one, columns=["timestamp", "rating"], dtype=int).assign(
            item="a", timestamp=lambda own: pd.to_datetime(own["timestamp"], unit="D", utc=True)
        )
        for one in (first, second)
    )
    pairs = [(at, own) for own, at in enumerate(paired(old, new)) if at >= 0]
    assert all(first[at] == second[own] for at, own in pairs)
    assert (
        len(dict(pairs))
        == len(pairs)
        == sum(min(map(list.count, (first, second), [one] * 2)) for one in set(first))
    )


@pytest.mark.parametrize(
    ("columns", "change"),
    [
        ([], {"review_id": lambda own: "new-" + own["review_id"]}),
        (["review_id"], {"time": lambda own: own["time"] + pd.Timedelta("2h")}),
        (["review_id"], {"time": lambda own: own["time"].dt.floor("D")}),
        (["review_id", "user", "text"], {"time": lambda own: own["time"] + pd.Timedelta("7ms")}),
        (["item"], {"item": "kettle"}),
    ],
)
def test_an_overlap_counts_once_though_the_export_has_another_form(run, columns, change):
    log = reviews((200, 3, *BOMB), days=215).drop(columns=columns)
    detect_in(run, days(log, 0, 205), "--append")
    decide("out", table()["incident"][0], "honest")
    detect_in(run, days(log, 198, 215).assign(**change), "--append")
    assert (len(history()), history()["item"].nunique()) == (len(log), 1)
    assert table()["decision"].tolist() == ["honest"]


def metric(scale=1, seed=0, late="0s"):
    value = np.random.default_rng(seed).normal(50, 1, 1500) + 40 * (np.arange(1500) // 5 == 240)
    time = pd.date_range("2024-01-01", periods=1500, freq="h", tz="Etc/GMT+5") + pd.Timedelta(late)
    return pd.DataFrame({"timestamp": time, "value": scale * value})


def test_a_series_keeps_its_times_in_the_history_and_takes_corrections(run):
    flags = "--append", "--detector", "zscore"
    detect_in(run, data := metric(), *flags)
    assert pd.Timestamp(table()["start"][0]) == data["timestamp"][1200]
    data.loc[110, "value"] = 49
    assert "Edited: 1." in detect_in(run, data[100:172], *flags)
    metric(100).to_csv("log.csv", index=False)
    assert "another series" in run("detect", "log.csv", "--out", "out", *flags)[2]
    assert history()["value"].tolist() == pytest.approx(data["value"].tolist())


@pytest.mark.parametrize(
    ("other", "same"),
    [
        (metric().round({"value": 1}), True),
        (metric(late="7s"), True),
        (metric(seed=1), False),
        (metric(1000, late="7s"), False),
    ],
)
def test_another_metric_is_told_from_another_export_of_it(run, other, same):
    detect_in(run, metric(), "--detector", "zscore")
    decide("out", table()["incident"][0], "honest")
    assert ("another log" not in detect_in(run, other, "--detector", "zscore")) == same
    assert ("honest" in set(table()["decision"])) == same
