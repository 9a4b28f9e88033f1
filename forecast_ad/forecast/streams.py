"""Trains a stacked LSTM that keeps its state, on many items' rows side by side.

Each item is cut into chunks, which a stream reads in order. The state goes on from one chunk to
the next, and the gradient does not.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import Any, cast

import numpy as np
import torch
from lightning.pytorch.core.optimizer import LightningOptimizer
from torch import Tensor, nn

from forecast_ad.core.rows import ranges
from forecast_ad.core.stage import Columns
from forecast_ad.forecast.network import Batch
from forecast_ad.forecast.run import Curve, Run, Schedule, Weights
from forecast_ad.forecast.training import KeepsBest, contained, run_epochs

Loss = Callable[[Tensor, Batch], Tensor]
_CHUNK, _STREAMS = 64, 96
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


class Chunks:
    """Items' columns, padded with zeros to whole chunks. One column is the `inputs`."""

    def __init__(
        self,
        parts: Iterable[tuple[np.ndarray, Columns]],
        streams: int | None = None,
        length: int = _CHUNK,
    ):
        """Each part has its items' numbers of rows, and their columns item by item."""
        counts = []
        tables: list[Columns] = []
        for sizes, columns in parts:
            counts.append(-(-sizes[sizes > 0] // length))
            places = ranges((np.cumsum(counts[-1]) - counts[-1]) * length, sizes[sizes > 0])
            tables.append({})
            for name, data in (columns | {"real": np.ones(len(places))}).items():
                padded = np.zeros((counts[-1].sum() * length, *data.shape[1:]), np.float16)
                padded[places] = data
                tables[-1][name] = padded.reshape(-1, length, *data.shape[1:])
        self.counts = np.concatenate(counts)
        self.streams = min(streams or _STREAMS, int(self.counts.sum()))
        self.tables = {
            name: np.concatenate([one.pop(name) for one in tables]) for name in list(tables[0])
        }

    def __len__(self) -> int:
        return int(self.counts.sum()) // self.streams

    def __iter__(self) -> Iterator[Batch]:
        items, firsts = (
            torch.randperm(len(self.counts)).numpy(),
            np.cumsum(self.counts) - self.counts,
        )
        order = ranges(firsts[items], self.counts[items])[: len(self) * self.streams]
        steps = order.reshape(self.streams, -1).T
        for chunks, carried in zip(steps, ~np.isin(steps, firsts), strict=True):
            batch = {name: data[chunks] for name, data in self.tables.items()} | {
                "carried": carried
            }
            yield {name: torch.from_numpy(data).float() for name, data in batch.items()}

    def moments(self) -> tuple[Tensor, Tensor]:
        """The inputs' means and deviations."""
        sample = torch.from_numpy(
            self.tables["inputs"][::20][self.tables["real"][::20] > 0]
        ).float()
        return sample.mean(0), sample.std(0).clamp(min=1e-3)


class _Training(KeepsBest):
    centre: Tensor
    spread: Tensor

    def __init__(
        self, network: Recurrent, loss: Loss, moments: tuple[Tensor, Tensor], schedule: Schedule
    ) -> None:
        super().__init__(network, schedule.epochs)
        self.loss, self.rate = loss, schedule.rate or _RATE
        self.state: list[tuple[Tensor, Tensor]] = []
        self.automatic_optimization = False  # there are two optimizers
        self.register_buffer("centre", moments[0])
        self.register_buffer("spread", moments[1])

    def training_step(self, batch: Batch, number: int) -> None:
        self.zero_grad()
        self.manual_backward(self._step(batch, number))
        nn.utils.clip_grad_norm_(self.parameters(), 0.5)
        done = self.global_step / (2 * self.trainer.estimated_stepping_batches)
        for optimizer in cast(list[LightningOptimizer], self.optimizers()):
            optimizer.param_groups[0]["lr"] = self.rate * min(0.04 + 20 * done, 1 - done)
            optimizer.step()

    def validation_step(self, batch: Batch, number: int) -> None:
        self._step(batch, number)

    def _step(self, batch: Batch, number: int) -> Tensor:
        carried = batch["carried"][:, None]
        state = [[part.detach() * carried for part in own] for own in self.state if number]
        outputs, self.state = self.network((batch["inputs"] - self.centre) / self.spread, state)
        return self.log_loss(self.loss(outputs, batch), 1)

    def configure_optimizers(self) -> Any:
        """Muon gets as far as AdamW in a fraction of the steps, but takes only matrices."""
        free = [part for part in self.parameters() if part.requires_grad]
        matrices, biases = ([part for part in free if part.ndim == n] for n in (2, 1))
        return [
            torch.optim.Muon(matrices, weight_decay=0.01, adjust_lr_fn="match_rms_adamw"),
            torch.optim.AdamW(biases, weight_decay=0, fused=True),
        ]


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
    with contained(run.seed):
        network = build()
        if start:
            network.load_state_dict(_rescaled(start, -centre / spread, 1 / spread))
        training = _Training(network, loss, moments, schedule)
        run_epochs(training, data, len(data[0]), replace(run, devices=1, checkpoints=None), "")
    weights, curve = training.outcome()
    return {name: data.numpy() for name, data in _rescaled(weights, *moments).items()}, curve


def _rescaled(weights: Weights, centre: Tensor, spread: Tensor) -> dict[str, Tensor]:
    """Weights that do for x what these do for (x - centre) / spread."""
    found = {name: torch.tensor(data) for name, data in weights.items()}
    for weight in (name for name in found if name.startswith(("layers.0.weight_ih", "head.w"))):
        direct = found[weight][:, : len(centre)]
        direct /= spread
        found[weight.replace("weight", "bias")] -= direct @ centre
    return found
