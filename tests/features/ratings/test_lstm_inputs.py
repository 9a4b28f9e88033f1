import numpy as np
import pandas as pd
import pytest

from forecast_ad.core.rows import DAY
from forecast_ad.core.scale import Scale
from forecast_ad.core.stage import step
from forecast_ad.features.ratings import lstm_inputs
from forecast_ad.features.ratings.site import SITE
from forecast_ad.features.windows import levels
from tests import samples
from tests.samples import product


def rows_of(log):
    return step([levels(Scale(1, 5, 5, 1)), SITE], {}, samples.rows_of(log))


def read(rows):
    state = np.zeros(len(rows.items), lstm_inputs.RECORD)
    return lstm_inputs.read(state, rows, np.array(samples.USUAL))


@pytest.mark.parametrize("pace", [0.3, 3, 30])
def test_a_steady_item_is_read_at_its_pace_and_average(pace):
    rows = rows_of(product(pace=pace))
    logged, plain = (table[rows["time"] > rows["time"][0] + 200 * DAY] for table in read(rows))
    assert np.exp(logged[:, lstm_inputs.PACE]).mean() == pytest.approx(pace, rel=0.15)
    assert 0.8 < np.exp(np.median(logged[:, lstm_inputs.RUSH])) < 2
    average = np.linspace(0, 1, 5) @ samples.USUAL
    assert plain[:, lstm_inputs.MEAN].mean() == pytest.approx(average, abs=0.03)


def test_a_flood_is_a_rush_to_its_end_and_leaves_the_pace_near_what_it_was():
    rows = rows_of(product([1] * 3000, pace=3))
    logged = read(rows).logged[np.flatnonzero(rows["label"])[-1]]
    assert np.exp(logged[lstm_inputs.RUSH]) > 20
    assert np.exp(logged[lstm_inputs.PACE]) < 3 * 3


@pytest.mark.parametrize("years", [-50, 50])
def test_one_wrong_date_in_a_stream_is_soon_forgotten(years):
    rows = rows_of(product(pace=3))
    wrong = rows.assign(time=rows["time"] + (np.arange(len(rows)) == 1000) * years * 365 * DAY)
    right, found = (read(one).logged for one in (rows, wrong))
    assert np.isfinite(found).all()
    assert found[1100:] == pytest.approx(right[1100:], abs=0.15)


def test_decades_of_silence_and_a_day_of_thousands_stay_finite():
    log = pd.concat(
        [samples.item([5] * 3, start="1975-01-01"), product([1] * 50_000, 1, name="new")]
    )
    assert all(np.isfinite(table).all() for table in read(rows_of(log.drop(columns="label"))))
