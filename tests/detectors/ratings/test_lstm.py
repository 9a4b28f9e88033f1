"""The network of `lstm`: what it reads, what training adds, and what can take its place."""

import numpy as np
import pandas as pd
import pytest
import torch
from numpy.testing import assert_allclose
from torch import nn

from forecast_ad import Detector, InputError, load
from forecast_ad.core.names import Names
from forecast_ad.core.rows import SECOND, Rows
from forecast_ad.core.stage import step
from forecast_ad.features.ratings.window_raters import company
from forecast_ad.forecast.network import Linear
from tests import samples

UNTRAINED = {"learning_rate": 1e-12, "epochs": 1}


def moody(size=30_000):
    """Raters are harsh or kind, and one sort comes at a time, as for an item's next 20."""
    rng = np.random.default_rng(0)
    item = rng.integers(20, size=size)
    run = pd.Series(item).groupby(item).cumcount().to_numpy() // 20
    kind = rng.random((20, run.max() + 1))[item, run] < 0.5
    rating = np.clip(np.round(rng.normal(2.7 + 1.3 * kind, 0.7)), 1, 5)
    user = 2 * rng.integers(150, size=size) + kind
    time = pd.date_range("2024-01-01", periods=size, freq="10min")
    return pd.DataFrame({"user": user, "item": item, "rating": rating, "timestamp": time})


@pytest.mark.parametrize("settings", [{}, {"cell": "gru"}, {"module": Linear}])
def test_training_tells_an_attack_from_a_run_of_harsh_raters(settings):
    log = moody()
    own = log.index[(log["item"] == 0) & (log.index > 25_000) & (log["user"] % 2 == 1)][:30]
    log.loc[own, "rating"] = log["rating"][log["user"] % 2 == 0][:30].to_numpy()

    def outranked(**given):
        scores = Detector("lstm", **given).fit(log[:20_000]).score(log)["score"][20_000:]
        return (scores[log["item"] != 0] > scores[own].max()).mean()

    assert outranked(**settings) < 0.001 < 0.01 < outranked(**UNTRAINED)


def test_a_company_is_the_mean_of_its_windows_raters():
    rng, size = np.random.default_rng(0), 60
    time, item = np.cumsum(rng.integers(1, 500, size)) * SECOND, rng.integers(2, size=size)
    shapes = {"habits": 17, "leanings": 5, "taste": 3}
    columns = {name: rng.normal(size=(size, n)).astype("f4") for name, n in shapes.items()}
    rows = Rows("ratings", Names("ab"), Names(), columns | {"time": time, "item": item})
    found = step([company(4)], {}, rows)["company"]
    waits = pd.Series(time / SECOND).groupby(item).diff().fillna(0)
    for column, values in {0: columns["habits"][:, 0], -1: np.log1p(waits) / 10}.items():
        means = pd.Series(values).groupby(item).rolling(4, 1).sum().droplevel(0).sort_index() / 4
        assert_allclose(found[:, column], means, atol=1e-5)


def test_a_large_network_keeps_its_start_if_no_epoch_beats_it(caplog):
    log = moody(6000).assign(user=None, rating=samples.honest(6000))
    large = Detector("lstm", width=64, depth=3, learning_rate=30).fit(log).score(log)["score"]
    assert "No epoch did better than the untrained network" in caplog.text
    assert_allclose(large, Detector("lstm", **UNTRAINED).fit(log).score(log)["score"], atol=1e-3)


@pytest.mark.parametrize("kind", ["ratings", "series"])
def test_a_gru_is_stored_and_loaded(tmp_path, kind):
    detector = samples.quick("lstm", cell="gru").fit(log := samples.history(kind))
    detector.save(tmp_path)
    assert len(load(tmp_path)._model.method.weights_["lstm.weight_hh_l0"]) == 3 * 16
    assert load(tmp_path).score(log).equals(detector.score(log))


@pytest.mark.parametrize(("kind", "outputs"), [("ratings", 4), ("series", 1)])
def test_a_module_may_be_a_class_a_path_or_an_instance_which_stays_as_it_is(
    tmp_path, kind, outputs
):
    log, instance = samples.history(kind), nn.Sequential(nn.Flatten(), nn.LazyLinear(outputs))
    scores = [
        (detector := samples.quick("lstm", module=module)).fit(log).score(log)["score"]
        for module in (Linear, "forecast_ad.forecast.network:Linear", instance)
    ]
    assert scores[0].equals(scores[1]) and scores[0].equals(scores[2])
    assert isinstance(instance[1].weight, torch.nn.UninitializedParameter)
    with pytest.raises(InputError, match="cannot be saved"):
        detector.save(tmp_path)


@pytest.mark.parametrize("module", [nn.Linear, nn.Tanh(), nn.LSTM, dict, 3])
def test_a_module_of_another_shape_is_refused(module):
    with pytest.raises(InputError, match=r"to one \(batch, 4\)"):
        Detector("lstm", module=module).fit(samples.history("ratings"))
