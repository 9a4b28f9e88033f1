import re

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from forecast_ad.texts.phrases import about, first_said
from forecast_ad.texts.words import split
from tests.chatter import chatter


def words_of(*texts):
    words = split(pa.array(texts, pa.string()))
    spelled = [words.spelled(slice(at, at + 1)) for at in range(len(words.code))]
    return [spelled[slice(*words.offsets[at : at + 2])] for at in range(len(texts))]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("It's GOOD,really!", "it's good really"),
        ("Since 5.2.1. Slow", "since 5.2.1 slow"),
        ("\uff27\uff4f\uff4f\uff44 go\u200bod", "good good"),
        ("无法登录ok", "无 法 登 录 ok"),
        ("ऐप काम नहीं", "ऐप काम नहीं"),
        ("wow👍🏽❤️", "wow 👍 ❤"),
        ("<b>a</b>&amp;[url=x]b[/url] 1<2\0c", "a b 1 2 c"),
        ("?!", ""),
    ],
)
def test_a_text_is_split_as_by_hand(text, words):
    assert words_of("", text, "") == [[], words.split(), []]


@given(st.lists(st.text("abé1 ,\n-", max_size=20), max_size=6))
def test_plain_texts_are_split_as_by_a_pattern(texts):
    assert words_of(*texts) == [re.findall(r"\w+", text) for text in texts]


@given(st.lists(st.text(max_size=12), max_size=5))
def test_any_text_is_split_alike_alone_and_among_others(texts):
    assert words_of(*texts) == [words_of(text)[0] for text in texts]


@pytest.mark.parametrize(
    ("phrase", "mark"),
    [
        ("New update, broken!", "new update"),
        ("Новое обновление", "новое обновление"),
        ("无法登录", "无法登录"),
        ("เข้าสู่ระบบไม่ได้", "เข้าสู่ระบบไม่ได้"),
        ("ऐप काम नहीं", "ऐप काम नहीं"),
        ("התחברות נכשלה", "התחברות נכשלה"),
        ("🤡", "🤡"),
    ],
)
def test_the_marking_phrase_is_found_in_any_script(phrase, mark):
    during = pa.array([f"{text}. {phrase}" for text in chatter(30, 0)] + chatter(30, 1))
    told = about(during, np.ones(60), pa.array(chatter(300, 2)))
    assert [one[:3] for one in told.phrases] == [(mark, 0.5, 0)]
    assert len(set(told.typical)) == 3
    assert max(told.typical) < 30
    assert first_said(during, told.phrases).tolist() == [0] * 30 + [1] * 30


@pytest.mark.parametrize(("crowd", "usual"), [(900, 250), (220, 120)], ids=["dull", "little more"])
def test_a_word_that_usual_reviews_have_too_marks_nothing(crowd, usual):
    during, before = (
        pa.array(
            [f"{text}. {'update' * (at < having)}" for at, text in enumerate(chatter(1000, n))]
        )
        for n, having in enumerate([crowd, usual])
    )
    assert about(during, np.ones(1000), before).phrases == []


@pytest.mark.parametrize("words", [(2, 30), (40, 60)])
def test_ordinary_reviews_have_no_marks_even_if_they_are_longer(words):
    during = pa.array(chatter(200, 0, words=words))
    assert about(during, np.ones(200), pa.array(chatter(500, 1))).phrases == []
