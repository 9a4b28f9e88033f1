"""The papers' protocols, through the configs that ship, on small made-up data."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from forecast_ad import detectors, evaluate
from forecast_ad.attacks.plan import scenario_of
from forecast_ad.attacks.series.poisoning import ingress_link
from forecast_ad.config import load_config
from forecast_ad.evaluation.papers.zhang import window_rates
from tests import samples

CONFIGS = Path(__file__).parents[3] / "configs"


def table(results):
    return results.set_index(["detector", "scenario", "metric"])["value"]


@pytest.mark.parametrize("path", sorted(CONFIGS.glob("*.yaml")), ids=lambda path: path.stem)
def test_every_config_names_real_detectors_and_scenarios(path):
    config = load_config(path, {})
    rated = config.protocol in ("both", "campaigns", "grid", "incidents", "zhang")
    kind = "ratings" if rated else "series"
    methods = [detectors.make(entry.name, kind, entry.set) for entry in config.entries([])]
    assert methods
    assert len({scenario_of(kind, one).label for one in config.scenarios}) == len(config.scenarios)


def test_zhangs_rates_by_hand():
    item = np.repeat([0, 1], 7)
    fake = np.isin(np.arange(14), [2, 8])
    scores = np.full(14, np.nan)
    scores[[1, 3, 5, 8, 10, 12]] = [0, 3, 3, 1, 0, 0]
    assert window_rates(item, fake, scores, 2) == (0.5, 0.25)


def test_zhang(tmp_path):
    rng = np.random.default_rng(0)
    pd.concat(samples.item(samples.honest(1500, n), f"i{n}") for n in range(8)).to_csv(
        tmp_path / "log.csv", index=False
    )
    jokes = np.column_stack(
        [np.full(1500, 3), rng.uniform(-10, 10, (1500, 3)).round(2), np.full(1500, 99)]
    )
    np.savetxt(tmp_path / "jokes.csv", jokes, delimiter=",")
    figure = {"title": "F", "scenario": {"mode": "insert"}, "vary": "omega", "values": [0.1, 0.9]}
    options = {"jester": "jokes.csv", "figures": [figure]}
    found = table(
        evaluate(
            tmp_path / "log.csv",
            config=CONFIGS / "zhang.yaml",
            runs=1,
            options=options,
            out=tmp_path / "out",
        )
    )
    assert (
        found["entropy", "push", "detection_rate"]
        == found["entropy", "Jester, push", "detection_rate"]
        == 1
    )
    assert found["average", "untouched", "false_alarm_rate"] == pytest.approx(0.0455, abs=0.02)
    assert (
        found["entropy", "F: omega=0.1", "false_alarm_rate"]
        > found["entropy", "F: omega=0.9", "false_alarm_rate"]
    )


@pytest.fixture
def spiky():
    """Three labelled series, each with a late spike."""
    frames = [
        samples.traffic(900, 1, seed)[["timestamp", "value"]].assign(is_anomaly=0)
        for seed in range(3)
    ]
    for frame in frames:
        frame.loc[800, ["value", "is_anomaly"]] = [200, 1]
    return frames


def test_rahman_on_yahoos_layout(spiky, tmp_path):
    for number, frame in enumerate(spiky):
        frame.assign(timestamp=frame.index + 1).to_csv(tmp_path / f"real_{number}.csv", index=False)
    results = evaluate(
        tmp_path, config=CONFIGS / "rahman.yaml", options={"windows": [10, 20]}, set={"epochs": 2}
    )
    found = table(results)["lstm"]
    for scenario in (
        "window chosen on validation",
        "best window on test (looks ahead)",
        "window 20",
    ):
        assert (found[scenario, "sensitivity"], found[scenario, "auc"]) == (1, 1)


def test_a_nab_folder_gets_nabs_score(spiky, tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "labels").mkdir()
    for number, frame in enumerate(spiky):
        frame[["timestamp", "value"]].to_csv(tmp_path / "data" / f"{number}.csv", index=False)
    window = spiky[0]["timestamp"][[800, 850]].astype(str).tolist()
    (tmp_path / "labels" / "combined_windows.json").write_text(
        json.dumps({f"{n}.csv": [window] for n in range(3)})
    )
    found = table(evaluate(tmp_path, detectors=["zscore"]))
    assert found["zscore", "all", "nab_standard"] == pytest.approx(100)


def test_antidote(tmp_path):
    rng, ends = np.random.default_rng(0), np.eye(4)
    routing = np.hstack([ends.repeat(4, axis=0), np.tile(ends, (4, 1))])
    assert [ingress_link(routing, flow) for flow in (0, 7, 9)] == [0, 1, 2]
    np.savetxt(tmp_path / "routing.csv", routing, delimiter=",", newline=",\n")
    for week in (1, 2):
        flows = 1e8 + 1e7 * np.sin(np.arange(300) / 9)[:, None] + rng.normal(0, 2e6, (300, 16))
        np.savetxt(tmp_path / f"week{week}.txt", flows)
    options = {"chaff": [0, 0.02], "flows": 1, "flood": 3e7, "rounds": 2, "roc_at": 0.02}
    found = table(
        evaluate(
            tmp_path,
            config=CONFIGS / "antidote.yaml",
            options=options,
            set={"components": 1},
            out=tmp_path / "out",
        )
    )
    assert found["pca", "uninformed 0%", "auc"] > 0.95
    assert found["pca", "globally-informed 2%", "evasion"] > 0.8
    assert (
        found["robust-pca", "add-more-if-bigger 2%", "auc"]
        > found["pca", "add-more-if-bigger 2%", "auc"]
    )
