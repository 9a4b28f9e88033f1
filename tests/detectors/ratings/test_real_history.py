"""Histories hold attacks, and items change."""

import numpy as np
import pandas as pd
import pytest

from forecast_ad import Detector, simulate
from tests import samples
from tests.samples import honest, item

sequential = pytest.mark.parametrize("name", ["lstm-sequential", "counts-sequential"])
watchful = pytest.mark.parametrize(
    "name", ["lstm-sequential", "counts-sequential", "lstm", "zscore", "ewma"]
)
PUSH = [0.02, 0.03, 0.05, 0.05, 0.85]


@watchful
def test_a_running_attack_does_not_become_the_normal(fitted, name):
    ratings = honest(300) + honest(240, 1, PUSH) + honest(300, 3)
    alarm = fitted("ratings", name).score(item(ratings))["alarm"].to_numpy()
    assert alarm[480:540].any()
    assert not alarm[:300].any()
    assert not alarm[580:].any()


@watchful
@pytest.mark.parametrize("after", [PUSH, [0.45, 0.35, 0.1, 0.05, 0.05]])
def test_a_lasting_change_is_one_incident_and_then_the_normal(fitted, name, after):
    log = item(honest(400) + honest(1200, 1, after))
    detector = fitted("ratings", name)
    assert len(detector.detect(log)[0]) == 1
    assert not detector.score(log)["alarm"][850:].any()


def test_the_default_sees_ratings_collapse_on_the_middle(fitted):
    log = item(honest(400) + [3] * 40 + honest(100, 1))
    assert fitted().score(log)["alarm"][400:440].any()
    assert not fitted("ratings", "counts-sequential").score(log)["alarm"].any()


def test_groomed_accounts_cannot_hide_from_the_default(fitted):
    shop, target = samples.shop(), item(honest(300) + [5] * 40)
    groomed = target[300:].merge(
        shop[["item"]].drop_duplicates()[:30], how="cross", suffixes=("_x", "")
    )
    groomed["timestamp"] = shop["timestamp"].sample(len(groomed), random_state=0).to_numpy()
    log = pd.concat([shop, groomed[shop.columns], target], ignore_index=True)
    assert fitted().score(log)["alarm"][-40:].any()


@sequential
def test_fives_after_only_fives_are_quiet_but_a_nuke_is_not(fitted, name):
    alarm = fitted("ratings", name).score(item([5] * 300 + [1] * 20))["alarm"]
    assert not alarm[:300].any()
    assert alarm[300:].any()


@sequential
def test_a_long_attack_keeps_a_finite_and_growing_score(fitted, name):
    scores = fitted("ratings", name).score(item(honest(300) + [1] * 280))["score"]
    assert np.isfinite(scores).all()
    assert scores[579] > scores[450] > scores[320] > 15


@pytest.mark.parametrize("levels", [2, 10, 21, 101])
def test_any_scale_works(levels):
    shop = samples.shop()
    noise = np.random.default_rng(0).uniform(-1, 0, len(shop))
    shop["rating"] = np.floor((shop["rating"] + noise) / 5 * levels) - 10 * (levels == 21)
    rows = shop.index[shop["item"] == shop["item"].mode()[0]][-200:-150]
    shop.loc[rows, "rating"] = shop["rating"].min()
    assert Detector(epochs=2).fit(shop[:12_000]).score(shop)["alarm"][rows].any()


def test_attacks_in_the_history_barely_move_the_threshold():
    clean = simulate(100_000, seed=1, attacks=False)
    attacked = clean.copy()
    for name in clean["item"].value_counts().index[:25]:
        attacked.loc[clean.index[clean["item"] == name][-60:-20], "rating"] = 1
    first, second = (
        Detector("counts-sequential", false_alarms=25).fit(log) for log in (clean, attacked)
    )
    assert second.threshold_ == pytest.approx(first.threshold_, abs=1)


@pytest.mark.parametrize("seed", [1, 2])
def test_campaigns_in_the_history_do_not_hide_each_other(seed):
    shop = simulate(10_000, seed=seed)[["user", "item", "rating", "timestamp"]]
    from_the_earlier_part = Detector().fit_detect(shop)[0]
    assert len(Detector().fit(shop).detect(shop)[0]) >= len(from_the_earlier_part) - 1 >= 6
