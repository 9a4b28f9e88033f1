"""What the page draws of series, against the raw values and the model's own forecasts."""

import numpy as np
import pandas as pd
import pytest

from forecast_ad import Detector
from tests.incidents.series.test_right_answers import HOURS, log_of, noisy
from tests.pages import drawn


@pytest.fixture
def opened(run, page, tmp_path):
    def page_of(log, *flags):
        log.to_parquet("log.parquet")
        code, _, err = run("detect", "log.parquet", "--out", "out", *flags)
        assert code == 0, err
        page.goto((tmp_path / "out" / "report.html").as_uri())
        return page

    return page_of


def spiked(level=100, seed=0):
    values = noisy(seed, level)
    values[1200:1203] += 80
    return values


def whole_series(page):
    page.click("button[value=catalogue]")
    page.locator("tr.item").first.click()
    return drawn(page)[0]


@pytest.mark.parametrize("name", ["lstm-sequential", "ridge"])
def test_an_incidents_band_is_that_of_the_forecasts(opened, name):
    page = opened(log_of(load=spiked()), "--detector", name, "--forecasts", "forecasts.parquet")
    lines, made = drawn(page)[0], pd.read_parquet("forecasts.parquet")[900:1277]
    assert lines["forecast"] == pytest.approx(made["expected"].tolist(), abs=0.01)
    upper = made["expected"] + 1.645 * made["expected_sd"]
    assert lines["to"] == pytest.approx(upper.tolist(), abs=0.02)


def test_a_detector_without_forecasts_draws_none(opened):
    page = opened(log_of(load=spiked()), "--detector", "zscore")
    assert set(drawn(page)[0]) == {"value", "alarm"}
    assert set(whole_series(page)) == {"greatest", "least"}


def test_a_whole_series_has_its_extremes_its_gap_and_its_next_value(opened):
    values = spiked()
    values[300], values[700:730] = 60, np.nan
    log = log_of(load=values)
    lines = whole_series(opened(log[:-1]))
    greatest, least = (np.array(lines[name][:-1], float) for name in ("greatest", "least"))
    assert (np.nanmax(greatest), np.nanmin(least)) == pytest.approx((np.nanmax(values), 60), 1e-4)
    assert np.isnan(greatest).sum() == 1
    following = Detector().fit(log).forecast(log)["expected"].iloc[-1]
    assert lines["next"][-1] == pytest.approx(following, abs=1e-3)


def test_values_near_five_billion_can_be_told_apart(opened):
    page = opened(log_of(load=spiked(5e9)))
    ticks = page.evaluate("((plot) => plot.axes[1]._values)([...plots][0])")
    assert len(set(ticks)) == len(ticks) > 2
    page.locator(".u-over").first.hover(position={"x": 100, "y": 50})
    assert page.locator(".u-value").nth(1).inner_text().startswith(("5,000,000,00", "4,999,999,99"))
    assert np.ptp(np.array(whole_series(page)["least"][:500], float)) == pytest.approx(12, abs=4)


def test_a_counter_is_shown_as_its_rate_throughout(opened):
    page = opened(log_of(requests=spiked().cumsum()))
    assert "rate an hour" in drawn(page)[0]
    lines = whole_series(page)
    assert np.nanmax(np.array(lines["greatest"], float)) == pytest.approx(spiked().max(), 1e-4)
    assert page.locator("tr.item td").nth(2).inner_text() == "100.1 an hour"
    assert "The counter\u2019s rate an hour" in page.inner_text("#catalogue figcaption")


def test_a_groups_charts_zoom_together(opened):
    early = spiked(seed=1)
    early[1180:1200] += 30
    page = opened(log_of(first=spiked(), second=early, third=spiked(seed=2)))
    spans = "[...plots].map((plot) => [plot.scales.x.min, plot.scales.x.max].join())"
    drawn(page)
    (whole,) = set(page.evaluate(spans))
    page.get_by_role("button", name="Zoom").last.click()
    (zoomed,) = set(page.evaluate(spans))
    assert HOURS[1100].timestamp() < float(zoomed.split(",")[0]) != float(whole.split(",")[0])
    page.locator(".u-over").first.dblclick()
    assert set(page.evaluate(spans)) == {whole}


def test_a_browser_with_an_odd_locale_draws_charts(opened, page):
    page.add_init_script(
        "Object.defineProperty(Navigator.prototype, 'language', {get: () => 'en-US@posix'})"
    )
    assert "value" in drawn(opened(log_of(load=spiked())))[0]
