"""The `LightningModule` that trains every network of the package."""

import copy
import logging
from collections.abc import Callable
from typing import Any

import lightning
import numpy as np
import torch
from torch import Tensor, nn

from forecast_ad.core.errors import InputError
from forecast_ad.forecast.datasets import Dataset, Picks
from forecast_ad.forecast.optimizers import Adam, Muon
from forecast_ad.forecast.replay import Replay
from forecast_ad.forecast.run import Curve, Weights

LOSSES = ("train_loss", "val_loss")
_TRAINING, _VALIDATION = 0, 1
_notes = logging.getLogger(__name__)


class Training(lightning.LightningModule):
    """Trains a network that has a method `loss(batch)`, and keeps its best weights and its curve.

    These are buffers, so checkpoints and other processes keep them too. Within an epoch nothing is
    read back from the device.
    """

    curve: Tensor
    totals: Tensor
    """For training and for validation: the epoch's sum of losses, and of the batches' sizes."""

    def __init__(
        self,
        network: nn.Module,
        datasets: tuple[Dataset, Dataset],
        descent: Adam | Muon,
        epochs: int,
    ) -> None:
        super().__init__()
        self.automatic_optimization = False  # the whole step is recorded, optimizers included
        self.network: Any = network
        self.best: Any = copy.deepcopy(network).requires_grad_(False)
        self.datasets, self.descent = datasets, descent
        self.loss_to_beat = np.inf
        self.register_buffer("curve", torch.full((epochs, 2), torch.inf))
        self.register_buffer("totals", torch.zeros(2, 2), persistent=False)

    @property
    def replayed(self) -> bool:
        """Whether steps are recorded. A user's module may do what a recording would not repeat."""
        alone = self.trainer.world_size == 1
        return self.device.type == "cuda" and alone and self.network.replayable

    def configure_optimizers(self) -> Any:
        weights = [weight for weight in self.network.parameters() if weight.requires_grad]
        return self.descent.optimizers(weights, self.replayed)

    def on_train_start(self) -> None:
        for dataset in set(self.datasets):
            dataset.move_to(self.device)
        self._update: Callable[[Picks], None] = self._descend
        self._groups = [optimizer.param_groups[0] for optimizer in self.trainer.optimizers]
        self._steps = int(self.trainer.num_training_batches)
        if self.replayed:
            self._update = Replay(self._descend)
            self._rate = torch.zeros((), device=self.device)
        for optimizer in self.trainer.optimizers:  # a checkpoint may come from another device
            optimizer.param_groups[0].update(optimizer.defaults)

    def training_step(self, picks: Picks, number: int) -> None:
        epochs = len(self.curve)
        steps_done = (self.current_epoch * self._steps + number) / (epochs * self._steps)
        rate = self.descent.rate_at(self.current_epoch / epochs, steps_done)
        for group in self._groups:
            group["lr"] = self._rate.fill_(rate) if self.replayed else rate
        self._update(picks)

    def validation_step(self, picks: Picks) -> None:
        self.batch_loss(_VALIDATION, picks)

    def batch_loss(self, part: int, picks: Picks) -> Tensor:
        """The loss on picks of the first or the second data set. It is added to the totals."""
        loss, size = (
            self.network.loss(self.datasets[part].gather(picks)),
            len(next(iter(picks.values()))),
        )
        self.totals[part, 0].add_(loss.detach(), alpha=size)
        self.totals[part, 1].add_(size)
        return loss

    def _descend(self, picks: Picks) -> None:
        self.network.zero_grad()
        self.manual_backward(self.batch_loss(_TRAINING, picks))
        if self.descent.most_gradient:
            nn.utils.clip_grad_norm_(self.network.parameters(), self.descent.most_gradient)
        for optimizer in self.trainer.optimizers:
            optimizer.step()

    def on_train_epoch_end(self) -> None:
        totals = self.trainer.strategy.reduce(self.totals.clone(), reduce_op="sum")
        losses = totals[:, 0] / totals[:, 1]
        self.totals.zero_()
        self.log_dict(dict(zip(LOSSES, losses, strict=True)))
        if losses[_VALIDATION] < self.curve[:, _VALIDATION].min().clamp(max=self.loss_to_beat):
            self.best.load_state_dict(self.network.state_dict())
        self.curve[self.current_epoch] = losses

    def on_train_end(self) -> None:
        """Lets go of the device's memory."""
        del self._update
        for dataset in self.datasets:
            dataset.move_to("cpu")

    def outcome(self) -> tuple[Weights, Curve]:
        curve = self.curve[self.curve[:, _VALIDATION].isfinite()].tolist()
        if not curve:
            raise InputError("Training diverged: no loss is finite. Lower learning_rate.")
        if min(loss for _, loss in curve) >= self.loss_to_beat:
            _notes.warning("No epoch did better than the untrained network, so that one is kept.")
        return {name: data.cpu().numpy() for name, data in self.best.state_dict().items()}, curve
