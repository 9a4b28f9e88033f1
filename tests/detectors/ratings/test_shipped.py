"""The LSTM that ships: what it alarms on, and how it is made."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from forecast_ad import Detector
from forecast_ad.core.stage import step
from forecast_ad.detectors.ratings.pretraining import pretrain
from forecast_ad.detectors.ratings.shipped import shipped_weights
from forecast_ad.forecast.run import Run, Schedule
from tests import samples
from tests.samples import honest, product


def alarms(log):
    log = log.sort_values("timestamp", ignore_index=True)
    found = Detector(false_alarms=10).fit(log[: len(log) // 2]).score(log)["alarm"]
    return log[found]


def peak(log):
    log = log.sort_values("timestamp", ignore_index=True)
    scores = Detector(signals=["odds"]).fit(log).score(log)["score"]
    return scores[log["label"] & (log["item"] == "kettle")].max()


@pytest.mark.parametrize(
    ("chances", "fake"), [([0.35, 0.65], 1), (samples.USUAL, 5), ([0.1] * 10, 10)]
)
def test_added_ratings_alarm_only_if_they_are_one_sided(chances, fake):
    def log(added):
        frame = product(added, chances=chances).drop(columns="user")
        return frame.assign(rating=frame["rating"] - (len(chances) == 2))

    assert alarms(log([fake] * 25))["label"].any()
    assert alarms(log(honest(100, 5, chances))).empty


def test_a_site_wide_rush_of_top_ratings_is_less_news_than_one_items():
    def site(rushed):
        others = (product([5] * 8 * rushed, days=2, name=f"p{n}", seed=n) for n in range(1, 150))
        return pd.concat([product([5] * 8, days=2), *others])

    assert peak(site(False)) > peak(site(True)) + 1


def test_a_flood_outranks_a_small_campaign_even_on_an_item_that_is_disliked_anyway():
    disliked = product([1] * 600, pace=5, chances=[0.55, 0.1, 0.05, 0.05, 0.25])
    assert peak(disliked) > peak(product([1] * 15)) > peak(product(honest(15, 1)))


def test_an_export_that_reaches_further_back_for_some_items_is_no_surge():
    parts = [product(pace=2 * 3**n, name=f"p{n}", seed=n)[-1400:] for n in range(4)]
    assert alarms(pd.concat(parts)).empty


def test_a_flood_never_becomes_the_normal():
    log = product([1] * 2000, pace=3)
    end = log.query("label")["timestamp"].max()
    assert alarms(log)["timestamp"].max() <= end + pd.Timedelta("2D")


def test_one_product_is_judged_and_forecast_without_pytorch(tmp_path):
    product([5] * 25).to_csv(tmp_path / "log.csv", index=False)
    program = (
        "import sys, forecast_ad; detector = forecast_ad.Detector().fit('log.csv');"
        "print(len(detector.detect('log.csv')[0]), len(detector.forecast('log.csv')) > 0,"
        "'torch' in sys.modules)"
    )
    told = subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path, text=True)
    assert told.split() == ["1", "True", "False"]


def test_the_density_is_that_of_the_forecast_from_a_window_before():
    log = samples.item(honest(300) + [3] * 60 + honest(100, 1))
    detector = Detector(signals=["odds", "density"]).fit(log[:300])
    rows = step(detector._model.stages(), {}, samples.rows_of(log))
    made = detector.forecast(log)[19:-20:20]
    mean, came = ((made[name] - 1) / 4 for name in ("average", "average_actual"))
    angle = np.arcsin(mean**0.5)
    average = (np.arcsin(came**0.5) - angle) * np.sin(2 * angle) / (made["average_sd"] / 4)
    entropy = (made["entropy_actual"] - made["entropy"]) / made["entropy_sd"]
    expected, found = (average**2 / 2 + entropy**2 / 2).to_numpy(), rows["density"][39::20]
    assert np.isfinite(rows["density"]).sum() == len(expected)
    assert_allclose(found[expected < 20], expected[expected < 20], atol=0.01)


def test_only_the_density_sees_ratings_that_pile_on_the_average():
    log = samples.item(honest(500, chances=[0.35, 0.1, 0.1, 0.1, 0.35]))
    log.loc[len(log) - 100 : len(log) - 60, "rating"] = 3

    def alarmed(**given):
        return Detector(false_alarms=10, **given).fit(log[:300]).score(log)["alarm"]

    assert alarmed()[-100:-59].any() and not alarmed()[:-100].any()
    assert not alarmed(signals=["odds", "counts"]).any()


def test_pretraining_is_seeded_and_gives_weights_like_the_shipped_ones():
    first, second = (pretrain(Run(seed=1), 3, Schedule(1))[0] for _ in range(2))
    shapes = [{name: w.shape for name, w in one.items()} for one in (first, shipped_weights())]
    assert shapes[0] == shapes[1]
    assert all(np.array_equal(first[name], second[name]) for name in first)


def test_pretraining_learns():
    held_back = [loss for _, loss in pretrain(Run(seed=1), 12, Schedule(8))[1]]
    assert held_back[-1] < held_back[0] - 0.02
