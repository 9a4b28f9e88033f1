"""The pages, in headless Chromium."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

from forecast_ad import Detector, evaluate
from forecast_ad.data.log import Log
from forecast_ad.engines.local.batch import detect
from forecast_ad.results.runs import Run, record_run
from tests import samples
from tests.pages import drawn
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
        item(honest(300 + 30 * at) + fakes + honest(50, 1), name)
        for at, (name, fakes) in enumerate(attacks.items())
    )


def write(detector, log, folder, all_campaigns=False):
    found = detect(detector._model, Log(log), all_campaigns=all_campaigns)
    record_run(folder, found, detector._model, Run(HOSTILE, [HOSTILE]))


def names(page):
    return page.locator(".incident b").all_text_contents()


@pytest.mark.parametrize("width", [1200, 360])
def test_incidents_can_be_read_sorted_searched_and_opened(counts, tmp_path, visit, width):
    write(counts, three_incidents(), tmp_path, all_campaigns=True)
    page = visit(width)
    assert names(page) == [HOSTILE, "kettle", "lamp"]
    assert page.title() == f"Incidents in {HOSTILE}"
    expect(page.locator("#detail h2")).to_be_in_viewport(ratio=1)
    assert "no proof of fraud" in page.inner_text("main")
    if width < 800:
        page.click("#place")
    page.get_by_label("Order").select_option("newest")
    assert names(page) == ["lamp", "kettle", HOSTILE]
    page.fill("#search", "PUSH")
    assert names(page) == ["kettle"]
    close, whole, averages, forecast = drawn(page)
    assert "expected" in close and "corrected" in averages and "forecast" in forecast
    assert sum(whole["5"]) == 425
    expect(page.locator(".reviews")).to_contain_text("kettle-340")
    assert not re.search("NaN|undefined|null", page.inner_text("#detail"))
    page.get_by_role("button", name="About").click()
    assert "Chance alone would give" in page.inner_text("main")


def test_a_crowd_without_evidence_has_no_corrected_average(counts, tmp_path, visit):
    write(counts, three_incidents(), tmp_path)
    assert list(drawn(visit())[2]) == ["as given"]


def test_a_chart_follows_the_pointer_and_zooms(counts, tmp_path, visit):
    write(counts, three_incidents(), tmp_path)
    page = visit()

    def width():
        return page.evaluate("((x) => x.max - x.min)([...plots][0].scales.x)")

    chart, whole = page.locator(".u-over").first, width()
    chart.hover(position={"x": 100, "y": 50})
    expect(page.locator(".u-value").first).to_have_text(re.compile(r"\d{4}-\d\d-\d\d"))
    page.mouse.down()
    chart.hover(position={"x": 200, "y": 50})
    page.mouse.up()
    assert width() < whole / 4
    chart.dblclick()
    assert width() == whole
    page.get_by_role("button", name="Zoom").first.click()
    assert width() < whole


def test_no_incidents_says_so(counts, tmp_path, visit):
    write(counts, item(honest(200)), tmp_path)
    page = visit()
    assert "No incidents were found" in page.inner_text("main")
    assert page.locator("#checked td").all_text_contents()[:2] == ["new", "200"]
    assert sum(drawn(page)[0]["5"]) == 200


def test_reviews_stay_text_and_thumbs_are_a_share(tmp_path, visit):
    log = samples.product([1] * 40, chances=[0.1, 0.9])
    text = np.where(log["label"], f"{HOSTILE} Markup alone is no copy, so here are words.", "fine")
    log = log.assign(rating=log["rating"] - 1, text=text)
    write(Detector().fit(log[:200]), log, tmp_path)
    page = visit()
    assert HOSTILE in page.inner_text(".copy")
    expect(page.locator(".reviews")).to_contain_text(HOSTILE)
    assert f"{log['rating'].mean():.1%} up" in page.inner_text(".counts")
    assert drawn(page)[2]["as given"][-1] == pytest.approx(100 * log["rating"].mean(), abs=0.1)


def test_ten_thousand_incidents_are_paged_and_drawn_on_demand(counts, tmp_path, visit):
    detection = detect(counts._model, Log(three_incidents()))
    many = detection.tables.incidents.iloc[[1] * 10_000].assign(
        item=[f"item{n}." for n in range(10_000)], incident=[f"i{n}" for n in range(10_000)]
    )
    tables = replace(detection.tables, incidents=many, charts=detection.tables.charts[1:2] * 10_000)
    record_run(tmp_path, replace(detection, tables=tables), counts._model, Run("many"))
    page = visit()
    assert page.evaluate("document.querySelectorAll(':not(option)').length") < 2500
    page.locator("#pages").get_by_text("Next").click()
    assert page.inner_text("#pages span") == "51 to 100 of 10,000"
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
    values, *_, score = drawn(page)
    assert "value" in values and "score" in score
    assert ({"forecast", "from", "to"} < set(values)) == (name != "pca")
    scores = fitted("series", name).score(data)[5900:6200]
    alarms = sum(one is not None for one in values["alarm"])
    assert alarms == scores["alarm"][(scores["series"] == "host2") | (name == "pca")].sum() > 0
    assert not re.search("NaN|undefined|null|rating|honest|suspect", page.inner_text("main"))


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


def test_surges_come_last_and_the_forecast_is_drawn(tmp_path, visit):
    log = pd.concat([product([1] * 60), product(honest(300, 1), name="lamp", seed=1)])
    write(Detector().fit(log), log, tmp_path)
    page = visit()
    assert names(page) == ["kettle", "lamp"]
    assert set(drawn(page)[-1]) == {"came", "forecast", "from", "to"}
    page.get_by_label("Verdict").select_option("surge")
    assert names(page) == ["lamp"]
    assert "raised no alarm" in page.inner_text("#detail")
    assert "First alarm" not in page.inner_text("#detail")


def test_an_item_that_has_nothing_but_copies_has_no_corrected_average(counts, tmp_path, visit):
    write(counts, item([5] * 40).assign(text="Best kettle that money can buy, " * 3), tmp_path)
    page = visit()
    page.click("button[value=catalogue]")
    assert page.locator("tr.item td").all_inner_texts()[2:] == ["5.00", "none", "1"]
