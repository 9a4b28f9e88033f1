import numpy as np
import pandas as pd
import pytest

from forecast_ad import Detector
from forecast_ad.core.rows import DAY
from forecast_ad.core.scale import Scale
from forecast_ad.core.stage import step
from forecast_ad.detectors.ratings.former import clock
from forecast_ad.features.ratings.site import SITE
from forecast_ad.features.windows import levels
from tests import samples
from tests.samples import product


def snapshots_of(log):
    rows = step([levels(Scale(1, 5, 5, 1)), SITE], {}, samples.rows_of(log))
    state = np.zeros(len(rows.items), clock.RECORD)
    return rows, *clock.follow(state, rows, np.array(samples.USUAL), notable=0.0)


def test_the_filter_is_the_forward_algorithm_of_its_regimes():
    rows, odds, _, snapshots = snapshots_of(product([5] * 12))
    items, styles = snapshots["item"], clock.style_table(5)
    chances = clock.with_prior(items["mix"], np.array(samples.USUAL))
    usual, regimes, expected = 1.0, np.zeros(len(clock._RATES)), []
    for row in range(clock._FEWEST, len(rows)):
        level, silent = rows["level"][row], np.exp(-clock._RATES * snapshots["due"][row])
        ratio = styles[level] / chances[row, level] + clock._LIKE_USUAL
        usual += regimes @ (1 - clock._LASTS)
        regimes = regimes * clock._LASTS * silent + clock._ONSETS * (1 - silent)
        regimes *= 1 + clock._RATES * ratio
        usual, regimes = usual / (usual + regimes.sum()), regimes / (usual + regimes.sum())
        expected.append(regimes @ np.abs(clock.SIDES))
    assert max(expected) > 0.9
    assert (odds / (1 + odds))[clock._FEWEST :] == pytest.approx(expected, abs=0.08)


@pytest.mark.parametrize("pace", [0.3, 3, 30])
def test_on_dates_alone_as_many_ratings_are_due_as_come(pace):
    rows, odds, _, snapshots = snapshots_of(product(pace=pace))
    later = rows["time"] > rows["time"][0] + 200 * DAY
    assert snapshots["due"][later].mean() == pytest.approx(1, rel=0.1)
    assert np.median(odds) < 0.02


def test_a_site_wide_rush_of_top_ratings_is_less_news_than_one_items():
    def score(rushed):
        parts = [product([5] * 8 * (n < rushed), days=2, name=f"p{n}", seed=n) for n in range(150)]
        rows, odds, *_ = snapshots_of(pd.concat(parts))
        return odds[rows["label"] & (rows["item"] == rows.items.codes["p0"])].max()

    assert score(1) > 10 * score(150)


def test_asking_for_no_shipped_weights_gives_the_filters_own_odds():
    log = product([5] * 12)
    odds = snapshots_of(log)[1]
    scores = [
        Detector(name, pretrained=False, signals=["clock"]).fit(log).score(log)["score"]
        for name in ("lstm-sequential", "filter-sequential")
    ]
    assert scores[0].equals(scores[1])
    assert scores[0].max() == pytest.approx(np.log(odds.max()), abs=0.5)
