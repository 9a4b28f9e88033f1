"""Items whose ratings change while their pace does not."""

import numpy as np
import pandas as pd
import pytest

from forecast_ad import Detector
from tests.samples import USUAL, honest, item, product

ORIGIN = pd.Timestamp("2023-01-01", tz="UTC")
ONES, FIVES, HALF_ONES = [1, 0, 0, 0, 0], [0, 0, 0, 0, 1], [0.54, 0.07, 0.14, 0.15, 0.1]
RUNNING = -1


def told(detector, *phases, pace=24, silence=0):
    """Each phase is a number of ratings and their chances. Gives each incident's verdict, and the
    places of its first and last rating, to the nearest twenty."""
    ratings = [one for seed, (size, mix) in enumerate(phases) for one in honest(size, seed, mix)]
    time = ORIGIN + pd.to_timedelta(np.arange(len(ratings)) / pace, "D")
    last = item([3], "other", time[-1] + pd.Timedelta(days=silence))
    found = detector.detect(pd.concat([item(ratings).assign(timestamp=time), last]))[0]

    def place(moment):
        return RUNNING if pd.isna(moment) else 20 * round(time.searchsorted(moment) / 20)

    return [
        (one.verdict, place(one.start), place(one.end))
        for one in found.sort_values("start").itertuples()
    ]


def test_what_is_still_running_is_a_campaign_only_if_nearly_all_of_it_is_odd(counts):
    assert told(counts, (300, USUAL), (40, ONES)) == [("campaign", 300, RUNNING)]
    assert told(counts, (300, USUAL), (100, HALF_ONES)) == [("shift", 300, RUNNING)]


@pytest.mark.parametrize(("silence", "end"), [(5, RUNNING), (10, 340)])
def test_it_is_over_once_its_item_has_been_silent_for_a_week(counts, silence, end):
    assert told(counts, (300, USUAL), (40, ONES), silence=silence) == [("campaign", 300, end)]


@pytest.mark.parametrize("mix", [ONES, HALF_ONES])
def test_the_way_back_from_a_long_campaign_is_no_second_incident(counts, mix):
    assert told(counts, (300, USUAL), (400, mix), (300, USUAL)) == [("campaign", 300, 700)]


def test_months_of_odd_ratings_that_then_end_are_a_campaign(counts):
    phases = (300, USUAL), (200, ONES), (300, USUAL)
    assert told(counts, *phases, pace=2) == [("campaign", 300, 500)]


def test_a_change_that_long_outlasts_its_alarms_is_one_shift(counts):
    phases = (300, USUAL), (20, HALF_ONES), (100, USUAL), (200, HALF_ONES), (300, USUAL)
    assert told(counts, *phases, pace=2) == [("shift", 300, 600)]


@pytest.mark.parametrize("pace", [2, 10_000], ids=["over months", "within two hours"])
def test_a_takeover_is_told_among_strangers(pace):
    detector, phases = Detector().fit(product(seed=9)), [(300, USUAL), (40, FIVES), (300, USUAL)]
    assert told(detector, *phases, pace=pace) == [("campaign", 300, 340)]


def test_small_honest_logs_have_no_more_launches_than_chance_would_give():
    logs = (item(honest(300, seed, [0.1, 0.05, 0.08, 0.26, 0.51])) for seed in range(40))
    verdicts = pd.concat(Detector().fit_detect(log)[0]["verdict"] for log in logs)
    assert len(verdicts) <= 40 / 3 and verdicts.eq("launch").sum() <= 1
