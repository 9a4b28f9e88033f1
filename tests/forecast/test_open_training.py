from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from forecast_ad import Detector, InputError, load
from forecast_ad.attacks.sites.real import with_events
from forecast_ad.core.rows import DAY
from forecast_ad.core.scale import Scale
from forecast_ad.core.stage import step
from forecast_ad.detectors.ratings import pretraining
from forecast_ad.features.windows import levels
from tests import samples


@pytest.mark.parametrize("kind", ["ratings", "series"])
@pytest.mark.parametrize("given", [{"learning_rate": 1e-4}, {"batch_size": 16}, {"dropout": 0.5}])
def test_each_setting_changes_the_training_and_is_stored(fitted, kind, given, tmp_path):
    detector = samples.quick("lstm", **given).fit(samples.history(kind))
    assert detector.history_["epoch"].tolist() == [1, 2, 3]
    assert not np.allclose(detector.history_["val_loss"], fitted(kind, "lstm").history_["val_loss"])
    detector.save(tmp_path)
    assert load(tmp_path).history_.equals(detector.history_)
    assert load(tmp_path).get_params().items() >= given.items()


@pytest.mark.parametrize("given", [{"learning_rate": 0}, {"batch_size": 0}, {"dropout": 1}])
def test_a_setting_out_of_range_is_named(given):
    with pytest.raises(InputError, match=next(iter(given))):
        Detector("lstm", **given).fit(samples.shop())


def test_without_a_network_the_history_is_empty(counts):
    assert counts.history_.empty and "val_loss" in counts.history_


@pytest.mark.parametrize("logger", ["csv", "tensorboard"])
def test_a_logger_holds_the_history(run, logger):
    samples.history("ratings").to_csv("log.csv", index=False)
    flags = "--detector", "lstm", "--set", "epochs=3", "--logger", logger
    assert run("train", "log.csv", "--out", "model", *flags)[0] == 0
    folder = Path("model/logs/version_0")
    for name, losses in load("model").history_[["train_loss", "val_loss"]].items():
        if logger == "csv":
            logged = pd.read_csv(folder / "metrics.csv")[name].dropna()
        else:
            logged = [one.value for one in EventAccumulator(str(folder)).Reload().Scalars(name)]
        assert_allclose(logged, losses, rtol=1e-5)


@pytest.fixture
def briefly(monkeypatch):
    monkeypatch.setattr(pretraining, "_PLANTED", 100_000)
    return lambda **given: Detector(signals=["odds"], **given).fit(samples.history("ratings"))


def test_fine_tuning_starts_from_the_shipped_weights(briefly):
    shipped, still = briefly(), briefly(fine_tune=True, epochs=1, learning_rate=1e-12)
    first, second = (one.forecast(samples.shop()[:3000]) for one in (shipped, still))
    assert_allclose(first["average"], second["average"], atol=1e-3)


def test_fine_tuning_learns_the_log_and_still_finds_a_campaign(briefly, tmp_path):
    briefly(fine_tune=True, epochs=4).save(tmp_path)
    tuned, still = load(tmp_path), briefly(fine_tune=True, epochs=1, learning_rate=1e-12)
    assert set(tuned.history_["network"]) == {"shipped"}
    assert tuned.history_["val_loss"].min() < still.history_["val_loss"].min()
    assert tuned.detect(samples.product([1] * 40))[0]["direction"].tolist() == ["nuke"]


def test_a_small_log_is_not_fine_tuned_on():
    with pytest.raises(InputError, match="Fine-tuning needs 10,000"):
        Detector(fine_tune=True).fit(samples.product())


def test_planting_keeps_the_real_rows_and_the_logs_dates():
    scale = Scale(1, 5, 5, 1)
    rows = step([levels(scale)], {}, samples.rows_of(samples.product(pace=3)))
    both = with_events(rows.assign(held=np.arange(len(rows)) > 1500), scale, 0)
    real = both.take(both["event"] < 0)
    assert (real["level"] == rows["level"]).all() and (real["time"] == rows["time"]).all()
    assert (np.diff(both["time"]) >= 0).all() and not (both["time"] % DAY).any()
    sides = pd.Series(both["level"]).groupby(both["side"]).mean()
    assert sides[-1] + 1 < sides[0] < sides[1] - 1


def test_two_fits_with_one_seed_agree_though_they_run_in_two_threads():
    def fitted(_):
        return samples.quick("lstm").fit(samples.history("ratings")).history_

    with ThreadPoolExecutor(2) as threads:
        first, second = threads.map(fitted, range(2))
    assert first.equals(second) and first.equals(fitted(None))
