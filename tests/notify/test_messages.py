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
from forecast_ad.notify.receivers import receivers
from forecast_ad.results.database import opened
from tests.notify.server import serving
from tests.results.shop import DATABASE, detect, detect_in, export, reviews, table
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
    assert [" ".join(receiver.messages).count(f"({one})") for one in table()["incident"]] == [
        1,
        1,
        1,
    ]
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
    with opened(DATABASE, write=True) as database:
        sizes = database.get("told", log=1)
        database.set("told", {name: (size, "shift") for name, (size, _) in sizes.items()}, log=1)
    assert "It was a shift, and is now a surge." in told(sale, days=305)
    assert told(sale, days=306) == ""


def test_what_a_run_without_a_receiver_found_is_told_by_the_next(run, receiver):
    export((100, 3))
    detect(run, "--notify", receiver.url)
    export((100, 3), (200, 4))
    detect(run)
    detect(run, "--notify", receiver.url)
    told = [re.findall("#incident=(.*)", message) for message in receiver.messages]
    assert told == [[incident] for incident in table().sort_values("start")["incident"]]


def test_a_new_receiver_gets_what_waited_for_another_only_if_it_is_handed_over(run, receiver):
    export((100, 3))
    receiver.status = 503
    detect(run, "--notify", receiver.url)
    with serving() as new:
        assert "--hand-over" in detect_in(run, pd.read_csv("log.csv"), "--notify", new.url)
        assert new.messages == []
        for _ in range(2):
            assert "--hand-over" not in detect_in(
                run, pd.read_csv("log.csv"), "--notify", new.url, "--hand-over"
            )
            assert len(new.messages) == 1


@pytest.mark.parametrize("link", [None, "https://wiki.example/a_b/report.html"])
def test_a_message_links_to_its_incident(run, receiver, page, link):
    export((100, 3), (200, 4))
    detect(run, "--notify", receiver.url, *["--link", link] * bool(link))
    last, incident = receiver.messages[0].splitlines()[-1], table()["incident"][1]
    if link:
        assert last == f"{link}#incident={incident}"
    else:
        page.goto(last)
        assert incident in page.inner_text("#detail")


@pytest.mark.parametrize(
    "url",
    ["mailto://me:{}@127.0.0.1/?from=a@b.example", "mailtos://me:{}@mail.example?mode=insecure"],
)
def test_a_password_is_never_mailed_unencrypted(run, url):
    export()
    code, out, err = run("detect", "log.csv", "--out", "out", "--notify", url.format(SECRET))
    assert (code, "unencrypted" in err) == (2, True)
    assert_no_secret(out, err)
    assert receivers(
        [f"mailtos://me:{SECRET}@mail.example", "mailto://mail.example?from=a@b.example"]
    )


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
