"""The pages, in headless Chromium."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from forecast_ad import Detector, evaluate
from forecast_ad.data.log import Log
from forecast_ad.engines.local.batch import detect
from forecast_ad.results.folder import write_detection
from tests import samples
from tests.samples import honest, item, product

HOSTILE = "</script><img src=x onerror=document.title='run'>"


@pytest.fixture
def visit(browser, tmp_path):
    """Opens the folder's report offline; any script error or request fails the test."""
    faults = []

    def page_of(width=1200):
        page = browser.new_context(
            offline=True, viewport={"width": width, "height": 800}
        ).new_page()
        page.on("pageerror", lambda error: faults.append(error))
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on(
            "request",
            lambda request: (
                request.url.startswith(("file:", "data:")) or faults.append(request.url)
            ),
        )
        page.goto((tmp_path / "report.html").as_uri())
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        return page

    yield page_of
    assert not faults


def three_incidents():
    attacks = {HOSTILE: [1] * 60, "kettle": [5] * 45, "lamp": [1] * 20}
    return pd.concat(
        item(honest(300) + fakes + honest(50, 1), name) for name, fakes in attacks.items()
    )


def write(detector, log, folder):
    write_detection(
        folder, detect(detector._model, Log(log)), detector._model, HOSTILE, [HOSTILE], True
    )


def names(page):
    return page.locator(".incident button").all_text_contents()


@pytest.mark.parametrize("width", [1200, 360])
def test_incidents_can_be_read_sorted_searched_and_opened(counts, tmp_path, visit, width):
    write(counts, three_incidents(), tmp_path)
    page = visit(width)
    assert names(page) == [HOSTILE, "kettle", "lamp"]
    assert page.title() == f"Incidents in {HOSTILE}"
    assert "Chance alone would give" in page.inner_text("main")
    assert "not proof of fraud" in page.inner_text("main")
    page.get_by_role("button", name="Suspect", exact=True).click()
    assert names(page) == ["lamp", "kettle", HOSTILE]
    page.fill("#search", "PUSH")
    assert names(page) == ["kettle"]
    page.click(".incident")
    assert page.locator(".detail svg").count() == 4
    assert page.locator(".detail .expected").count() == 1
    assert page.locator(".detail .without").count() == 2
    assert "kettle-310" in page.inner_text(".suspects")
    assert "NaN" not in page.inner_html(".detail")


def test_no_incidents_says_so(counts, tmp_path, visit):
    write(counts, item(honest(200)), tmp_path)
    page = visit()
    assert "No incidents were found" in page.inner_text("main")
    assert page.locator("#checked td").all_text_contents()[:2] == ["new", "200"]
    assert page.locator("#site .bar").count() > 5


def test_reviews_stay_text_and_thumbs_are_a_share(tmp_path, visit):
    log = samples.product([1] * 40, chances=[0.1, 0.9])
    text = np.where(log["label"], f"{HOSTILE} Markup alone is no copy, so here are words.", "fine")
    log = log.assign(rating=log["rating"] - 1, text=text)
    write(Detector().fit(log[:200]), log, tmp_path)
    page = visit()
    assert HOSTILE in page.inner_text(".copy")
    assert HOSTILE in page.inner_text(".suspects")
    assert f"{log['rating'].mean():.1%} up" in page.inner_text(".incident")
    dates = page.locator(".detail svg").first.locator("text").all_text_contents()
    dates = [label for label in dates if label.startswith("20") and "-" in label]
    assert len(set(dates)) == len(dates) == 5


def test_ten_thousand_incidents_are_paged_and_drawn_on_demand(counts, tmp_path, visit):
    detection = detect(counts._model, Log(three_incidents()))
    many = detection.verdict.incidents.iloc[[1] * 10_000].assign(
        item=[f"item{n}." for n in range(10_000)]
    )
    verdict = replace(
        detection.verdict, incidents=many, charts=detection.verdict.charts[1:2] * 10_000
    )
    write_detection(tmp_path, replace(detection, verdict=verdict), counts._model, "many", [], True)
    page = visit()
    assert page.evaluate("document.querySelectorAll('*').length") < 2500
    page.click("#next")
    assert page.inner_text("#place") == "51 to 100 of 10,000"
    page.fill("#search", "item9876.")
    assert names(page) == ["item9876."]


@pytest.mark.parametrize("width", [1200, 360])
@pytest.mark.parametrize("name", ["lstm-sequential", "pca"])
def test_series(fitted, tmp_path, visit, name, width):
    data = samples.traffic()
    data.loc[data.index[6002:6060:6], "value"] += 80
    write(fitted("series", name), data, tmp_path)
    page = visit(width)
    assert names(page)[0] == "host2"
    drawn = [page.locator(f".detail svg .{part}").count() for part in ("band", "line", "alarmed")]
    assert drawn[:2] == [1, 2]  # the values, and the score
    scores = fitted("series", name).score(data)[5900:6200]
    assert drawn[2] == scores["alarm"][(scores["series"] == "host2") | (name == "pca")].sum() > 0
    assert "NaN" not in page.inner_html(".detail")


@pytest.mark.parametrize("width", [1200, 360])
def test_the_comparison(tmp_path, visit, width):
    evaluate(
        samples.shop(),
        detectors=["zscore", {"name": "random", "label": HOSTILE}],
        runs=2,
        out=tmp_path,
    )
    page = visit(width)
    assert (
        page.eval_on_selector_all("img", "all => all.map(one => one.naturalWidth > 0)")
        == [True] * 4
    )
    for heading in (
        "Ranking",
        "AMOC",
        "ROC",
        "Asked against realised",
        "attack size",
        f"Missed by {HOSTILE}",
    ):
        assert heading in page.inner_text("main")


def test_surges_are_listed_apart_and_the_forecast_is_drawn(tmp_path, visit):
    log = pd.concat([product([1] * 60), product(honest(300, 1), name="lamp", seed=1)])
    write(Detector().fit(log), log, tmp_path)
    page = visit()
    assert names(page) == ["kettle"]
    assert page.locator(".detail .band").count() == 1
    assert page.locator(".detail .alarm").count() == 2
    page.get_by_role("button", name="Surges: 1").click()
    assert names(page) == ["lamp"]
    page.click(".incident")
    assert "raised no alarm" in page.inner_text(".detail")
    assert page.locator(".detail .alarm").count() == 0
    page.fill("#search", "kettle")
    assert names(page) == ["kettle"]
