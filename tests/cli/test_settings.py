"""A setting takes effect, in Python as on the command line, or a warning says that it does not."""

import io
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone

from forecast_ad import Detector, evaluate, load
from forecast_ad.data.writers.tables import csv_bytes
from tests import samples

CONFIGS = Path(__file__).parents[2] / "configs"
SMALL = samples.product([1] * 12, days=6)


def as_written(table):
    return pd.read_csv(io.BytesIO(csv_bytes(table))).drop(columns="revision", errors="ignore")


@pytest.mark.parametrize(
    ("data", "name"),
    [
        (SMALL, "lstm-sequential"),
        (SMALL, "lstm"),
        (samples.attacked_shop()[0], "counts-sequential"),
    ],
)
def test_python_finds_what_the_command_finds(run, data, name):
    data.to_csv("log.csv", index=False)
    assert run("detect", "log.csv", "--out", "out", "--detector", name)[0] == 0
    tables = Detector(name).fit_detect("log.csv", reviews=True)
    for file, table in zip(("incidents", "suspects", "reviews"), tables, strict=True):
        written = pd.read_csv(f"out/{file}.csv").drop(columns="revision", errors="ignore")
        pd.testing.assert_frame_equal(as_written(table), written, check_dtype=False)


def test_a_small_log_gets_its_budget_in_python_unless_one_is_given():
    alarms = {}
    for budget in (None, 2.0, 87):  # a third of an incident in these ratings
        detector = Detector() if budget is None else Detector(false_alarms=budget)
        detector = pickle.loads(pickle.dumps(clone(detector)))
        alarms[budget] = detector.fit_detect(SMALL)[0]["first_alarm"].dropna().tolist()
    assert alarms[None] == alarms[87] != alarms[2.0]


def test_fit_and_detect_equal_train_and_detect_with_a_model(run):
    SMALL.to_csv("log.csv", index=False)
    run("train", "log.csv", "--out", "model")
    run("detect", "log.csv", "--model", "model", "--out", "out")
    found = as_written(Detector().fit("log.csv").detect("log.csv")[0])
    written = pd.read_csv("out/incidents.csv").drop(columns="revision")
    assert len(found) == 1
    pd.testing.assert_frame_equal(found, written, check_dtype=False)


def test_train_trains_the_configs_detector(run):
    samples.traffic().to_csv("log.csv", index=False)
    flags = "--config", CONFIGS / "rahman.yaml", "--set", "epochs=1", "--out", "model"
    assert run("train", "log.csv", *flags)[1].startswith("Trained lstm on")
    model = load("model")
    assert (model.name, model.threshold_, model.parameters["held_back"]) == ("lstm", 4.5, 0.1)
    Path("two.yaml").write_text("detectors: [ewma, zscore]")
    _, out, err = run("train", "log.csv", "--config", "two.yaml", "--out", "model")
    assert out.startswith("Fitted ewma") and "takes the first, ewma" in err


def test_train_says_when_it_only_calibrates(run):
    SMALL.to_csv("log.csv", index=False)
    _, out, err = run("train", "log.csv", "--out", "model", "--set", "depth=3", "--set", "epochs=5")
    assert out.startswith("Calibrated") and "No network was trained" in out
    assert "No effect: depth, epochs." in err


@pytest.mark.parametrize(
    ("data", "more"), [(SMALL, {"raters": False}), (samples.traffic(), {"held_back": 0.4})]
)
def test_what_is_said_to_have_no_effect_has_none(caplog, data, more):
    settings = {"depth": 3, "width": 8, "epochs": 2, "dropout": 0.2, "lookback": 2} | more
    usual = Detector().fit(data)
    assert "No effect" not in caplog.text
    assert Detector(**settings).fit(data).score(data).equals(usual.score(data))
    assert all(name in caplog.text.partition("No effect")[2] for name in settings)


def test_what_has_an_effect_gets_no_warning(caplog):
    Detector("lstm", depth=1, epochs=1).fit(samples.shop())
    assert "No effect" not in caplog.text


@pytest.mark.parametrize("scale", [None, (0, 10)])
def test_a_loaded_detector_has_its_scale(tmp_path, scale):
    Detector("zscore", scale=scale).fit(samples.shop()).save(tmp_path)
    assert load(tmp_path).scale == scale


class Noise:
    seeds = []  # noqa: RUF012

    def __init__(self, seed=0):
        self.seed = seed

    def fit(self, frame):
        self.seeds.append(self.seed)

    def score(self, frame):
        return np.random.default_rng(self.seed).random(len(frame))


def test_the_seed_reaches_a_users_detector_unless_it_has_its_own():
    evaluate(samples.shop(), detectors=[Noise, Noise(), Noise(3)], seed=7, runs=1, protocol="grid")
    assert Noise.seeds == [7, 7, 3]
