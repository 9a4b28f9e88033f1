import csv
import json
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from forecast_ad import load, read
from tests import samples
from tests.samples import honest, item

ROOT = Path(__file__).parents[2]


@pytest.fixture
def log(run):
    samples.attacked_shop()[0].to_csv("log.csv", index=False)
    return "log.csv"


def imported_by(*arguments):
    command = [sys.executable, "-X", "importtime", "-m", "forecast_ad", *map(str, arguments)]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stderr.splitlines()
    return {line.split("|")[-1].strip().split(".")[0] for line in lines}


def test_help_imports_nothing_heavy_and_scoring_no_torch(log, model):
    assert imported_by("--help") & {"typer", "numpy", "pandas", "pydantic"} == {"typer"}
    assert imported_by("detect", log, "--model", model, "--out", "out") & {
        "numba",
        "torch",
        "lightning",
    } == {"numba"}


def test_train_then_detect(run, log):
    code, out, _ = run(
        "train",
        log,
        "--out",
        "model",
        "--set",
        "epochs=2",
        "--set",
        "depth=3",
        "--loss-curve",
        "loss.svg",
    )
    assert code == 0
    assert "Validation loss over 2 epochs" in out
    assert sorted(path.name for path in Path().iterdir()) == ["log.csv", "loss.svg", "model"]
    assert load("model").parameters["depth"] == 3

    code, out, _ = run(
        "detect",
        log,
        "--model",
        "model",
        "--out",
        "out",
        "--scores",
        "s.csv",
        "--weights",
        "w.parquet",
    )
    frame, fakes = samples.attacked_shop()
    assert code == 0
    assert (
        pd.read_csv("out/incidents.csv")["item"][0]
        == frame["item"][fakes[0]]
        == out.splitlines()[2].split()[0]
    )
    scores = pd.read_csv("s.csv")
    assert list(scores.columns) == ["row", "item", "timestamp", "score", "alarm"]
    assert scores["alarm"].equals(scores["score"] > load("model").threshold_)
    weights = pd.read_parquet("w.parquet").set_index("row")["weight"]
    assert weights[fakes].mean() < 0.1
    assert weights.drop(fakes).mean() > 0.99


def test_a_window_detector_leaves_other_rows_empty(run, log):
    run(
        "detect",
        log,
        "--detector",
        "zscore",
        "--set",
        "window=10",
        "--out",
        "out",
        "--scores",
        "s.csv",
        "--no-report",
    )
    scores = pd.read_csv("s.csv")
    assert scores["score"].notna().equals(scores.groupby("item").cumcount() % 10 == 9)
    assert not Path("out/report.html").exists()


def test_one_product_needs_no_training_and_gets_a_budget_that_suits_it(run):
    samples.product([5] * 25, days=5).to_csv("small.csv", index=False)
    assert "torch" not in imported_by("detect", "small.csv", "--out", "out")
    assert pd.read_csv("out/incidents.csv")["direction"].tolist() == ["push"]
    assert "one chance incident in three runs" in Path("out/report.html").read_text()
    assert "three runs" not in run("detect", "small.csv", "--out", "out", "--false-alarms", 5)[2]
    assert run("train", "small.csv", "--out", "model")[0] == 0
    assert "none is needed" in run("inspect", "small.csv")[1]


def test_a_network_that_cannot_be_trained_falls_back_and_says_so(run):
    samples.shop()[:2000].to_csv("small.csv", index=False)
    code, _, err = run("detect", "small.csv", "--out", "out", "--detector", "lstm")
    assert code == 0
    assert "counts-sequential" in err
    assert "counts-sequential" in Path("out/report.html").read_text()
    code, _, err = run("train", "small.csv", "--out", "model", "--detector", "lstm")
    assert code == 2
    assert "needs 100 windows" in err
    assert "counts-sequential would work" in err


def test_without_data_the_output_says_that_it_is_simulated(run):
    code, out, _ = run("detect", "--detector", "counts-sequential", "--out", "out")
    assert code == 0
    assert "simulated" in out
    assert "simulated" in Path("out/report.html").read_text()


def test_inspect(run):
    Path("log.csv").write_text(
        "Stars;Product ID;Date\n5;a;2021-01-02\nx;a;2021-01-03\n4,5;b;2021-02-01\n"
    )
    out = run("inspect", "log.csv", "--skipped", "skipped.csv")[1]
    for fact in (
        "rating = Stars",
        "2 ratings used, from 3",
        "2021-01-02T00:00:00Z to 2021-02-01",
        "not a number (log.csv, line 3)",
    ):
        assert fact in out
    assert pd.read_csv("skipped.csv")["line"].tolist() == [3]
    samples.traffic(series=1).to_csv("series.csv", index=False)
    assert run("inspect", "series.csv")[1].split("host0")[-1].split()[:2] == ["0.97", "high"]


def test_inject_then_evaluate_on_its_labels(run, log):
    assert (
        run("inject", log, "--out", "fake.csv", "--set", "direction=nuke", "--set", "n=20")[0] == 0
    )
    code, out, _ = run(
        "evaluate", "fake.csv", "--out", "out", "--detector", "ewma", "--detector", "random"
    )
    assert code == 0
    assert f"{pd.read_csv('fake.csv')['attack'].nunique()} attacks" in out
    assert out.index("ewma") < out.index("random")


@pytest.mark.parametrize("script", ["train.py", "evaluate.py"])
def test_the_root_scripts_run_their_commands(log, script):
    subprocess.run(
        [sys.executable, ROOT / script, log, "--out", "out", "--detector", "zscore"], check=True
    )
    assert Path("out", {"train.py": "model.json", "evaluate.py": "results.csv"}[script]).exists()


def test_ids_stay_text_in_a_spreadsheet(run, counts):
    counts.save("model")
    item(honest(300) + [1] * 30, "=1+1").assign(title='@SUM("x")').to_csv("log.csv", index=False)
    run(
        "detect",
        "log.csv",
        "--model",
        "model",
        "--out",
        "out",
        "--weights",
        "out/weights.csv",
        "--scores",
        "out/scores.csv",
        "--all-campaigns",
    )
    for path in Path("out").glob("*.csv"):
        cells = [cell for line in csv.reader(path.read_text().splitlines()) for cell in line]
        assert "'=1+1" in cells
        assert not [cell for cell in cells if cell.startswith(("=", "@"))]
    assert set(read("out/weights.csv")["item"]) == {"=1+1"}


def test_flags_override_the_config(run, log):
    Path("c.yaml").write_text(
        "detector: zscore\nfalse_alarms: 50\nset: {window: 7, measure: entropy}"
    )
    run("train", log, "--out", "model", "--config", "c.yaml", "--set", "window=9")
    stored = json.loads(Path("model/model.json").read_text())
    assert (
        stored["false_alarms"],
        stored["parameters"]["window"],
        stored["parameters"]["measure"],
    ) == (50, 9, "entropy")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("detect nowhere.csv --out out", "No file or folder"),
        ("detect log.csv --out typo.yaml", "is a file"),
        ("detect log.csv --out out --model nowhere", "not a model"),
        ("detect log.csv --out out --detector zscor", "Did you mean 'zscore'"),
        ("detect log.csv --out out --detector pca", "not for ratings"),
        ("detect log.csv --out out --set windw=5", "Did you mean 'window'"),
        ("detect log.csv --out out --set window=0", "window=0"),
        ("detect log.csv --out out --set window", "KEY=VALUE"),
        ("detect log.csv --out out --false-alarms 0", "false_alarms=0"),
        ("detect log.csv --out out --scores s.txt", ".csv or .parquet"),
        ("detect log.csv --out out --engine sprak", "Did you mean 'spark'"),
        ("detect log.csv --out out --columns ratng=x", "Did you mean 'rating'"),
        ("train log.csv --out out --config typo.yaml", "Did you mean 'seed'"),
        ("train log.csv --out out --config broken.yaml", "not valid YAML"),
        ("train log.csv --out out --config nowhere.yaml", "No such file"),
        ("train log.csv --out out --scale 5:1", "low to high"),
        ("train log.csv --out out --accelerator tpu", "accelerator='tpu'"),
    ],
)
def test_bad_usage_gets_one_clear_line(run, log, arguments, message):
    Path("typo.yaml").write_text("sed: 1")
    Path("broken.yaml").write_text("a: [")
    code, out, err = run(*arguments.split())
    assert (code, out, len(err.splitlines())) == (2, "", 1)
    assert message in err
    assert not Path("out").exists()


@pytest.mark.parametrize(
    "command",
    [
        "detect --out out --scores",
        "detect --out out --weights",
        "inject --out",
        "inspect --skipped",
        "watch --model m --state s --scores",
    ],
)
def test_an_output_never_replaces_the_input(run, tmp_path, command):
    (tmp_path / "log.csv").write_text("kept")
    code, _, err = run(*command.split(), "./log.csv", "log.csv")
    assert (code, (tmp_path / "log.csv").read_text()) == (2, "kept")
    assert "is the input" in err


def test_a_log_on_another_scale_than_the_model_is_refused(run, model):
    samples.item([8, 10, 4]).to_csv("ten.csv", index=False)
    code, _, err = run("detect", "ten.csv", "--model", model, "--out", "out")
    assert code == 2
    assert "2 of 3 ratings are off the scale 1 to 5" in err


def test_scores_that_groupby_rearranged_go_to_their_own_rows(run, tmp_path):
    (tmp_path / "grouped.py").write_text(
        "class Own:\n"
        "    def fit(self, frame): pass\n"
        "    def score(self, frame): return -frame.groupby('item')['rating'].rolling(1).mean()\n"
    )
    log = samples.shop()
    log.to_csv("log.csv", index=False)
    run("detect", "log.csv", "--out", "out", "--detector", "grouped.py:Own", "--scores", "s.csv")
    scores = pd.read_csv("s.csv").sort_values("row")
    assert (-scores["score"]).tolist() == log["rating"].tolist()


def test_a_tiny_log_is_not_called_clean(run):
    samples.product()[:12].to_csv("log.csv", index=False)
    assert "too little data to tell" in run("detect", "log.csv", "--out", "out")[1]
