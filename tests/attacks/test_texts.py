import pandas as pd
import pytest

from forecast_ad import InputError, evaluate, inject
from tests.chatter import found_in, reviewed

ADDED = {"n": 25, "duration": "20D", "accounts": "new"}


@pytest.mark.parametrize("script", ["latin", "chinese"])
@pytest.mark.parametrize(
    ("texts", "kinds", "verdicts"),
    [("copies", [2], ["campaign"]), ("templated", [25], ["campaign", "topic"]), (None, [25], [])],
)
def test_fakes_get_texts_and_real_reviews_keep_theirs(script, texts, kinds, verdicts):
    log = reviewed(4000, script=script).drop(columns="planted")
    attacked = inject(log, ADDED | {"texts": texts})
    fake = attacked.pop("label") == 1
    assert attacked[~fake].set_index("user")["text"].to_dict() == dict(log[["user", "text"]].values)
    assert [attacked["text"][fake].nunique()] == kinds
    incidents, reviews = found_in(attacked[list(log)].assign(planted=fake))
    assert len(incidents) == bool(verdicts)
    assert set(incidents["verdict"]) <= set(verdicts)
    assert (reviews["probability"][reviews["planted"]] > 0.5).sum() >= 20 * len(incidents)


def test_overwritten_ratings_get_the_copies():
    attacked = inject(reviewed(), {"n": 20, "texts": "copies", "originals": 1})
    assert len(attacked) == 1500
    assert attacked["text"][attacked["label"] == 1].value_counts().tolist() == [20]


@pytest.mark.parametrize("log", [reviewed().drop(columns="text"), reviewed().assign(text="")])
def test_a_log_without_reviews_has_no_words_to_lend(log):
    with pytest.raises(InputError, match="take words from"):
        inject(log, ADDED | {"texts": "copies"})


def test_evaluate_measures_what_the_texts_add():
    log = pd.concat(reviewed(2500, seed=n, name=f"app {n}") for n in range(3))
    results = evaluate(log, scenarios=[ADDED | {"texts": "copies"}], runs=3)
    found = results.pivot_table("value", "detector", "metric")
    assert found.loc["lstm-sequential", ["told", "named", "ranked"]].min() > 0.99
    assert found.loc["no texts", "named"] < 0.3
    assert found.loc["no texts", "ranked"] < 0.8
    assert found["other_topics"].max() == 0
