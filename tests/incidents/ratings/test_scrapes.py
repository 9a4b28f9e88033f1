"""Exports whose shape is a scraper's give no incident, and keep their real ones."""

import numpy as np
import pandas as pd
import pytest

from forecast_ad import Detector
from tests.incidents.ratings.test_events import DAY, LOVED, ONES, ORIGIN, app

pytestmark = pytest.mark.usefixtures("here")
MIX = [0.15, 0.04, 0.06, 0.15, 0.6]


def relative(log):
    """Ages as a site shows them, in years, months, weeks or days, and turned back into dates."""
    now = log["timestamp"].max()
    age = (now - log["timestamp"]).dt.days
    unit = np.select([age >= 365, age >= 30, age >= 7], [365, 30, 7], 1)
    return log.assign(timestamp=now - age // unit * unit * DAY)


def newest(log, by, size):
    return log.sort_values("timestamp").groupby(by).tail(size)


def stars(seed, *spells):
    return newest(app((0, 1500, 15, MIX), *spells, seed=seed, dated=False), "rating", 300)


def countries(seed, *spells):
    stores = {"us": [(0, 1500, 8, MIX), *spells], "gb": [(0, 1500, 3, MIX[::-1])]}
    stores["de"] = [(0, 1500, 1, [0.2] * 5)]
    parts = [
        app(*own, seed=3 * seed + at, dated=False).assign(country=name)
        for at, (name, own) in enumerate(stores.items())
    ]
    return newest(pd.concat(parts), "country", 500)


def rounded(seed, *spells):
    return relative(app((0, 1500, 0.6, MIX), *spells, seed=seed))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("scrape", "note", "day"),
    [
        (stars, "of each star", 1470),
        (countries, "of each country", 1485),
        (rounded, "in piles", 1495),
    ],
)
def test_the_shape_is_named_and_only_a_real_event_is_told(scrape, note, day, seed, caplog):
    def detect(*spells):
        log = scrape(seed, *spells).drop(columns="user")
        return Detector(false_alarms=20).fit(log).detect(log, all_campaigns=True)[0]

    assert detect().empty
    assert note in caplog.text
    (line,) = detect((day, 2, 50, ONES)).itertuples()
    assert (line.verdict, line.direction, (line.start - ORIGIN).days) == ("campaign", "nuke", day)
    assert line.fakes == pytest.approx(100, abs=35)  # their number is drawn, with a deviation of 10


def test_two_stars_of_one_size_are_no_quota(caplog):
    log = app((0, 400, 3, [0, 0, 0, 0.5, 0.5]))
    Detector().fit(log).detect(log)
    assert "newest" not in caplog.text and "piles" not in caplog.text


@pytest.mark.parametrize("seed", range(3))
def test_a_small_quota_for_each_tab_shows_across_items_and_hides_no_flood(seed, caplog):
    def scraped(number, *spells):
        log = app((0, 400, 3, LOVED), *spells, name=f"p{number}", seed=10 * seed + number)
        return newest(log, np.sign(log["rating"] - 3), 60)

    log = pd.concat([scraped(0, (390, 2, 20, ONES)), *map(scraped, range(1, 8))])
    incidents = Detector().fit_detect(log)[0]
    assert "newest 60 or so of each tab" in caplog.text
    assert incidents[["item", "verdict", "direction"]].values.tolist() == [
        ["p0", "campaign", "nuke"]
    ]
