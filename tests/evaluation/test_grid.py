import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from sklearn.metrics import average_precision_score, roc_auc_score

from forecast_ad import Detector, InputError, evaluate, inject
from forecast_ad.evaluation import trial
from tests import samples

SCENARIO = {"n": 10, "omega": 0.5, "beta": 0.5}
SETTINGS = {"scenarios": [SCENARIO], "runs": 1, "target_share": 1, "false_alarms": 100}


def values(results, detector, scenario="all", column="value"):
    own = results[(results["detector"] == detector) & (results["scenario"] == scenario)]
    return own.set_index("metric")[column]


@pytest.mark.parametrize("name", ["counts-sequential", "zscore"])
def test_every_metric_matches_a_plain_reading_of_the_protocol(name):
    shop = samples.shop()
    found = values(evaluate(shop, detectors=[name], **SETTINGS), name)

    cut = int(0.6 * len(shop))
    detector = Detector(name, false_alarms=100).fit(shop[:cut])
    attacked = inject(shop, SCENARIO, target_share=1)
    for log in (shop, attacked):
        log["score"] = detector.score(log)["score"].fillna(-1e9)
        log["block"] = log.groupby("item").cumcount() // 20
    watched = shop[cut:][shop["item"][cut:].isin(attacked.query("label == 1")["item"])]
    clean = (
        watched.groupby(["item", "block"])["score"].max().sort_values(ascending=False).to_numpy()
    )
    threshold = clean[int(100 / 1e5 * 20 * len(clean))]
    lines, blocks = [], []
    for _, fakes in attacked.groupby("attack"):
        own = attacked[attacked["item"] == fakes["item"].iloc[0]]
        span = own[(own.index >= fakes.index[0]) & (own["block"] <= fakes["block"].max())]
        first = next(iter(span.index[span["score"] > threshold]), np.inf)
        shift = (fakes["rating"] - shop["rating"][fakes.index]) / len(own)
        lines.append(
            (
                first < np.inf,
                (fakes.index > first).mean(),
                (span.index < first).sum(),
                abs(shift.sum()),
                np.sign(shift.sum()) * shift[fakes.index <= first].sum(),
            )
        )
        blocks += span.groupby("block")["score"].max()[fakes["block"].unique()].tolist()
    caught, stopped, delay, damage, left = np.transpose(lines)
    truth, scores = [0] * len(clean) + [1] * len(blocks), [*clean, *blocks]
    expected = {
        "caught": caught.mean(),
        "stopped": stopped.mean(),
        "delay": delay[caught > 0].mean(),
        "damage": damage.mean(),
        "damage_with_detector": left.mean(),
        "sensitivity": np.mean(np.array(blocks) > threshold),
        "auc": roc_auc_score(truth, scores),
        "pr_auc": average_precision_score(truth, scores),
        "false_alarms": (clean > detector.threshold_).sum() / len(watched) * 1e5,
    }
    assert 0.1 < expected["caught"] < 0.95
    assert found[list(expected)].to_dict() == pytest.approx(expected, rel=1e-4)


def test_amoc_is_the_mean_of_stopped_over_false_alarm_rates():
    name = "counts-sequential"

    def measured(rate):
        settings = SETTINGS | {"false_alarms": rate, "amoc_limit": 200, "resamples": 0}
        return values(evaluate(samples.shop(), detectors=[name], **settings), name)

    along = [measured(rate) for rate in np.arange(5, 200, 10)]
    assert along[0]["amoc"] == pytest.approx(np.mean([one["stopped"] for one in along]), rel=0.05)


def test_intervals_are_paired_and_chance_is_last(tmp_path):
    entries = [
        "counts-sequential",
        {"name": "counts-sequential", "label": "twin"},
        "random",
        "zscore-offline",
    ]
    results = evaluate(samples.shop(), detectors=entries, runs=4, out=tmp_path)
    best = [
        values(results, "counts-sequential", column=column)["caught"]
        for column in ("low", "value", "high")
    ]
    assert best[0] < best[1] < best[2]
    assert [
        values(results, "twin", column=column)["caught_difference"] for column in ("low", "high")
    ] == [0, 0]
    assert values(results, "random", column="high")["caught_difference"] < -0.4
    assert values(results, "random")["auc"] == pytest.approx(0.5, abs=0.1)
    assert results.query("metric == 'looks_ahead' and scenario == 'all'")["value"].tolist() == [
        0,
        0,
        0,
        1,
    ]

    written = pd.read_csv(tmp_path / "results.csv")
    assert list(written.columns) == ["detector", "scenario", "metric", "value", "low", "high"]
    assert (
        len(yaml.safe_load((tmp_path / "config.yaml").read_text())["provenance"]["data_sha256"])
        == 64
    )
    pd.testing.assert_frame_equal(
        evaluate(samples.shop(), config=tmp_path / "config.yaml"), results
    )


def test_nothing_is_fitted_to_the_watched_part(monkeypatch):
    seen, fit = [], trial.fit_model
    monkeypatch.setattr(
        trial, "fit_model", lambda recipe, rows: seen.append(len(rows)) or fit(recipe, rows)
    )
    entry = {"name": "zscore", "sweep": {"window": [5, 20]}}
    results = evaluate(samples.shop(), detectors=[entry], runs=2)
    history = int(0.6 * len(samples.shop()))
    assert seen == [int(0.7 * history)] * 2 + [history]
    tried = results[results["scenario"].str.startswith("validation")].set_index("scenario")["value"]
    best = {"name": "zscore", "set": {"window": int(tried.idxmax().split("=")[1])}}
    assert values(evaluate(samples.shop(), detectors=[best], runs=2), "zscore").equals(
        values(results, "zscore")
    )


def test_the_frog_makes_the_detector_retrain_on_poison(monkeypatch):
    means, fit = [], trial.fit_model
    monkeypatch.setattr(
        trial,
        "fit_model",
        lambda recipe, rows: means.append(rows["value"].mean()) or fit(recipe, rows),
    )
    frog = {"shape": "frog", "omega": 0.8, "rounds": 3}
    results = evaluate(
        samples.shop(), detectors=["counts-sequential"], scenarios=[frog], target_share=1
    )
    assert means[0] + 0.02 < means[1] < means[2] - 0.02
    assert values(results, "counts-sequential")["caught"] > 0.5


def test_a_labelled_log_is_evaluated_without_injection():
    log, rows = samples.attacked_shop()
    found = values(
        evaluate(log.assign(is_fake=log.index.isin(rows)), detectors=["counts-sequential"]),
        "counts-sequential",
    )
    assert (found["attacks"], found["caught"]) == (1, 1)
    assert found["stopped"] > 0.7


def test_a_metric_without_attacks_is_undefined(tmp_path):
    results = evaluate(
        samples.shop().assign(label=0), protocol="labels", detectors=["zscore"], out=tmp_path
    )
    assert values(results, "zscore")[["caught", "auc", "amoc", "delay"]].isna().all()
    assert "<td>undefined</td>" in (tmp_path / "report.html").read_text()


def test_series_go_through_the_same_evaluator():
    results = evaluate(samples.traffic(), detectors=["ewma"], runs=5)
    assert values(results, "ewma", "shift rise size=5")["caught"] == 1
    assert {"spike drop size=2", "ramp rise size=5", "variance rise size=2"} <= set(
        results["scenario"]
    )


def test_the_docs_example_is_evaluated_like_any_detector(tmp_path, monkeypatch):
    page = (Path(__file__).parents[2] / "docs" / "researcher.md").read_text()
    (tmp_path / "my_detector.py").write_text(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1])
    (tmp_path / "mine.yaml").write_text(re.search(r"```yaml\n(.*?)```", page, re.DOTALL)[1])
    monkeypatch.chdir(tmp_path)
    found = values(evaluate(samples.shop(), config="mine.yaml", runs=2), "rolling gap")
    assert found["caught"] > 0.4
    assert found["looks_ahead"] == 0


def test_an_own_detector_that_looks_ahead_is_found_out_and_gets_no_labels(tmp_path):
    (tmp_path / "peek.py").write_text(
        "class Peek:\n"
        "    def fit(self, frame):\n        assert 'label' not in frame\n"
        "    def score(self, frame):\n        assert 'label' not in frame\n"
        "        return frame['rating'] - frame.groupby('item')['rating'].transform('mean')\n"
    )
    entry = {"name": f"{tmp_path}/peek.py:Peek", "label": "peek"}
    assert (
        values(evaluate(samples.shop().assign(label=0), detectors=[entry], runs=1), "peek")[
            "looks_ahead"
        ]
        == 1
    )
    with pytest.raises(InputError, match="Cannot import"):
        evaluate(samples.shop(), detectors=["nowhere:Nothing"])


def test_a_verdict_on_aligned_series_is_credited_to_the_series_that_drove_it():
    spike = {"shape": "spike", "size": 5}
    results = evaluate(samples.traffic(series=12), detectors=["pca"], scenarios=[spike], runs=2)
    assert values(results, "pca")["caught"] > 0.9
