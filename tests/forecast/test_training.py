import json
import logging
import subprocess
from contextlib import nullcontext
from functools import partial

import numpy as np
import pytest
import torch

from forecast_ad import Detector, InputError, load
from forecast_ad.core import progress
from forecast_ad.forecast.datasets import Samples
from forecast_ad.forecast.inference import forecaster
from forecast_ad.forecast.network import Forecaster, on_device
from forecast_ad.forecast.optimizers import Muon
from forecast_ad.forecast.run import Run, Schedule, gpu_device
from forecast_ad.forecast.training import _trainer, train
from tests import samples

SEQUENCES = np.random.default_rng(0).normal(size=(3000, 5, 2)).astype(np.float32)
HELD = np.arange(3000) >= 2500


def learn(target, epochs, run=None):
    data = Samples({"sequence": SEQUENCES, "target": target, "weight": np.ones(3000, np.float32)})
    return train(partial(Forecaster, 2, 1, 8, 2), data, HELD, Schedule(epochs), run or Run())


@pytest.mark.parametrize("depth", [1, 2, 3])
def test_numpy_inference_matches_pytorch(depth):
    rng = np.random.default_rng(0)
    shapes = Forecaster(2, 3, 7, depth).state_dict()
    weights = {
        name: rng.normal(0, 0.5, data.shape).astype(np.float32) for name, data in shapes.items()
    }
    np.testing.assert_allclose(
        forecaster(weights, "cpu")(SEQUENCES), on_device(weights, "cpu")(SEQUENCES), atol=1e-5
    )


def test_the_network_learns_and_the_best_epoch_is_kept():
    target = SEQUENCES[:, -3, :1] / 2
    weights, curve = learn(target, 6)
    error = ((forecaster(weights, "cpu")(SEQUENCES) - target)[HELD] ** 2).mean()
    assert error < 0.05 * target.var()
    assert error == pytest.approx(min(loss for _, loss in curve), rel=1e-3)


def test_training_stops_early_on_noise_and_leaves_the_global_seed_alone():
    before = torch.random.get_rng_state()
    curve = learn(np.random.default_rng(1).normal(size=(3000, 1)).astype(np.float32), 60)[1]
    assert len(curve) < 20
    assert torch.equal(before, torch.random.get_rng_state())


def interrupt_fourth_epoch(monkeypatch):
    """Gives a list that grows by one with each epoch."""
    epochs = []

    def advance(_):
        epochs.append(1)
        if len(epochs) == 4:
            raise KeyboardInterrupt

    monkeypatch.setattr(progress, "display", lambda *_: nullcontext(advance))
    return epochs


def test_an_interrupted_run_carries_on(tmp_path, monkeypatch, caplog):
    epochs = interrupt_fourth_epoch(monkeypatch)
    job = partial(learn, SEQUENCES[:, -3, :1] / 2, 6, Run(checkpoints=tmp_path))
    with pytest.raises(KeyboardInterrupt):
        job()
    with caplog.at_level(logging.INFO, "forecast_ad"):
        curve = job()[1]
    assert "Carrying on" in caplog.text
    assert (len(curve), len(epochs)) == (6, 7)
    assert not list(tmp_path.iterdir())


def test_two_cpu_processes_train_a_model_as_good_as_one(tmp_path, model):
    samples.history("ratings").to_csv(tmp_path / "log.csv", index=False)
    flags = ["--out", "two", "--devices", "2", "--accelerator", "cpu", "--set", "epochs=3"]
    subprocess.run([*samples.COMMAND, "train", "log.csv", *flags], cwd=tmp_path, check=True)
    one, two = (
        json.loads((folder / "model.json").read_text())["learned"]["curve_"]
        for folder in (model, tmp_path / "two")
    )
    assert one != two
    assert two[-1][1] == pytest.approx(one[-1][1], abs=0.02)
    data, rows = samples.attacked_shop()
    assert load(tmp_path / "two").score(data)["alarm"][rows].any()


@pytest.mark.skipif(gpu_device() is not None, reason="this machine has a GPU")
def test_a_missing_gpu_is_a_clear_error(model):
    with pytest.raises(InputError, match="GPU was asked for"):
        Detector(accelerator="gpu").fit(samples.shop())
    detector = load(model)
    detector.accelerator = "gpu"
    with pytest.raises(InputError, match="GPU was asked for"):
        detector.score(samples.shop())


@pytest.mark.parametrize(("asked", "used"), [("auto", ("cpu", 2)), ("gpu", ("gpu", 1))])
def test_several_devices_on_a_mac(monkeypatch, asked, used):
    monkeypatch.setattr("torch.cuda.is_available", lambda: False)
    monkeypatch.setattr("torch.backends.mps.is_available", lambda: True)
    monkeypatch.setattr("lightning.Trainer", dict)
    settings = _trainer(Run(accelerator=asked, devices=2), 1, 1, [], "")
    assert (settings["accelerator"], settings["devices"]) == used


def test_a_batch_holds_its_samples_ratings_and_only_zeros_beside_them():
    offsets = np.array([0, 2, 2, 5])
    data = Samples({"weight": np.array([7, 8, 9])}, {"trust": np.arange(1, 6)}, offsets)
    data.move_to("cpu")
    batch = data.gather(data.pick([2, 1, 0]))
    assert batch["weight"].tolist() == [9, 8, 7]
    assert batch["trust"][:5].tolist() == [3, 4, 5, 1, 2] and not batch["trust"][5:].any()
    assert batch["window"][:5].tolist() == [0, 0, 0, 2, 2]


def test_the_muon_that_can_be_replayed_takes_pytorchs_steps():
    start, *gradients = torch.randn(4, 6, 5, generator=torch.Generator().manual_seed(0))
    ends = []
    for replayed, as_rate in ((False, float), (True, torch.tensor)):
        weights = [torch.nn.Parameter(start.clone()), torch.nn.Parameter(torch.zeros(1))]
        muon = Muon(0).optimizers(weights, replayed)[0]
        for rate, weights[0].grad in zip((0.1, 0.02, 0.3), gradients, strict=True):
            muon.param_groups[0]["lr"] = as_rate(rate)
            muon.step()
        ends.append(weights[0].detach())
    np.testing.assert_allclose(*ends, atol=1e-5)
    assert (ends[0] - start).abs().max() > 0.05


@pytest.mark.parametrize(
    ("name", "said"),
    [
        ("zscore", ["No effect on training: accelerator", "No effect on scoring: accelerator"]),
        ("lstm-sequential", ["No effect on training", "No effect on scoring"]),
    ],
)
def test_a_gpu_that_is_asked_for_and_not_used_is_named(monkeypatch, caplog, name, said):
    monkeypatch.setattr("forecast_ad.forecast.run.gpu_device", lambda: "cuda")
    Detector(name, accelerator="gpu").fit(samples.product()).score(samples.product())
    assert all(words in caplog.text for words in said)


def test_devices_that_train_nothing_are_named_and_usual_settings_are_not(caplog):
    Detector("zscore").fit(samples.shop()).score(samples.shop())
    assert "No effect" not in caplog.text
    Detector("zscore", devices=2).fit(samples.shop())
    assert "No effect on training: devices" in caplog.text
