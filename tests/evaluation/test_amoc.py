import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from forecast_ad import InputError, amoc, cost_saved, stopped, within
from forecast_ad.evaluation.papers.nab_score import nab_score

ONSETS = {"a": 4, "b": 7, "never alarmed": 2}
FAKES = pd.DataFrame({"stream": list("aaabb"), "time": [4, 6, 9, 7, 8], "cost": [1, 2, 4, 8, 16]})
ALARMS = st.lists(
    st.tuples(st.sampled_from("abc"), st.integers(0, 12), st.integers(0, 5)), max_size=25
)


@given(ALARMS, st.sampled_from([None, within(2), stopped(FAKES), cost_saved(FAKES)]))
def test_the_curve_matches_a_sweep_of_thresholds(alarms, benefit):
    curve = amoc(pd.DataFrame(alarms, columns=["stream", "time", "score"]), ONSETS, 10, benefit)
    assert curve["threshold"].tolist() == [np.inf, *sorted({score for *_, score in alarms})[::-1]]
    for threshold, false_alarms, value in curve.to_numpy():
        raised = [(stream, time) for stream, time, score in alarms if score >= threshold]
        true = [(stream, time) for stream, time in raised if time >= ONSETS.get(stream, np.inf)]
        first = dict(sorted(true, reverse=True))
        assert false_alarms == pytest.approx((len(raised) - len(true)) / 10)
        worth = [
            benefit(stream, ONSETS[stream], time) if benefit else 1
            for stream, time in first.items()
        ]
        assert value == pytest.approx(sum(worth) / 3)


def test_the_score_functions_by_hand():
    assert (stopped(FAKES)("a", 4, 4), cost_saved(FAKES)("a", 4, 6)) == (pytest.approx(2 / 3), 4)
    noon = pd.Timestamp("2024-01-01 12:00")
    assert [
        within(pd.Timedelta("5h"))("a", noon, noon + pd.Timedelta(hours=n)) for n in (5, 6)
    ] == [1, 0]


def test_without_attacks_it_is_undefined():
    with pytest.raises(InputError, match="undefined"):
        amoc(pd.DataFrame(columns=["stream", "time", "score"]), {}, 10)


def sigmoid(position):
    return 2 / (1 + np.exp(5 * position)) - 1


def test_the_nab_score_by_hand():
    labels, scores = np.zeros(200, bool), np.zeros(200)
    labels[50:60] = labels[150:160] = True
    scores[[10, 40, 52, 57, 62, 140]] = 1  # not scored; before any window; two hits; near; far
    raw = -0.11 + sigmoid(-8 / 10) / sigmoid(-1) + 0.11 * sigmoid(3 / 9) - 0.11 - 1
    assert nab_score([(scores, labels)], "standard", 0.5)[0] == pytest.approx(100 * (raw + 2) / 4)
    assert nab_score([(labels * 1.0, labels)], "reward_low_FN_rate") == (pytest.approx(100), 1)


def test_the_nab_threshold_is_the_best_of_all():
    labels = np.arange(300) % 100 > 85
    files = [
        (np.random.default_rng(n).normal(size=300).round(1) + labels, labels) for n in range(2)
    ]
    tried = [
        nab_score(files, "standard", level)[0]
        for level in np.unique([scores for scores, _ in files])
    ]
    assert nab_score(files, "standard")[0] == max(tried)
