"""The served page, in headless Chromium."""

import http.client
import json
import os
import re
import subprocess
import sys
import urllib.request
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

from forecast_ad import Detector
from forecast_ad.data.log import Log
from forecast_ad.engines.local import batch
from tests.pages import drawn
from tests.results.shop import detect, export, table

HOSTILE = "</script><img src=x onerror=document.title='run'>"


@pytest.fixture
def address(run):
    export((200, 4), (300, 2), name=HOSTILE)
    detect(run)
    command = [sys.executable, "-m", "forecast_ad", "review", "out", "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        yield re.search(r"http://(\S+)/ ", server.stdout.readline())[1]
        server.terminate()


def test_a_decision_is_made_in_the_browser(address, page):
    first = table()["incident"][0]
    page.goto(f"http://{address}/")
    with page.expect_download() as download:
        page.get_by_text("Download the").click()
    wanted = table("suspects").query("incident == @first and probability >= 0.5")
    assert sorted(pd.read_csv(download.value.path())["row"]) == sorted(wanted["row"])
    page.get_by_label("Note").fill(HOSTILE)
    page.get_by_role("button", name="Honest").click()
    expect(page.locator(".decision")).to_contain_text("Decided as honest")
    assert page.get_by_label("Note").input_value() == HOSTILE
    assert table().iloc[-1][["incident", "decision", "note"]].tolist() == [first, "honest", HOSTILE]

    page.goto(Path("out/report.html").resolve().as_uri() + f"#{first}")
    assert page.inner_text(".decision blockquote") == HOSTILE
    assert page.locator("textarea, img").count() == 0


def test_strangers_are_refused(address):
    host, secret = address.split("/")

    def status(method, path, secret=f"/{secret}", **headers):
        body = json.dumps(
            {"revisions": dict(table()[["incident", "revision"]].values), "decision": "honest"}
        )
        connection = http.client.HTTPConnection(host)
        sent = {"Content-Type": "application/json"} | {
            k.replace("_", "-"): v for k, v in headers.items()
        }
        connection.request(method, secret + path, body, sent)
        return connection.getresponse().status

    assert status("GET", "/") == 200
    for wrong in ("", "/" + secret[:-1], "/" + secret[::-1]):
        assert status("GET", "/", wrong) == status("POST", "/decisions", wrong) == 403
    with pytest.raises(urllib.error.HTTPError) as refusal:
        urllib.request.urlopen(f"http://{host}/")
    assert secret not in refusal.value.read().decode()
    for headers in [
        {"Host": "shop.example"},
        {"Origin": "http://shop.example"},
        {"Origin": "null"},
        {"Sec_Fetch_Site": "same-site"},
    ]:
        assert status("GET", "/", **headers) == status("POST", "/decisions", **headers) == 403
    assert status("POST", "/decisions", Content_Type="text/plain") == 415
    for path in ("/../log.csv", "/suspects/..%2F..%2Flog.csv", "/results.sqlite", "/static/x"):
        assert status("GET", path) == 404
    assert set(table()["decision"]) == {"open"}


def test_any_of_many_items_is_found_with_its_history_and_forecast(run, page):
    rng, size = np.random.default_rng(0), 30_000
    log = pd.DataFrame(
        {"item": rng.integers(3000, size=size), "rating": rng.choice([2, 4, 5], size)}
    )
    log = log.assign(item="thing " + log["item"].astype(str), time=1_700_000_000 + 900 * log.index)
    log.to_csv("log.csv", index=False)
    detect(run, "--forecasts", "next.csv")
    page.goto(Path("out/report.html").resolve().as_uri())
    page.get_by_role("button", name="Items").click()
    page.fill("#item-search", "THING 2718")
    page.click(".item")
    last = pd.read_csv("next.csv").query("item == 'thing 2718'")
    said = page.get_by_text("Forecast of the next 20").inner_text()
    assert float(re.search(r": ([\d.]+),", said)[1]) == pytest.approx(
        last["average"].iloc[-1], abs=0.02
    )
    assert sum(drawn(page)[0]["5"]) == len(last)  # the top of the stack
    assert "NaN" not in page.inner_html("#items")


@pytest.mark.parametrize("name", ["lstm-sequential", "counts-sequential"])
def test_a_sketch_holds_the_forecast_and_what_came(run, name):
    export((200, 4))
    detector = Detector(name).fit("log.csv")
    line = batch.detect(detector._model, Log("log.csv")).survey.sketches[0]
    average, _, came = 1 + line[-48:].reshape(3, 16) / 255 * 4
    own = (
        detector.forecast("log.csv")
        .query("item == 'kettle'")
        .sort_values("timestamp", kind="stable")
    )
    own = own[::-55]
    assert average == pytest.approx(own["average"], abs=0.02)
    assert came[1:] == pytest.approx(own["average_actual"][1:], abs=0.02)


def test_the_browser_gets_the_secret_in_a_private_file(run, page):
    export((200, 4))
    detect(run)
    command, browser = (
        [sys.executable, "-m", "forecast_ad", "review", "out"],
        {"BROWSER": "echo %s"},
    )
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, text=True, env=os.environ | browser
    ) as server:
        try:
            address, argument = (
                re.search(r"http\S+", server.stdout.readline())[0],
                server.stdout.readline().strip(),
            )
            assert not Path(argument.removeprefix("file://")).parent.stat().st_mode & 0o077
            page.goto(argument, wait_until="commit")
            expect(page.locator(".decision")).to_contain_text("Undecided")
            assert page.url.startswith(address)
        finally:
            server.terminate()
