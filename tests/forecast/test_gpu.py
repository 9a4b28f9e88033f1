"""Training and scoring on an NVIDIA GPU. Where there is none, these are skipped."""

from functools import partial

import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose

from forecast_ad import Detector, load
from forecast_ad.detectors.ratings import pretraining as ratings
from forecast_ad.detectors.series import pretraining as series
from forecast_ad.forecast.loop import Training
from forecast_ad.forecast.replay import Replay
from forecast_ad.forecast.run import Run, Schedule
from forecast_ad.hindsight import pretraining as hindsight
from tests import samples
from tests.forecast.test_training import SEQUENCES, interrupt_fourth_epoch, learn

pytestmark = pytest.mark.skipif(not torch.cuda.is_available(), reason="needs an NVIDIA GPU")


def fitted_curve(kind, name, accelerator, **settings):
    detector = samples.quick(name, accelerator=accelerator, **settings).fit(samples.whole(kind))
    return detector.history_[["train_loss", "val_loss"]].to_numpy()


def pretrained_curve(module, count, accelerator):
    return module.pretrain(Run(accelerator=accelerator), count, Schedule(2))[1]


CURVES = {
    "lstm": partial(fitted_curve, "ratings", "lstm"),
    "gru": partial(fitted_curve, "ratings", "lstm", cell="gru"),
    "raters": partial(fitted_curve, "ratings", "lstm-sequential"),
    "lstm of series": partial(fitted_curve, "series", "lstm"),
    "shipped for ratings": partial(pretrained_curve, ratings, 8),
    "shipped for series": partial(pretrained_curve, series, 20),
    "hindsight": partial(pretrained_curve, hindsight, 300),
}


@pytest.mark.parametrize("path", CURVES)
def test_replayed_steps_learn_as_the_cpu_does(path, monkeypatch):
    replays = []
    replay = torch.cuda.CUDAGraph.replay
    monkeypatch.setattr(torch.cuda.CUDAGraph, "replay", lambda g: replays.append(replay(g)))
    assert_allclose(CURVES[path]("gpu"), CURVES[path]("cpu"), rtol=0.02)
    assert len(replays) > 5


def test_replayed_steps_give_the_losses_of_plain_ones(monkeypatch):
    replayed = CURVES["lstm"]("gpu")
    monkeypatch.setattr(Training, "replayed", False)
    assert_allclose(replayed, CURVES["lstm"]("gpu"), rtol=1e-3)


def test_a_replay_does_each_step_once_whatever_its_shape():
    total = torch.zeros((), device="cuda")
    step = Replay(lambda picks: total.add_(picks["numbers"].sum()))
    for numbers in ([1, 2], [10], [3, 4], [20], [5, 6]):
        step({"numbers": torch.tensor(numbers, device="cuda")})
    assert total.item() == 51


def test_dropout_follows_the_seed_and_leaves_the_callers_generator_alone():
    before = torch.cuda.get_rng_state()
    first, again, other = (
        fitted_curve("ratings", "lstm", "gpu", dropout=0.3, seed=seed) for seed in (1, 1, 2)
    )
    assert torch.equal(before, torch.cuda.get_rng_state())
    assert np.array_equal(first, again) and not np.array_equal(first, other)


class Branching(torch.nn.Module):
    """Reads a value back from the device, which no recording can hold."""

    def __init__(self, features, outputs):
        super().__init__()
        self.layer = torch.nn.Linear(features, outputs)

    def forward(self, sequences):
        return self.layer(sequences[:, -1] / max(sequences.abs().max().item(), 1))


def test_a_users_module_is_run_step_by_step():
    curves = (fitted_curve("ratings", "lstm", on, module=Branching) for on in ("gpu", "cpu"))
    assert_allclose(*curves, rtol=0.01)


def test_a_model_from_the_gpu_scores_alike_on_both(tmp_path):
    Detector("lstm", accelerator="gpu", epochs=3).fit(samples.history("ratings")).save(tmp_path)
    on_cpu, on_gpu = (
        load(tmp_path).set_params(accelerator=on).score(samples.shop()) for on in ("cpu", "gpu")
    )
    assert_allclose(on_gpu["score"], on_cpu["score"], rtol=0.01, atol=0.01)


@pytest.mark.parametrize("devices", [("gpu", "gpu"), ("gpu", "cpu"), ("cpu", "gpu")])
def test_an_interrupted_run_carries_on_on_either_device(tmp_path, monkeypatch, devices):
    epochs = interrupt_fourth_epoch(monkeypatch)
    first, second = (Run(accelerator=on, checkpoints=tmp_path) for on in devices)
    target = SEQUENCES[:, -3, :1] / 2
    with pytest.raises(KeyboardInterrupt):
        learn(target, 6, first)
    curve = learn(target, 6, second)[1]
    assert (len(curve), len(epochs)) == (6, 7)
    assert curve[-1][1] < min(curve[2][1], 0.05 * target.var())
