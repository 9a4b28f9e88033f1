"""The networks, and the losses that they are trained on."""

from collections.abc import Callable
from copy import deepcopy
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import cross_entropy, huber_loss

from forecast_ad.core.errors import InputError
from forecast_ad.forecast.datasets import Batch
from forecast_ad.forecast.run import RANDOM_STATE, Weights, shape_of

_CELLS = {"lstm": nn.LSTM, "gru": nn.GRU}
_RATER_WIDTH = 24
_DEPARTURE_WEIGHT = 0.1
_NARROWEST = -1.5  # log deviation; on a constant item it would fall without end


class Forecaster(nn.Module):
    """A stacked LSTM that reads a sequence and forecasts what follows it. The outputs of a
    `gaussian` one are the means, and then the logarithms of their deviations."""

    replayable = True

    def __init__(
        self,
        features: int,
        outputs: int,
        width: int,
        depth: int,
        dropout: float = 0,
        cell: str = "lstm",
        gaussian: bool = False,
    ) -> None:
        super().__init__()
        self.error = _gaussian if gaussian else _miss
        between = dropout * (depth > 1)
        self.lstm = _CELLS[cell](features, width, depth, batch_first=True, dropout=between)
        self.dropout = nn.Dropout(dropout)
        self.output = nn.Linear(width, outputs)
        nn.init.zeros_(self.output.weight)
        nn.init.zeros_(self.output.bias)

    def forward(self, sequences: Tensor) -> Tensor:
        return self.output(self.dropout(self.lstm(sequences)[0][:, -1]))

    def loss(self, batch: Batch) -> Tensor:
        return self.error(self(batch["sequence"]), batch)


class OwnForecaster(nn.Module):
    """A user's module, in the place of a `Forecaster`. An instance stays as it is."""

    replayable = False

    def __init__(self, own: Any, shape: tuple[int, int], outputs: int, gaussian: bool) -> None:
        super().__init__()
        self.error = _gaussian if gaussian else _miss
        contract = f"map a tensor (batch, {shape[0]}, {shape[1]}) to one (batch, {outputs})"
        try:
            self.own = deepcopy(own) if isinstance(own, nn.Module) else own(shape[1], outputs)
            found = self.own.eval()(torch.zeros(3, *shape))  # which also sizes a lazy layer
        except (TypeError, AttributeError, RuntimeError) as error:
            raise InputError(
                f"module must be a torch.nn.Module, made as module(features, outputs), and "
                f"{contract}: {error}"
            ) from None
        if getattr(found, "shape", None) != (3, outputs) or not found.requires_grad:
            raise InputError(f"The module must {contract}, and have weights to train.")
        self.train()

    def forward(self, sequences: Tensor) -> Tensor:
        return self.own(sequences)

    def loss(self, batch: Batch) -> Tensor:
        return self.error(self(batch["sequence"]), batch)


class Linear(nn.Sequential):
    """The control for `module`: each output is a weighted sum of all steps' features."""

    def __init__(self, features: int, outputs: int) -> None:
        super().__init__(nn.Flatten(), nn.LazyLinear(outputs))


class RatingForecaster(Forecaster):
    """Also forecasts each rating of the next window, as a correction to the item's counts.

    The LSTM's correction knows nothing of accounts. A small layer on top adds the rater.
    """

    def __init__(self, features: int, levels: int, traits: int, **shape: Any) -> None:
        super().__init__(features, 2 + levels, **shape)
        self.rater = nn.Linear(traits + levels, _RATER_WIDTH)
        self.verdict = nn.Linear(_RATER_WIDTH, levels)
        nn.init.zeros_(self.verdict.weight)

    def loss(self, batch: Batch) -> Tensor:
        # An item's first window has no earlier ones, and gets no correction.
        context = self(batch["sequence"]) * batch["sequence"][:, -1, -1:]
        logits = batch["logits"] + context[batch["window"], 2:]
        logits = logits + self.verdict(self.rater(torch.cat([batch["traits"], logits], 1)).relu())
        # Classes along the first axis are several times faster on the CPU.
        each = cross_entropy(logits.T[None], batch["level"][None], reduction="none")[0]
        surprise = (each * batch["trust"]).sum() / batch["trust"].sum().clamp(min=1)
        return surprise + _DEPARTURE_WEIGHT * _miss(context[:, :2], batch)


def _gaussian(outputs: Tensor, batch: Batch) -> Tensor:
    mean, log_deviation = outputs.chunk(2, dim=1)
    log_deviation = log_deviation.clamp(min=_NARROWEST)
    errors = (batch["target"] - mean) * torch.exp(-log_deviation)
    return _weighed(_robust(errors) + log_deviation, batch)


def _miss(forecast: Tensor, batch: Batch) -> Tensor:
    return _weighed(2 * _robust(forecast - batch["target"]), batch)


def _robust(errors: Tensor) -> Tensor:
    """Half the square, except that an outlier pulls no harder than three deviations do."""
    return huber_loss(errors, torch.zeros_like(errors), reduction="none", delta=3.0)


def _weighed(losses: Tensor, batch: Batch) -> Tensor:
    return (losses.mean(1) * batch["weight"]).sum() / batch["weight"].sum().clamp(min=1)


def on_device(
    weights: Weights, device: str, build: Callable[[], nn.Module] | None = None
) -> Callable[[np.ndarray], np.ndarray]:
    """What `inference.forecaster` gives, computed by PyTorch on a device."""
    with RANDOM_STATE, torch.random.fork_rng([]):
        network = build() if build else Forecaster(**shape_of(weights))
    network.load_state_dict({name: torch.tensor(weights[name]) for name in network.state_dict()})
    network.to(device).eval()

    def forecast(sequences: np.ndarray) -> np.ndarray:
        with torch.inference_mode():
            blocks = torch.from_numpy(sequences).split(1 << 15)
            return torch.cat([network(block.to(device)).cpu() for block in blocks]).numpy()

    return forecast
