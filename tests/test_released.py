"""What earlier releases stored, and programs written against them, still work."""

import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import forecast_ad
from forecast_ad import Watch, detectors, load
from tests import samples
from tests.stored.make_every import FOLDER, WATCHED

MODELS = sorted(path.parent for path in FOLDER.glob("*/*/model.json"))
STATES = [folder for folder in MODELS if (folder / "state").exists()]
DOCS = Path(__file__).parents[1] / "docs"


def named(folder):
    return f"{folder.parent.name}-{folder.name}"


def test_every_detector_and_a_state_of_each_kind_is_stored():
    every = {f"{kind}-{name}" for kind, names in detectors.REGISTRY.items() for name in names}
    assert every <= {f"{folder.parent.name}-{load(folder).name}" for folder in MODELS}
    assert {folder.parent.name for folder in STATES} == {"ratings", "series"}


@pytest.mark.parametrize("folder", MODELS, ids=named)
def test_a_stored_model_gives_its_scores_and_alarms(folder):
    found, stored = load(folder).score(folder.parent / "log.csv.gz"), folder / "scores.csv.gz"
    expected = pd.read_csv(stored)
    assert np.isfinite(expected["score"]).any()
    assert_allclose(found["score"], expected["score"], atol=2e-3, rtol=1e-4)
    assert found["alarm"].tolist() == expected["alarm"].tolist()


@pytest.mark.parametrize("folder", STATES, ids=named)
def test_a_stored_state_carries_on(folder, tmp_path):
    log, expected = pd.read_csv(folder.parent / "log.csv.gz"), pd.read_csv(folder / "scores.csv.gz")
    with Watch(load(folder), shutil.copytree(folder / "state", tmp_path / "state")) as watch:
        scores = watch.step(log[WATCHED:])[0]
    assert_allclose(scores["score"], expected["score"][WATCHED:], atol=2e-3, rtol=1e-4)


def test_a_program_that_uses_every_public_name(tmp_path):
    shop = forecast_ad.simulate(ratings=24_000, seed=3, attacks=False)
    shop = forecast_ad.read(
        shop, columns="rating=rating", kind="ratings", time_format=None, decimal=".", encoding=None
    )
    detector = forecast_ad.Detector(
        "lstm-sequential", false_alarms=5, seed=0, scale=(1, 5), accelerator="cpu", devices=1,
        window=20, lookback=4, depth=2, width=4, epochs=1, patience=300, raters=True,
        signals=["network", "counts", "density"], threshold="budget", held_back=0.25,
    ).fit(shop[:15_000])  # fmt: skip
    attacked = forecast_ad.inject(shop, {"direction": "nuke", "n": 30}, seed=1)
    scores = detector.score(attacked)
    assert list(scores) == ["row", "item", "timestamp", "score", "alarm"]
    assert scores["alarm"].equals(scores["score"] > detector.threshold_)

    incidents, suspects = detector.detect(attacked)
    assert list(incidents)[:15] == [
        "incident", "item", "title", "direction", "start", "first_alarm", "end", "running", "fakes",
        "average_with", "average_without", "at_launch", "group", "peak_score", "reason",
    ]  # fmt: skip
    assert list(suspects)[:8] == [
        "incident", "row", "item", "user", "timestamp", "rating", "probability", "group",
    ]  # fmt: skip

    detector.save(tmp_path / "model")
    watch = forecast_ad.Watch(forecast_ad.load(tmp_path / "model"), state=tmp_path / "state")
    live, alerts = watch.step(attacked)
    watch.close()
    assert_allclose(live["score"], scores["score"], atol=1e-3)
    # Hindsight may find two incidents in what the watch had open as one. The first has its id.
    opened = pd.DataFrame(alerts).query("event == 'open'")[["id", "item", "first_alarm"]]
    opened = opened.astype(incidents.dtypes[["item", "first_alarm"]].to_dict())
    alarmed = incidents.dropna(subset="first_alarm").sort_values("first_alarm")
    paired = pd.merge_asof(alarmed, opened, on="first_alarm", by="item").drop_duplicates("id")
    assert paired["incident"].tolist() == paired["id"].tolist()
    assert set(attacked["item"][attacked["label"] == 1]) <= set(paired["item"])
    assert set(incidents["verdict"][incidents["first_alarm"].isna()]) <= {"surge"}

    results = forecast_ad.evaluate(attacked, config=None, out=tmp_path / "out", detectors=["ewma"])
    assert list(results) == ["detector", "scenario", "metric", "value", "low", "high"]

    alarms = pd.DataFrame({"stream": "a", "time": [1, 5], "score": [0.4, 0.9]})
    fakes = pd.DataFrame({"stream": "a", "time": [4, 6], "cost": 3.0})
    benefits = forecast_ad.within(2), forecast_ad.stopped(fakes), forecast_ad.cost_saved(fakes)
    worth = [forecast_ad.amoc(alarms, {"a": 4}, 10, one)["benefit"].max() for one in benefits]
    assert worth == [1, 0.5, 3]
    with pytest.raises(forecast_ad.InputError):
        forecast_ad.load(tmp_path / "nowhere")


STREAK = """
from dataclasses import dataclass

from forecast_ad.data.rows import Rows
from forecast_ad.detectors.base import History, Method
from forecast_ad.features.stage import Columns, Stage, stateless
from forecast_ad.features.windows import windows

@dataclass(kw_only=True)
class Streak(Method):
    window: int = 20

    def fit(self, history: History) -> None:
        self.mean_ = float(history.training["unit"].mean())

    def stages(self) -> list[Stage]:
        def score(rows: Rows) -> Columns:
            return {"score": abs(rows["average"] - self.mean_)}

        return [windows(self.scale, self.window), stateless("score", score)]
"""


@pytest.mark.parametrize("copy", ["released", "documented"])
def test_a_detector_copied_from_the_docs_works(copy, tmp_path, monkeypatch):
    from forecast_ad.detectors import ratings

    page = re.search(r"```python\n(.*?)```", (DOCS / "internals.md").read_text(), re.DOTALL)[1]
    (tmp_path / f"{copy}.py").write_text(STREAK if copy == "released" else page)
    monkeypatch.setattr(ratings, "__path__", [*ratings.__path__, str(tmp_path)])
    monkeypatch.setitem(detectors.REGISTRY["ratings"], "streak", f"{copy}:Streak")
    monkeypatch.setattr(detectors, "NAMES", [*detectors.NAMES, "streak"])
    log, fakes = samples.attacked_shop()
    incidents = forecast_ad.Detector("streak").fit(samples.history("ratings")).detect(log)[0]
    assert incidents["item"][0] == log["item"][fakes[0]]
