import numpy as np
import pandas as pd
import pytest

from forecast_ad import Watch
from forecast_ad.engines.watch import copies
from tests.chatter import chatter, detector, found_in, original, reviewed, rewritten


def told(log, size=10_000, state=None):
    """With a state, the watch starts anew for each step."""
    alerts, log = [], log.drop(columns="planted")
    parts = [log[at : at + size] for at in range(0, len(log), size)]
    for steps in [[one] for one in parts] if state else [parts]:
        with Watch(detector(), state) as watch:
            alerts += [alert for part in steps for alert in watch.step(part)[1]]
    return [alert for alert in alerts if alert["event"] == "copies"]


@pytest.fixture(scope="module")
def log():
    return rewritten(reviewed(), [original()] * 30)


def test_copies_are_told_once_on_the_tenth_with_the_id_that_detect_gives(log):
    (alert,) = told(log)
    assert alert["row"] == np.flatnonzero(log["planted"])[9]
    assert (alert["copies"], alert["direction"], alert["text"]) == (10, "push", original())
    assert original()[:50] in alert["message"]
    assert [alert["id"]] == found_in(log)[0]["incident"].tolist()


@pytest.mark.parametrize(("size", "restarts"), [(37, False), (410, True), (103, True)])
def test_steps_and_restarts_make_no_difference(log, size, restarts, tmp_path):
    found = told(log, size, tmp_path if restarts else None)
    assert [(one["id"], one["row"]) for one in found] == [
        (one["id"], one["row"]) for one in told(log)
    ]


def test_small_runs_of_several_texts_add_up_and_a_later_wave_is_told_too():
    log = rewritten(reviewed(), [original(n % 4) for n in range(16)], 100)
    assert len(told(rewritten(log, [original(9)] * 12, 300))) == 2


@pytest.mark.parametrize("every", [3, 12, 40])
def test_an_old_meme_and_stock_phrases_are_not_told(every):
    log = rewritten(reviewed(), ["Great app"] * 40)
    log.loc[::every, "text"] = original()
    assert told(log) == []


def test_copies_are_found_when_the_memory_has_long_been_full(log, monkeypatch, tmp_path):
    monkeypatch.setattr(copies, "REMEMBERED", 64)
    assert [one["copies"] for one in told(log, 410, tmp_path)] == [10]


def test_copies_that_began_in_the_history_are_told_as_they_go_on(run, log):
    cut, log = np.flatnonzero(log["planted"])[15], log.drop(columns="planted")
    log[:cut].to_csv("history.csv", index=False)
    log[cut:].to_json("new.jsonl", orient="records", lines=True, date_format="iso")
    detector().save("model")
    out = run("watch", "new.jsonl", "--model", "model", "--state", "s", "--history", "history.csv")[
        1
    ]
    assert out.count('"event": "copies"') == out.count('"copies": 16') == 1


def shop(items=12):
    logs = [reviewed(150, seed=n, name=f"p{n}") for n in range(items)]
    return pd.concat(logs).sort_values("timestamp", ignore_index=True)


@pytest.mark.parametrize(("size", "restarts"), [(10_000, False), (97, True)])
def test_one_text_on_many_items_is_told_once_as_detect_tells_it(size, restarts, tmp_path):
    log = rewritten(shop(), [original()] * 18)
    (alert,) = told(log, size, tmp_path if restarts else None)
    assert (alert["row"], alert["across_items"]) == (np.flatnonzero(log["planted"])[9], True)
    assert "and other items are getting copied reviews: 10 since" in alert["message"]
    incidents = found_in(log)[0]
    assert alert["item"] in set(incidents["item"][incidents["evidence"] == "copies"])


def test_a_stock_phrase_or_one_review_shown_on_many_items_is_not_told():
    log = shop()
    log.loc[::40, "text"] = original()
    shown = log[:12].assign(item=[f"p{n}" for n in range(12)], user="one", text=original(1))
    assert told(pd.concat([log, shown.assign(timestamp=log["timestamp"].max())])) == []


@pytest.mark.parametrize(("sentences", "each"), [(12, 3), (30, 2)])
def test_reviews_that_are_all_formulaic_have_no_copies_here_or_in_detect(sentences, each):
    log, stock = reviewed(3000, 500), chatter(sentences, 5, words=(7, 8))
    log["text"] = list(map(" ".join, np.random.default_rng(0).choice(stock, (3000, each))))
    assert told(log) == []
    assert not found_in(log)[0]["evidence"].str.contains("copies").any()
