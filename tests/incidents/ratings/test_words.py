import numpy as np
import pytest
from forecast_ad.incidents.ratings.words import words_behind

from forecast_ad import Detector
from tests.samples import product

FILLER = "the app is nice easy good slow fast and very I use it daily fees are low high".split()  # noqa: SIM905


def chatter(count, seed):
    rng = np.random.default_rng(seed)
    return [" ".join(rng.choice(FILLER, 10)) for _ in range(count)]


@pytest.mark.parametrize(
    ("phrase", "mark"),
    [
        ("New update, broken!", "new update"),
        ("Новое обновление", "новое обновление"),
        ("无法登录", "无法登录"),
        ("ऐप काम नहीं", "ऐप काम नहीं"),
        ("התחברות נכשלה", "התחברות נכשלה"),
        ("🤡", "🤡"),
    ],
)
def test_the_marking_phrase_is_found_in_any_script(phrase, mark):
    during = [f"{text}. {phrase}" for text in chatter(30, 0)] + chatter(30, 1)
    words = words_behind(during, chatter(300, 2))
    assert words.terms == [(mark, 0.5, 0)]
    assert phrase in words.examples[0]


def test_near_copies_are_grouped_but_stock_praise_is_not():
    copies = [f"Best product I have ever bought, five stars from me{end}" for end in "!.x"]
    words = words_behind([*copies, *["Great app"] * 9, *chatter(20, 0)], chatter(100, 1))
    assert words.copies == [(3, copies[0])]


def test_ordinary_reviews_have_no_marks():
    assert words_behind(chatter(200, 0), chatter(500, 1)).terms == []


def test_text_reaches_the_incident_and_its_suspects_but_no_score(tmp_path):
    log = product([1] * 40).sample(frac=1, random_state=0)
    log["Review Text"] = np.where(log["label"], '=cmd, "update"\nbroke', chatter(len(log), 0))
    log.to_csv(tmp_path / "log.csv", index=False)
    detector = Detector().fit(log)
    incidents, suspects = detector.detect(tmp_path / "log.csv")
    assert incidents["words"][0] in ("update", "broke", "cmd")
    assert suspects["text"].tolist() == log["Review Text"].iloc[suspects["row"]].tolist()
    assert detector.score(log).equals(detector.score(log.drop(columns="Review Text")))
