"""Trains a stacked LSTM that keeps its state, on many items' rows side by side.

Each item is cut into chunks, which a stream reads in order. The state goes on from one chunk to
the next, and the gradient does not.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import torch
from torch import Tensor, nn

from forecast_ad.forecast.datasets import Batch, Chunks
from forecast_ad.forecast.loop import Training
from forecast_ad.forecast.optimizers import Muon
from forecast_ad.forecast.run import RANDOM_STATE, Curve, Run, Schedule, Weights
from forecast_ad.forecast.training import contained, run_epochs

Loss = Callable[[Tensor, Batch], Tensor]
_RATE = 6e-3


class Recurrent(nn.Module):
    """The outputs come from a small layer that sees the row itself and each layer's state."""

    def __init__(
        self,
        inputs: int,
        outputs: int,
        memory: bool = True,
        dropout: float = 0,
        widths: tuple[int, ...] = (24, 8),
        head: int = 24,
        ways: int = 1,
    ) -> None:
        """With two `ways` it also reads backwards, and each chunk by itself."""
        super().__init__()
        self.dropout = nn.Dropout(dropout)
        sizes = [inputs, *(ways * width for width in widths)]
        self.layers = nn.ModuleList(
            nn.LSTM(size, width, batch_first=True, bidirectional=ways == 2)
            for size, width in zip(sizes, widths, strict=False)
        )
        self.head, self.output = nn.Linear(sum(sizes), head), nn.Linear(head, outputs)
        for name, part in self.layers.named_parameters():
            width = len(part) // 4
            if "bias_ih" in name:  # memories of many lengths, or a forget gate shut for good
                part.data[width : 2 * width] = torch.linspace(0, 4, width) if memory else -100
            if "weight_hh" in name and not memory:
                part.requires_grad_(False).zero_()

    def forward(self, inputs: Tensor, state: Any = ()) -> tuple[Tensor, Any]:
        seen, after = [inputs], list[Any]()
        for number, layer in enumerate(self.layers):
            hidden, own = layer(
                seen[-1], state[number] if state and not layer.bidirectional else None
            )
            seen, after = [*seen, self.dropout(hidden)], [*after, own]
        return self.output(self.head(torch.cat(seen, -1)).relu()), after


class _Streams(nn.Module):
    """Standardises the inputs, and carries each stream's state from one batch to the next."""

    replayable = True
    centre: Tensor
    spread: Tensor

    def __init__(self, recurrent: Recurrent, loss: Loss, moments: tuple[Tensor, Tensor]) -> None:
        super().__init__()
        self.recurrent, self._loss = recurrent, loss
        self._states: dict[int, list[Tensor]] = {}  # by the number of streams, layer by layer
        self.register_buffer("centre", moments[0], persistent=False)
        self.register_buffer("spread", moments[1], persistent=False)

    def loss(self, batch: Batch) -> Tensor:
        carried = batch["carried"][:, None]
        kept = self._states.get(len(carried), [])
        before = [(state * carried).unbind() for state in kept]
        outputs, after = self.recurrent((batch["inputs"] - self.centre) / self.spread, before)
        after = [torch.stack(state).detach() for state in after]
        for state, latest in zip(self._states.setdefault(len(carried), after), after, strict=True):
            state.copy_(latest)
        return self._loss(outputs, batch)


def train_streams(
    build: Callable[[], Recurrent],
    loss: Loss,
    data: tuple[Chunks, Chunks],
    schedule: Schedule,
    run: Run,
    start: Weights | None = None,
) -> tuple[Weights, Curve]:
    """The weights that did best on the second of the data, for inputs as they come."""
    centre, spread = moments = data[0].moments()
    with RANDOM_STATE, contained(run):
        network = build()
        if start:
            network.load_state_dict(_rescaled(start, -centre / spread, 1 / spread))
        descent = Muon(schedule.rate or _RATE)
        training = Training(_Streams(network, loss, moments), data, descent, schedule.epochs)
        run_epochs(training, data, len(data[0]), replace(run, devices=1, checkpoints=None), "")
    weights, curve = training.outcome()
    weights = {name.removeprefix("recurrent."): data for name, data in weights.items()}
    return {name: data.numpy() for name, data in _rescaled(weights, *moments).items()}, curve


def _rescaled(weights: Weights, centre: Tensor, spread: Tensor) -> dict[str, Tensor]:
    """Weights that do for x what these do for (x - centre) / spread."""
    found = {name: torch.tensor(data) for name, data in weights.items()}
    for weight in (name for name in found if name.startswith(("layers.0.weight_ih", "head.w"))):
        direct = found[weight][:, : len(centre)]
        direct /= spread
        found[weight.replace("weight", "bias")] -= direct @ centre
    return found
