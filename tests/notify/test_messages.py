"""Against a real HTTP server on loopback."""

import json
import re
import socket
import subprocess
import sys
import time
import urllib.request
from pathlib import Path

import pandas as pd
import pytest

from forecast_ad import Detector, Watch
from forecast_ad.results import store
from tests.notify.server import serving
from tests.results.shop import detect, detect_in, export, reviews, table
from tests.samples import honest

SECRET = "s3cr3t-t0ken"


@pytest.fixture
def receiver():
    with serving(f"/{SECRET}?code={SECRET}&a=b") as server:
        server.url = server.url.replace("//", f"//user:{SECRET}@")
        yield server


def assert_no_secret(*texts):
    files = [path.read_bytes() for path in Path().rglob("*") if path.is_file()]
    assert not any(SECRET.encode() in one for one in [*files, *map(str.encode, texts)])


def test_detect_tells_each_incident_once_and_many_together(run, receiver, monkeypatch):
    export((100, 3), (200, 4))
    detect(run, "--notify", receiver.url)
    (message,) = receiver.messages
    for line in table().itertuples():
        assert line.reason in message
        assert f"About {line.fakes} are suspect" in message

    monkeypatch.setenv("FORECAST_AD_NOTIFY", receiver.url)
    export((100, 3), (200, 4), (300, 2))
    receiver.status = 503
    code, out, err = run("detect", "log.csv", "--out", "out", "--false-alarms", "0.1")
    assert (code, "Not yet sent: 1" in err) == (0, True)
    receiver.status = 200
    detect(run)
    detect(run)
    assert len(receiver.messages) == 2
    assert [" ".join(receiver.messages).count(one) for one in table()["incident"]] == [1, 1, 1]
    assert_no_secret(out, err)


def test_growth_and_a_new_verdict_are_told_once_with_a_typical_review(run, receiver):
    text = "A scam, avoid @everyone here"

    def told(*crowds, days):
        before = len(receiver.messages)
        detect_in(run, reviews(*crowds, days=days), "--notify", receiver.url)
        return " ".join(receiver.messages[before:])

    first = told((200, 1, [1], [text]), days=201)
    assert "Its words: " in first and "A typical review: “A scam, avoid" in first
    assert told((200, 5, [1], [text]), days=205) == ""
    assert re.search(r"grown from 2\d to 2\d\d ratings", told((200, 12, [1], [text]), days=212))
    assert told((200, 12, [1], [text]), days=213) == ""

    sale = 300, 4, honest(80, 5), ["Got it in the sale"]
    assert "surge" in told(sale, days=304)
    stored = store.unpacked(path := Path("out", store.NAME))
    stored.told = {one: (size, "shift") for one, (size, _) in stored.told.items()}
    path.write_bytes(store.packed(stored))
    assert "It was a shift, and is now a surge." in told(sale, days=305)
    assert told(sale, days=306) == ""


def test_a_bad_url_is_refused_without_being_repeated(run):
    export()
    code, out, err = run("detect", "log.csv", "--out", "out", "--notify", f"nosuch://{SECRET}")
    assert (code, "Notification URL 1" in err) == (2, True)
    assert_no_secret(out, err)


def test_an_alerts_sentence_can_be_checked_in_the_rows(here):
    export((300, 2))
    log = pd.read_csv("log.csv").sort_values("time", ignore_index=True)
    alerts = Watch(Detector().fit(log[:800])).step(log)[1]
    opened = next(one for one in alerts if one["event"] == "open")
    own = log[: opened["row"] + 1].query("item == 'kettle'")["rating"]
    size = int(opened["message"].split("its last ")[1].split()[0])
    assert opened["message"].startswith("kettle is being rated down")
    late, early = own[-size:], own[:-size]
    figures = re.search(r"average (\S+), against (\S+) for the (\d+)", opened["message"]).groups()
    assert 2 * 60 <= int(figures[2]) + size <= 2 * 73  # two ratings a day
    expected = [late.mean(), early[-int(figures[2]) :].mean()]
    assert list(map(float, figures[:2])) == pytest.approx(expected, abs=0.006)
    assert "calm again" in alerts[-1]["message"]


def test_a_watch_scores_past_a_hung_receiver_and_a_kill_loses_no_message(run, receiver):
    export((200, 2), (300, 2))
    log = pd.read_csv("log.csv").sort_values("time")
    Detector().fit(log[:700]).save("model")
    Path("log.csv").write_text(log.to_csv(index=False) + "kettle,99,2025-03-01\n")
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    flags = ["watch", "log.csv", "--model", "model", "--state", "state", "--notify", receiver.url]
    command = [sys.executable, "-m", "forecast_ad", *flags, "--follow", "--metrics", str(port)]

    def metrics():
        with urllib.request.urlopen(f"http://127.0.0.1:{port}/metrics") as answer:
            lines = [one.split() for one in answer.read().decode().splitlines() if one[0] != "#"]
        return {name.removeprefix("forecast_ad_"): float(value) for name, value in lines}

    receiver.free.clear()
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as watch:
        try:
            assert receiver.asked.wait(240)
            deadline = time.monotonic() + 30
            while not (found := metrics())["rows_set_aside_total"] and time.monotonic() < deadline:
                time.sleep(0.05)
        finally:
            watch.kill()
        out, err = watch.communicate()
    begun = [one["message"] for one in map(json.loads, out.splitlines()) if one["event"] != "close"]
    assert (found["rows_scored_total"], found["rows_set_aside_total"]) == (len(log), 1)
    assert found["messages_waiting"] == len(begun) >= 2
    assert found["last_row_timestamp_seconds"] == pd.Timestamp(log["time"].max()).timestamp()

    receiver.free.set()
    while not receiver.messages:  # the answer to the watch that was killed
        time.sleep(0.01)
    receiver.messages.clear()
    for _ in range(2):
        assert run(*flags)[0] == 0
        assert receiver.messages == ["\n\n".join(begun)]
    assert_no_secret(out, err)
