import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import entropy

from forecast_ad import Detector, InputError
from forecast_ad.core.rows import concat
from forecast_ad.data.log import Log
from forecast_ad.data.ordering.spool import Spool
from forecast_ad.engines.local.batch import scored_batches
from forecast_ad.model.forecasts import forecasts_tables
from tests import samples
from tests.samples import product

MADE = {
    "ratings": ["average", "average_sd", "entropy", "entropy_sd"],
    "series": ["expected", "expected_sd"],
}
NAMES = {
    "ratings": ["lstm-sequential", "filter-sequential", "counts-sequential", "lstm", "lstm-blocks"],
    "series": ["lstm-sequential", "lstm-records", "lstm", "ridge"],
}
forecasters = pytest.mark.parametrize(
    ("kind", "name"), [(kind, name) for kind in NAMES for name in NAMES[kind]]
)


def test_what_came_is_the_items_next_twenty_ratings(fitted):
    log = samples.shop()[-3000:]
    shuffled = log.sample(frac=1, random_state=0)
    found = fitted().forecast(shuffled)
    assert found.index.equals(fitted().score(shuffled).index)
    for _, own in log.groupby("item"):
        assert found.loc[own.index[-20:]].filter(like="_actual").isna().all(axis=None)
        for at in range(0, len(own) - 20, 7):
            window, line = own[at + 1 : at + 21], found.loc[own.index[at]]
            assert line["average_actual"] == pytest.approx(window["rating"].mean())
            bits = entropy(window["rating"].value_counts(), base=2)
            assert line["entropy_actual"] == pytest.approx(bits)
            assert line["full_at_actual"] == window["timestamp"].iloc[-1]


@forecasters
def test_a_forecast_knows_nothing_of_later_rows(fitted, kind, name):
    log, made = samples.whole(kind)[:4000], MADE[kind]
    changed = log[:2500].copy()
    if kind == "series":  # nor of the value that it is for
        changed.loc[2499, "value"] += 50
    whole, part = (fitted(kind, name).forecast(one)[made] for one in (log, changed))
    assert whole[2000:].notna().all(axis=None)
    assert_allclose(part, whole[:2500], atol=1e-4)


@pytest.mark.parametrize(("low", "step"), [(1, 1), (20, 20)])
def test_on_a_steady_item_it_is_the_true_law_in_the_logs_own_units(low, step):
    log, values = product(pace=4), low + step * np.arange(5)
    log["rating"] = values[log["rating"] - 1]
    found = Detector(scale=(values[0], values[-1])).fit(log).forecast(log)[300:-20]
    mean = values @ samples.USUAL
    deviation = np.sqrt((values - mean) ** 2 @ samples.USUAL / 20)
    assert found["average"].mean() == pytest.approx(mean, abs=0.1 * step)
    assert found["average_sd"].mean() == pytest.approx(deviation, rel=0.3)
    days = (found["full_at"] - found["timestamp"]) / pd.Timedelta("1D")
    assert days.median() == pytest.approx(20 / 4, rel=0.25)


@forecasters
def test_its_bands_hold_about_nine_in_ten_of_later_rows(fitted, kind, name):
    found = fitted(kind, name).forecast(samples.whole(kind))[len(samples.history(kind)) :].dropna()
    for mean in MADE[kind][::2]:
        actual = found["actual" if kind == "series" else f"{mean}_actual"]
        assert 0.84 < ((actual - found[mean]).abs() < 1.645 * found[f"{mean}_sd"]).mean() < 0.98


def test_lstm_forecasts_the_window_that_it_is_given():
    log = samples.shop()
    found = samples.quick("lstm", window=8).fit(samples.history("ratings")).forecast(log)
    came = log.groupby("item")["rating"].transform(lambda own: own.rolling(8).mean().shift(-8))
    assert_allclose(found["average_actual"], came)


def test_it_tells_how_large_a_campaign_is_so_far():
    log = product([1] * 300)
    last = Detector().fit(log).forecast(log)[log["label"]].iloc[-1]
    assert last["campaign_log_odds"] > 0
    assert 120 < last["campaign_size"] < 750


@forecasters
def test_the_file_is_the_same_however_the_log_is_cut_into_batches(fitted, run, kind, name):
    samples.whole(kind)[:5000].to_csv("log.csv", index=False)
    detector = fitted(kind, name)
    detector.save("model")
    expected = detector.forecast("log.csv")
    run("detect", "log.csv", "--model", "model", "--out", "out", "--forecasts", "forecasts.parquet")
    rows = concat(list(scored_batches(detector._model, Log("log.csv"))))
    batches = Spool(rows.take(slice(at, at + 700)) for at in range(0, len(rows), 700))
    parts = [table.to_pandas() for table in forecasts_tables(detector._model, batches)]
    for found in pd.read_parquet("forecasts.parquet"), pd.concat(parts, ignore_index=True):
        found = found.sort_values("row", ignore_index=True)
        assert list(found) == list(expected)
        assert found.filter(like="at_actual").equals(expected.filter(like="at_actual"))
        assert_allclose(found.select_dtypes("number"), expected.select_dtypes("number"), atol=1e-2)


def test_a_detector_without_a_forecast_says_which_has_one(fitted, run):
    with pytest.raises(InputError, match="The default does, and so do lstm"):
        fitted("ratings", "chi2").forecast(samples.shop())
    product().to_csv("log.csv", index=False)
    flags = "--out", "out", "--detector", "ewma", "--forecasts", "f.csv"
    code, _, error = run("detect", "log.csv", *flags)
    assert code == 2 and "gives no forecasts" in error
