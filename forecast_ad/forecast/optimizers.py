"""The two ways in which weights follow their gradients, each with its course of learning rates."""

from dataclasses import dataclass
from typing import Any, ClassVar

import torch
from torch import Tensor, nn
from torch.optim import Optimizer


@dataclass(frozen=True)
class Adam:
    """For a short training on one log. The rate falls after each epoch."""

    rate: float
    most_gradient: ClassVar[float | None] = None

    def optimizers(self, weights: list[nn.Parameter], replayed: bool) -> list[Optimizer]:
        return [torch.optim.Adam(weights, fused=True, capturable=replayed)]

    def rate_at(self, epochs_done: float, steps_done: float) -> float:
        """Both are shares of the whole training."""
        return self.rate * 0.03**epochs_done


@dataclass(frozen=True)
class Muon:
    """For a long training. It gets as far as AdamW in a fraction of the steps, but takes only
    matrices. The rate rises at first, and then falls to zero."""

    rate: float
    most_gradient: ClassVar[float | None] = 0.5

    def optimizers(self, weights: list[nn.Parameter], replayed: bool) -> list[Optimizer]:
        matrices = [weight for weight in weights if weight.ndim == 2]
        biases = [weight for weight in weights if weight.ndim == 1]
        muon = _ReplayableMuon if replayed else torch.optim.Muon
        return [
            muon(matrices, weight_decay=0.01, adjust_lr_fn="match_rms_adamw"),
            torch.optim.AdamW(biases, weight_decay=0, fused=True, capturable=replayed),
        ]

    def rate_at(self, epochs_done: float, steps_done: float) -> float:
        return self.rate * min(0.04 + 20 * steps_done, 1 - steps_done)


class _ReplayableMuon(torch.optim.Muon):
    """PyTorch's Muon reads its rate on the host, so a recording would keep the first one. This
    takes a step at the rate 1, and goes back on the device to the share that the rate gives."""

    @torch.no_grad()
    def step(self, closure: Any = None) -> Any:
        (group,) = self.param_groups
        rate: Tensor = group["lr"]
        before = [weight.clone() for weight in group["params"]]
        group["lr"] = 1.0
        super().step(closure)
        group["lr"] = rate
        for weight, start in zip(group["params"], before, strict=True):
            torch.lerp(start, weight, rate, out=weight)
