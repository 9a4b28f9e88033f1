"""Every way of training, on PyTorch's meta device, which stands in for a GPU."""

from functools import partial
from itertools import islice

import pytest
import torch
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves

from forecast_ad import Detector
from forecast_ad.detectors.ratings import pretraining as ratings
from forecast_ad.detectors.series import pretraining as series
from forecast_ad.forecast import streams, training
from forecast_ad.forecast.network import Linear
from forecast_ad.forecast.run import Run, Schedule
from forecast_ad.hindsight import pretraining as hindsight
from tests import samples


class Checked(Exception):
    pass


class OneDevice(TorchDispatchMode):
    """As on a GPU, only a single number may come from elsewhere."""

    def __torch_dispatch__(self, operation, types, args=(), kwargs=None):
        given = (one for one in tree_leaves((args, kwargs)) if isinstance(one, torch.Tensor))
        assert len({one.device for one in given if one.ndim}) < 2, f"{operation} mixes devices"
        return operation(*args, **(kwargs or {}))


def two_steps(module, data, *_):
    module.to("meta").datasets[0].move_to("meta")
    for picks in islice(data[0], 2):
        picks = {name: tensor.to("meta") for name, tensor in picks.items()}
        with OneDevice():
            module.batch_loss(0, picks).backward()
    raise Checked


@pytest.fixture(autouse=True)
def on_meta(monkeypatch):
    for place in (training, streams):
        monkeypatch.setattr(place, "run_epochs", two_steps)
    monkeypatch.setattr(ratings, "_PLANTED", 1)


def fit(kind, name, **settings):
    return lambda: Detector(name, **settings).fit(samples.whole(kind))


PATHS = {
    "lstm": fit("ratings", "lstm"),
    "gru": fit("ratings", "lstm", cell="gru"),
    "a module": fit("ratings", "lstm", module=Linear),
    "lstm-counts": fit("ratings", "lstm-counts"),
    "lstm-blocks": fit("ratings", "lstm-blocks"),
    "raters": fit("ratings", "lstm-sequential"),
    "fine-tuning": fit("ratings", "lstm-sequential", signals=["odds"], fine_tune=True),
    "lstm of series": fit("series", "lstm"),
    "lstm-records": fit("series", "lstm-records"),
    "surprise-sequential": fit("series", "surprise-sequential", network=True),
    "shipped for ratings": partial(ratings.pretrain, Run(), 1, Schedule(1)),
    "shipped for series": partial(series.pretrain, Run(), 2, Schedule(1)),
    "hindsight": partial(hindsight.pretrain, Run(), 5, Schedule(1)),
}


@pytest.mark.parametrize("path", PATHS)
def test_no_tensor_is_left_on_another_device(path):
    with pytest.raises(Checked):
        PATHS[path]()


def test_one_that_is_left_would_be_caught(monkeypatch):
    monkeypatch.setattr(series, "_loss", lambda outputs, _: (outputs @ torch.ones(4)).mean())
    with pytest.raises(AssertionError, match="mixes devices"):
        PATHS["shipped for series"]()
