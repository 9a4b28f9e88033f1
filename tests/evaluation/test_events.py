import numpy as np
import pandas as pd
import pytest

from forecast_ad.evaluation.events import measure
from forecast_ad.evaluation.vus import period, vus_pr
from tests import samples


@pytest.mark.parametrize(
    ("seed", "buffer", "expected"),
    [(0, 0, 0.220906586), (1, 7, 0.256972377), (2, 40, 0.479537827), (3, 125, 0.627456450)],
)
def test_vus_pr_is_what_tsb_ad_gives(seed, buffer, expected):
    """The figures are those of TSB-AD 1.5 on the same inputs."""
    rng = np.random.default_rng(seed)
    label = np.convolve(rng.random(1500) < 0.006, np.ones(9), "same") > 0
    score = (np.roll(label, 3) * 1.5 + rng.normal(size=1500)).round(1 + seed)
    assert vus_pr(label, score, buffer) == pytest.approx(expected)


def test_the_buffer_is_the_series_period():
    assert period(samples.traffic(series=1)["value"].to_numpy()) == 48


def test_events_delay_and_false_incidents_by_hand():
    label = np.isin(np.arange(1009), [*range(100, 110), *range(300, 305)])
    rows = samples.rows_of(samples.traffic(1009, series=1, freq="10min").assign(label=label))
    scores = np.isin(np.arange(1009), [103, 104, 312, 500, 590, 800]).astype(float)
    found = measure(rows, scores, 0.5)
    assert [found[x] for x in ("events", "reported", "delay", "false", "weeks")] == [2, 1, 3, 2, 1]
    assert found["auc_pr"] == pytest.approx(2 / 15 * 2 / 6 + 13 / 15 * 15 / 1009)


def test_a_split_file_sets_the_test_part_and_a_part_without_events_is_named(run):
    data = samples.traffic(series=2)
    data["label"] = data.index.isin(range(800, 810, 2)).astype(int)
    data.assign(value=data["value"] + 40 * data["label"]).to_csv("log.csv", index=False)
    command = ["evaluate", "log.csv", "--out", "out", "--detector", "ridge"]
    assert "attacks are injected instead" in run(*command)[2]

    pd.DataFrame({"series": ["host0"], "training_rows": [300]}).to_csv("split.csv", index=False)
    pd.Series({"protocol": "labels", "options": {"split": "split.csv"}}).to_json("c.yaml")
    assert "vus_pr" in run(*command, "--config", "c.yaml")[1]
    found = pd.read_csv("out/results.csv").set_index("metric")["value"]
    assert (found["events_reported"], found["event_delay"]) == (1, 0)
