import errno
import json
import os
import shutil
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

from forecast_ad import InputError, Watch, load
from tests import samples

STORED = sorted((Path(__file__).parents[1] / "stored").glob("format-*/*"))
stored = pytest.mark.parametrize(
    "folder", STORED, ids=lambda path: f"{path.parent.name}-{path.name}"
)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@stored
def test_a_released_model_gives_its_scores(folder):
    log = pd.read_csv(folder / "log.csv")
    assert_allclose(
        load(folder / "model").score(log.drop(columns="expected"))["score"],
        log["expected"],
        atol=2e-3,
    )


@stored
def test_a_released_watch_state_carries_on_with_its_open_incident(folder, tmp_path):
    log, opened = pd.read_csv(folder / "log.csv"), json.loads((folder / "open.json").read_text())
    shutil.copy(folder / "state.sqlite", tmp_path)
    with Watch(load(folder / "model"), tmp_path) as watch:
        scores, alerts = watch.step(log.drop(columns="expected")[opened["rows"] :])
    assert_allclose(scores["score"], log["expected"][opened["rows"] :], atol=2e-3)
    assert ("close", opened["id"]) in [(alert["event"], alert["id"]) for alert in alerts]


def test_both_kinds_are_stored():
    assert {"ratings", "series"} <= {folder.name for folder in STORED}


@pytest.mark.parametrize(
    ("pattern", "change", "message"),
    [
        ("model.json", lambda data: data[:200], "damaged"),
        ("model.json", lambda data: b"[]", "damaged"),
        ("model.json", lambda data: data.replace(b'"window": 20', b'"window": 21'), "checksum"),
        ("model.json", lambda data: data.replace(b'"format": ', b'"format": 9'), "newer"),
        ("*.safetensors", lambda data: data[:-1] + b"?", "checksum"),
    ],
)
def test_a_damaged_or_newer_model_is_named_as_such(model, tmp_path, pattern, change, message):
    path = next(Path(shutil.copytree(model, tmp_path / "model")).glob(pattern))
    path.write_bytes(change(path.read_bytes()))
    with pytest.raises(InputError, match=message):
        load(tmp_path / "model")


@pytest.mark.parametrize(
    "fault", [KeyboardInterrupt(), OSError(errno.ENOSPC, "No space left on device")]
)
@pytest.mark.parametrize("survived", [0, 1])
@pytest.mark.parametrize("command", ["train", "detect", "evaluate"])
def test_a_fault_while_writing_leaves_the_earlier_output_whole(
    run, monkeypatch, command, survived, fault
):
    samples.attacked_shop()[0][-8000:].to_csv("log.csv", index=False)
    Path("quick.yaml").write_text("{runs: 1, resamples: 0}")
    arguments = [command, "log.csv", "--out", "out", "--config", "quick.yaml", "--detector"]
    assert run(*arguments, "zscore")[0] == 0
    before, calls = contents(Path("out")), iter(range(survived))

    def fsync(_):
        if next(calls, None) is None:
            raise fault

    monkeypatch.setattr(os, "fsync", fsync)
    assert run(*arguments, "chi2")[0] == (2 if isinstance(fault, OSError) else 130)
    after = contents(Path("out"))
    if command == "detect":  # the run is stored by then, and only its exports are behind
        assert after.pop("results.sqlite") != before.pop("results.sqlite")
    assert after == before


def test_saving_again_replaces_the_model_and_nothing_else(fitted, counts, tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    fitted().save(tmp_path)
    counts.save(tmp_path)
    assert load(tmp_path).name == "counts-sequential"
    assert len(contents(tmp_path)) == 3
