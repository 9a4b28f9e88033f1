import numpy as np
import pandas as pd
from numpy.testing import assert_allclose

from forecast_ad.core.calendar import Calendar
from forecast_ad.core.stage import step
from forecast_ad.features.series import usual
from tests.samples import orders, rows_of


def test_the_rhythms_are_medians_of_earlier_days_and_weeks_without_holidays():
    data = orders(start="2025-04-07").sample(frac=0.9, random_state=0).sort_index()
    found = step([Calendar("DE").stage(), usual.USUAL], {}, rows_of(data))["rhythms"]
    values = data.set_index("timestamp")["value"]
    known = values[~values.index.strftime("%m-%d").isin(["04-18", "04-21", "05-01"])]

    def earlier(*days):
        return pd.concat([known.shift(day, "D") for day in days], axis=1).reindex(values.index)

    assert_allclose(found[:, usual.DAILY], earlier(*range(1, 8)).median(axis=1))
    weeks = earlier(7, 14, 21)
    assert found[:, usual.WEEKS].tolist() == weeks.count(axis=1).tolist()
    odd = (weeks.count(axis=1) != 2).to_numpy()
    assert_allclose(found[odd, usual.WEEKLY], weeks.median(axis=1)[odd])


def test_the_turns_of_a_month_are_its_outer_days_and_weekdays():
    days = np.arange("2025-05-28", "2025-06-05", dtype="datetime64[D]")  # the 31st is a Saturday
    assert usual.turn_of_month(days.astype(int)).tolist() == [-1, -1, 0, 0, 1, 1, -1, -1]
