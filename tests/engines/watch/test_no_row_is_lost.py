import itertools
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from forecast_ad import Watch
from forecast_ad.engines.watch import fingerprints
from tests import samples


def by_day(size=300, seed=0, start="2024-01-01", daily=6):
    """No users, and dates alone."""
    days = pd.Timestamp(start) + pd.to_timedelta(np.arange(size) // daily, "D")
    stars = np.random.default_rng(seed).choice([1, 3, 4, 5, 5, 5], size)
    return pd.DataFrame({"date": days.strftime("%Y-%m-%d"), "rating": stars})


def text(frame, **options):
    return frame.to_csv(index=False, **options)


def messages(frame, first=0, partition=0):
    return "".join(
        json.dumps({"partition": partition, "offset": offset, "payload": payload}) + "\n"
        for offset, payload in enumerate(frame.to_dict("records"), first)
    )


@pytest.mark.parametrize("start", ["2024-01-01", "2024-06-01"])
@pytest.mark.parametrize("at_once", [True, False])
def test_a_topic_that_is_made_anew_is_scored_with_a_warning(watch, start, at_once):
    old, new = (
        messages(by_day(size, start=day).assign(item=name))
        for size, day, name in ((50, "2024-01-01", "a"), (30, start, "b"))
    )
    if not at_once:
        watch("-", old)
    scores, err = watch("-", old * at_once + new)
    assert len(scores) == 80
    assert "made anew" in err
    scores, err = watch("-", new + messages(by_day(1, start="2025-01-01").assign(item="b"), 30))
    assert len(scores) == 81
    assert "made anew" not in err


def test_offsets_decide_beyond_the_memory(watch, monkeypatch):
    monkeypatch.setattr(fingerprints, "GENERATION", 1024)
    first = messages(by_day(3000, start="2022-01-01"))
    lagging = messages(by_day(20, start="2021-01-01"), partition=1)
    watch("-", first)
    assert len(watch("-", lagging)[0]) == 3020
    assert len(watch("-", first + lagging)[0]) == 3020


def test_without_offsets_rows_older_than_the_memory_are_scored_with_a_warning(watch, monkeypatch):
    monkeypatch.setattr(fingerprints, "GENERATION", 1024)
    watch("-", text(by_day(3000, start="2022-01-01")))
    scores, err = watch("-", text(by_day(20, start="2021-01-01")))
    assert len(scores) == 3020
    assert "Cannot tell" in err


@pytest.mark.parametrize("seed", range(12))
def test_batches_of_dates_alone_lose_no_row(detector, tmp_path, seed):
    log = by_day(400, seed, daily=[3, 40, 400][seed % 3])
    cuts = np.unique([0, 400, *np.random.default_rng(seed).integers(400, size=12)])
    for start, stop in itertools.pairwise(cuts):
        with Watch(detector, tmp_path / "state") as watch:
            assert len(watch.step(log[start:stop])[0]) == stop - start


def test_one_matching_row_is_scored_and_said(watch):
    watch("-", "date,rating\n2024-03-14,5\n2024-03-14,4\n")
    scores, err = watch("-", "date,rating\n2024-03-14,5\n2024-03-14,5\n2024-03-14,4\n")
    assert len(scores) == 5
    assert "Cannot tell" in err


@pytest.mark.parametrize("columns", [{}, {"text": "Good"}, {"review_id": range(300)}])
def test_the_history_may_be_the_watched_file(watch, columns):
    log = by_day().assign(**columns)
    Path("log.csv").write_text(text(log[:297]))
    assert len(watch("log.csv", None, "--history", "log.csv")[0]) == 0
    Path("log.csv").write_text(text(log))
    assert len(watch()[0]) == 3


def test_a_history_with_other_columns_is_known_again(watch):
    log = by_day().assign(user=[f"u{n}" for n in range(300)])
    Path("old.csv").write_text(text(log[:200].assign(review_id=log["user"] + "r", text="Good")))
    assert len(watch("-", text(log[190:]), "--history", "old.csv")[0]) == 100


@pytest.mark.parametrize("step", [1, -1])
def test_a_sliding_export_is_scored_once(watch, step):
    log = by_day()
    for start in range(0, 200, 25):
        Path("log.csv").write_text(text(log[start : start + 100][::step]))
        assert len(watch()[0]) == start + 100


def test_namesakes_count_and_edits_do_not(watch):
    rows = pd.DataFrame({"user": "Sam", "date": "2024-03-14", "rating": 5, "text": list("abca")})
    assert len(watch("-", text(rows))[0]) == 3
    edits = by_day(30, start="2025-01-01", daily=1).assign(
        review_id=[f"r{n % 20}" for n in range(30)]
    )
    scores, err = watch("-", text(edits), "--columns", "id=review_id")
    assert len(scores) == 23
    assert "this id was scored before" in err


def test_numbers_that_start_again_in_each_file_are_no_edits(watch):
    for start in ("2024-01-01", "2024-06-01"):
        scores = watch("-", text(by_day(30, start=start).assign(review_id=range(1, 31))))[0]
    assert len(scores) == 60


def test_the_reading_outlives_a_restart(watch):
    watch("-", "date,rating,store name\n25/03/2024,5,a\n26/03/2024,4,b\n")
    scores = watch("-", "rating,date,store name\n5,03/04/2024,b\n")[0]
    assert (scores["timestamp"].iloc[-1][:10], scores["item"].iloc[-1]) == ("2024-04-03", "b")


@pytest.mark.parametrize("first", [1, 8])
def test_series_stay_apart_whatever_comes_first(fitted, first):
    time = samples.traffic()["timestamp"].max() + pd.to_timedelta(np.arange(12), "h")
    rows = pd.DataFrame({"time": time, "host": ["web"] * 8 + ["db", "web"] * 2, "cpu": 0.5})
    watch = Watch(fitted("series", "zscore"))
    names = [watch.step(part)[0]["series"] for part in (rows[:first], rows[first:])]
    assert pd.concat(names).tolist() == rows["host"].tolist()


@pytest.mark.parametrize("name", ["log_2.csv", "log-2025.csv"])
@pytest.mark.parametrize("content", ["year,total\n2025,7\n", text(by_day(9, start="2020-01-01"))])
def test_a_neighbour_is_no_rotation(watch, name, content):
    Path("log.csv").write_text(text(by_day(20)))
    watch()
    Path(name).write_text(content)
    Path("log.csv").write_text(text(by_day(30)[:20]) + "2024-02-01,5\n")
    assert len(watch()[0]) == 21


def test_a_hole_at_the_start_is_passed_over(watch):
    with Path("log.csv").open("w") as writer:
        for start in range(0, 90, 30):
            writer.write(text(by_day()[start : start + 30], header=not start))
            writer.flush()
            assert len(watch()[0]) == start + 30
            Path("log.csv").write_text("")
