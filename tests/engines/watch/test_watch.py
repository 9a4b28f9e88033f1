import json
import os
import sqlite3
import subprocess
import threading
import time
from contextlib import closing

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from forecast_ad import InputError, Watch, load
from forecast_ad.core.names import Names
from forecast_ad.core.rows import concat
from forecast_ad.data.options import ReadOptions
from forecast_ad.engines.watch import stream
from forecast_ad.engines.watch.lines import Recogniser
from tests import samples
from tests.samples import honest, item


def alerts_in(text):
    return [json.loads(line) for line in text.splitlines()]


def until(condition):
    """Waits for another process. The limit only keeps a fault from hanging the suite."""
    for _ in range(24_000):
        if condition():
            return
        time.sleep(0.005)
    pytest.fail("the watch made no progress")


@pytest.fixture
def watch(run, model):
    return lambda *flags: run("watch", "--model", model, "--state", "state", *flags)


@pytest.mark.parametrize("form", ["csv", "jsonl"])
def test_it_gives_the_scores_and_incidents_of_detect(watch, fitted, tmp_path, monkeypatch, form):
    monkeypatch.setattr(stream, "BLOCK", 100_000)
    log = samples.attacked_shop()[0]
    text = (
        log.to_csv(index=False)
        if form == "csv"
        else log.to_json(orient="records", lines=True, date_format="iso")
    )
    (tmp_path / "log").write_text(text)
    code, out, _ = watch("log", "--scores", "scores.parquet")
    scores, expected = pd.read_parquet("scores.parquet"), fitted().score(log)
    assert code == 0
    pd.testing.assert_frame_equal(scores, expected, atol=1e-3)
    worst, alerts = fitted().detect(log)[0].iloc[0], alerts_in(out)
    own = [
        (alert["event"], alert["item"], alert["direction"])
        for alert in alerts
        if alert["id"] == worst["incident"]
    ]
    assert own == [("open", worst["item"], "nuke"), ("close", worst["item"], "nuke")]
    assert watch("log", "--scores", "scores.parquet")[1] == ""
    assert len(pd.read_parquet("scores.parquet")) == len(log)


@pytest.mark.parametrize("name", ["lstm-sequential", "pca"])
def test_wide_series(run, fitted, name):
    data = samples.traffic()
    data.loc[6002, "value"] += 90
    fitted("series", name).save("model")
    data.pivot(index="timestamp", columns="series", values="value").to_csv("wide.csv")
    out = run("watch", "wide.csv", "--model", "model", "--state", "state")[1]
    opened = {alert["id"]: alert["series"] for alert in alerts_in(out)}
    assert opened[fitted("series", name).detect(data)[0]["incident"][0]] == "host2"


def test_kills_at_any_moment_leave_each_row_once(model, fitted, tmp_path):
    """A child forked from one warm process is killed at seeded moments, until one finishes."""
    log = samples.attacked_shop()[0]
    log.to_csv(tmp_path / "log.csv", index=False)
    script = f"""
import os, random, signal, time
from forecast_ad import Watch
from forecast_ad import load
from forecast_ad.cli import main
from forecast_ad.cli import watch
from forecast_ad.engines.watch import stream
stream.BLOCK = 6000
model = {str(model)!r}
Watch(load(model))
random.seed(0)
size = lambda: os.path.getsize("scores.csv") if os.path.exists("scores.csv") else 0
ended = lambda: os.waitid(os.P_PID, child, os.WEXITED | os.WNOHANG | os.WNOWAIT)
for kills in range(1000):
    before = size()
    if not (child := os.fork()):
        try:
            main("watch log.csv --state state --scores scores.csv --model".split() + [model])
        except SystemExit as stop:
            os._exit(stop.code)
    pause = random.uniform(0, 0.03)
    # Most kills come once the file has grown; the others hit start-up and recovery.
    while kills % 4 and size() <= before and not ended():
        time.sleep(0.001)
    time.sleep(pause)
    os.kill(child, signal.SIGKILL)
    if (status := os.waitpid(child, 0)[1]) != signal.SIGKILL:
        break
open("kills", "w").write(str(kills))
raise SystemExit(os.waitstatus_to_exitcode(status))
"""
    done = subprocess.run(
        [samples.COMMAND[0], "-c", script], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr[-2000:]
    assert int((tmp_path / "kills").read_text()) >= 15
    scores = pd.read_csv(tmp_path / "scores.csv")
    assert scores["row"].tolist() == list(range(len(log)))
    assert_allclose(scores["score"], fitted().score(log)["score"], atol=1e-3)
    told = {alert["id"] for alert in alerts_in(done.stdout)}
    assert told == {alert["id"] for alert in Watch(fitted()).step(log)[1]}
    assert set(fitted().detect(log)[0].dropna(subset="first_alarm")["incident"]) <= told


def test_bad_rows_are_set_aside_and_the_watch_goes_on(watch, tmp_path):
    lines = [
        "user,item,rating,time",
        "a,x,5,100",
        "b,x,five,101",
        "c,x,4,50",
        "a,x,5,100",
        "d,x,99,102",
        "e,x",
    ]
    lines += ["f,x,3,03/04/2021", "x" * 5_000_000, "g,x,3,4000000000", "h,x,3,103", "i,y,3,7"]
    (tmp_path / "log.csv").write_text("\n".join(lines))
    assert watch("log.csv", "--scores", "scores.csv")[0] == 0
    assert pd.read_csv("scores.csv")["row"].tolist() == [0, 2, 9, 10]
    aside = pd.read_csv("state/skipped.csv")
    assert aside["line"].tolist() == [3, 5, 6, 7, 8, 9, 10]
    assert aside["reason"].str[:8].tolist() == [
        "rating m",
        "the same",
        "rating o",
        "2 fields",
        "time mis",
        "a line l",
        "dated fa",
    ]


def test_history_warms_the_items(watch, fitted):
    log = item(honest(400) + [1] * 15)
    log[:400].to_csv("history.csv", index=False)
    log[400:].to_csv("live.csv", index=False)
    out = watch("live.csv", "--history", "history.csv", "--scores", "scores.csv")[1]
    assert_allclose(
        pd.read_csv("scores.csv")["score"], fitted().score(log)["score"][400:], atol=1e-3
    )
    assert [alert["event"] for alert in alerts_in(out)] == ["open"]


@pytest.mark.parametrize("source", ["pipe", "follow"])
def test_an_alert_comes_while_the_source_is_still_open_and_a_second_process_is_refused(
    model, watch, tmp_path, source
):
    text = item(honest(300) + [1] * 20).to_csv(index=False).encode()
    path = tmp_path / "log.csv"
    path.touch()
    flags = ["--model", model, "--state", "state", "--scores", "scores.csv"] + [
        "log.csv",
        "--follow",
    ] * (source == "follow")
    with (
        subprocess.Popen(
            [*samples.COMMAND, "watch", *flags],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            bufsize=0,
        ) as process,
        path.open("ab", 0) as file,
    ):
        try:
            until((tmp_path / "scores.csv").exists)
            for start in range(0, len(text), 997):  # cuts lines in the middle
                (process.stdin if source == "pipe" else file).write(text[start : start + 997])
                time.sleep(0.03)
            until(lambda: (tmp_path / "scores.csv").read_text().count("\n") == 321)
            assert json.loads(process.stdout.readline())["event"] == "open"
            code, _, err = watch("log.csv")
            assert code == 2
            assert "Another process" in err
            if source == "follow":  # the log is rotated
                item([3], start="2027").to_csv(tmp_path / "next.csv", index=False)
                (tmp_path / "next.csv").replace(path)
                until(lambda: (tmp_path / "scores.csv").read_text().count("\n") == 322)
        finally:
            process.kill()


@pytest.mark.parametrize("name", ["lstm-sequential", "zscore"])
def test_a_retrained_model_takes_over_the_open_incidents(fitted, tmp_path, name):
    log = item(honest(300) + [1] * 30 + honest(200, 1))
    with Watch(fitted(), tmp_path) as watch:
        (opened,) = watch.step(log[:320])[1]
    with Watch(samples.quick(name, seed=1).fit(samples.shop()), tmp_path) as watch:
        scores, alerts = watch.step(log[320:])
    assert [(alert["event"], alert["id"]) for alert in alerts] == [("close", opened["id"])]
    assert scores["row"].iloc[0] == 320
    assert scores["alarm"].any() == (name == "lstm-sequential")


def test_the_state_does_not_grow_with_rows(counts, tmp_path):
    rng, sizes = np.random.default_rng(0), []
    for round_ in range(3):
        with Watch(counts, tmp_path) as watch:
            for step in range(25):
                rows = {
                    "item": np.arange(500),
                    "rating": rng.integers(1, 6, 500),
                    "timestamp": 100 * round_ + step,
                }
                watch.step(pd.DataFrame(rows))
        sizes.append((tmp_path / "state.sqlite").stat().st_size)
    assert sizes[2] < 1.2 * sizes[0]


def test_state_that_is_newer_damaged_or_of_another_kind_is_refused(model, fitted, tmp_path):
    with Watch(load(model), tmp_path) as watch:
        watch.step(item([3]))
    with pytest.raises(InputError, match="another kind of model"):
        Watch(fitted("series", "zscore"), tmp_path)
    with closing(sqlite3.connect(tmp_path / "state.sqlite")) as database:
        database.execute("PRAGMA user_version = 99")
    with pytest.raises(InputError, match="newer"):
        Watch(load(model), tmp_path)
    (tmp_path / "state.sqlite").write_bytes(b"nonsense" * 999)
    with pytest.raises(InputError, match="damaged"):
        Watch(load(model), tmp_path)


@pytest.mark.parametrize("scores", ["old.csv", "old.parquet"])
def test_a_file_that_the_watch_did_not_write_is_left_whole(watch, tmp_path, scores):
    text = item([3, 4]).to_csv(index=False)
    for name in ("log.csv", scores):
        (tmp_path / name).write_text(text)
    code, _, err = watch("log.csv", "--scores", scores)
    assert (code, (tmp_path / scores).read_text()) == (2, text)
    assert "Move it away" in err


def test_a_pause_in_a_pipe_changes_nothing():
    source, sink = os.pipe()

    def write():
        with os.fdopen(sink, "wb", 0) as pipe:
            for part in (b'time,rating,text\n2021-04-01,1,a\n13/04/2021,2,"b\n', b'c"\n'):
                pipe.write(part)
                time.sleep(0.1)

    threading.Thread(target=write).start()
    with os.fdopen(source, "rb") as file:
        arrivals = stream.pipe(file, "pipe", Recogniser(ReadOptions(), Names(), Names(), {}))
        rows = [one.reading.parser.parse(one.chunk, 0, 0, 0)[0] for one in arrivals if one]
    assert concat(rows).frame()["timestamp"].dt.day.tolist() == [1, 13]
