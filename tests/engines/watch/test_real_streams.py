import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from forecast_ad import InputError, Watch, load
from forecast_ad.engines.watch import fingerprints, job
from forecast_ad.engines.watch.lines import Reading, Recogniser
from tests import samples
from tests.samples import honest, item, product


def lines(first, last, header=True):
    return item(honest(4000))[first:last].to_csv(index=False, header=header)


@pytest.mark.parametrize("ahead", ["6h", "400D", "40000D", "-9000D"])
def test_one_wrong_date_neither_loses_rows_nor_blinds_the_item(detector, ahead):
    log = product([5] * 20, pace=1).reset_index(drop=True)
    log["timestamp"] += pd.to_timedelta(log.index, "s")
    wrong = log.copy()
    wrong.loc[log.index[log["label"]][0] - 30, "timestamp"] += pd.Timedelta(ahead)
    scores, alerts = Watch(detector).step(wrong)
    assert len(scores) == len(log) - (ahead == "40000D")
    assert [alert["event"] for alert in alerts] == ["open", "close"]
    assert abs(alerts[0]["row"] - detector.score(log)["alarm"].idxmax()) <= 3


def test_jitter_loses_no_row_even_without_users(detector):
    rng = np.random.default_rng(0)
    log = pd.DataFrame(
        {
            "rating": honest(6000),
            "time": 17 * 10**8 + np.arange(6000) // 200 + rng.integers(3, size=6000),
        }
    )
    watch = Watch(detector)
    assert sum(len(watch.step(log[at : at + 500])[0]) for at in range(0, 6000, 500)) == 6000


@pytest.mark.parametrize("users", [True, False])
def test_a_replay_changes_nothing(watch, users):
    log = pd.concat([product()[:50], product()[49:50].assign(rating=99)]).drop(
        columns=["label"] + ["user"] * (not users)
    )
    text = pd.concat([log[:30], log[29:].assign(**{"user": "x"} if users else {})]).to_csv(
        index=False
    )
    first = watch("-", text)[0]
    before = Path("state/skipped.csv").read_text()
    for again in (text, text + text.partition("\n")[2]):
        scores, err = watch("-", again)
        assert scores.equals(first)
        assert "read before" in err
    assert Path("state/skipped.csv").read_text() == before
    more = (
        log[:1]
        .assign(timestamp=pd.Timestamp("2023-01-20 12:00", tz="UTC"))
        .to_csv(index=False, header=False)
    )
    assert watch("-", text + more)[0]["row"].tolist() == [*first["row"], 52]  # late, and no replay


def test_beyond_the_memory_a_replay_still_changes_nothing(detector, monkeypatch, tmp_path):
    monkeypatch.setattr(fingerprints, "GENERATION", 4096)
    log = item(honest(10_000), start="2020")
    for expected in (10_000, 0):
        with Watch(detector, tmp_path) as watch:
            assert (
                sum(len(watch.step(log[at : at + 1000])[0]) for at in range(0, 10_000, 1000))
                == expected
            )


def test_kafkas_offsets_tell_a_replay_from_identical_rows(watch):
    def message(partition, offset):
        payload = {"item": "a", "rating": 5, "time": "2024-03-14"}
        return json.dumps({"partition": partition, "offset": offset, "payload": payload}) + "\n"

    assert len(watch("-", message(0, 7) + message(1, 0) + message(0, 8))[0]) == 3
    scores, err = watch("-", message(1, 0) + message(0, 8) + message(0, 9) + message(1, 5))
    assert scores["row"].tolist() == [0, 1, 2, 3, 4]
    assert "Partition 1 skips 4 offsets" in err


def test_skipped_rows_are_listed_only_up_to_a_limit(watch, monkeypatch):
    monkeypatch.setattr(job, "_MOST_SKIPPED", 10)
    for n in range(3):
        watch("-", lines(2 * n, 2 * n + 2) + "a,b,?,2024-01-01\n")
    assert len(pd.read_csv("state/skipped.csv")) == 1


@pytest.mark.parametrize("how", ["twice", "copied", "overwritten", "same start", "no header"])
def test_rotation_while_stopped_loses_nothing_that_can_be_had(watch, detector, how):
    log, size = Path("log.csv"), 2000
    Path("log.csv.9").write_text(lines(3000, 3100))
    os.utime("log.csv.9", (0, 0))
    log.write_text(lines(0, size))
    watch()
    if how in ("twice", "copied"):
        log.write_text(lines(0, size + 10))
        (log.rename if how == "twice" else lambda name: shutil.copy(log, name))("log.csv.2")
        os.utime("log.csv.2", (os.path.getmtime("log.csv.2") - 0.001,) * 2)  # noqa: PTH204
        Path("log.csv.1").write_text(lines(size + 10, size + 20))
    new = {
        "overwritten": lines(size, 4000),
        "same start": lines(0, 1900) + lines(size, 4000, header=False),
        "no header": lines(size, 4000, header=False),
    }
    log.write_text(new.get(how, lines(size + 20, 4000)))
    scores, err = watch()
    assert ("are lost" in err) == (how in new)
    assert_allclose(scores["score"], detector.score(item(honest(4000)))["score"], atol=1e-3)


@pytest.mark.parametrize("header", [True, False])
@pytest.mark.parametrize("more", [10, 500])
@pytest.mark.parametrize("step", [(Recogniser, "recognise"), (Reading, "take")])
def test_rotation_between_reading_and_parsing_loses_nothing(watch, monkeypatch, step, more, header):
    log, parse = Path("log.csv"), getattr(*step)

    def rotate_then_parse(*arguments):
        if not Path("log.csv.1").exists():
            shutil.copy(log, "log.csv.1")
            log.write_text(lines(100, 100 + more, header))
        return parse(*arguments)

    log.write_text(lines(0, 100))
    monkeypatch.setattr(*step, rotate_then_parse)
    scores, err = watch()
    assert sorted(pd.to_datetime(scores["timestamp"])) == [
        *item(honest(4000))["timestamp"][: 100 + more]
    ]
    assert not re.search("are lost|Set aside|read before", err)


@pytest.mark.parametrize("rows", ["ids", "plain"])
def test_kills_rotations_and_replays_leave_each_row_scored_once(detector, tmp_path, rows):
    detector.save(tmp_path / "model")
    command = [
        sys.executable,
        "-m",
        "tests.engines.watch.soak",
        tmp_path / "model",
        tmp_path,
        "25",
        "0",
        rows,
    ]
    done = subprocess.run(command, cwd=Path(__file__).parents[3], capture_output=True, text=True)
    assert "each scored once" in done.stdout, done.stderr[-2000:]


@pytest.mark.parametrize("seed", range(30))
def test_a_damaged_state_is_refused_or_gives_the_same_scores(detector, tmp_path, seed):
    log, rng = (
        pd.concat(item(honest(9, n), f"p{n}") for n in range(300)),
        np.random.default_rng(seed),
    )
    early = log["timestamp"] < log["timestamp"].iloc[5]
    with Watch(detector, tmp_path) as watch:
        watch.step(log[early])
    data = np.fromfile(tmp_path / "state.sqlite", np.uint8)
    data[rng.integers(len(data) - 20) + np.arange(20)] ^= 0xA5
    data.tofile(tmp_path / "state.sqlite")
    whole = Watch(detector)
    whole.step(log[early])
    try:
        with Watch(detector, tmp_path) as watch:
            assert watch.step(log[~early])[0].equals(whole.step(log[~early])[0])
    except InputError as error:
        assert "from a backup" in str(error)


@pytest.mark.parametrize("damage", ["empty", "folder", "key"])
def test_a_state_that_is_gone_or_changed_is_refused(detector, tmp_path, damage):
    with Watch(detector, tmp_path) as watch:
        watch.step(item([3]))
    path = tmp_path / "state.sqlite"
    path.write_bytes(path.read_bytes().replace(b'"layouts"', b'"layoutz"') * (damage == "key"))
    if damage == "folder":
        path.unlink()
        path.mkdir()
    with pytest.raises(InputError, match=r"damaged.*--history"):
        Watch(detector, tmp_path)


def test_a_state_of_format_1_still_knows_a_replay(tmp_path):

    folder = Path(samples.__file__).parent / "stored/format-1/ratings"
    log, done = (
        pd.read_csv(folder / "log.csv"),
        json.loads((folder / "open.json").read_text())["rows"],
    )
    shutil.copy(folder / "state.sqlite", tmp_path)
    for rows in (log[: done + 5], log):
        with Watch(load(folder / "model"), tmp_path) as watch:
            scores = watch.step(rows.drop(columns="expected"))[0]
        assert_allclose(scores["score"], rows["expected"][done:], atol=2e-3)
        done = len(rows)
