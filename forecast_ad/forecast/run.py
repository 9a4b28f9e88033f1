"""How a training run is carried out. Importing this needs no PyTorch."""

import threading
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np

from forecast_ad.core.checked import Count, Seed
from forecast_ad.core.errors import InputError

Weights = dict[str, np.ndarray]
Curve = list[list[float]]
"""Each epoch's training loss and validation loss."""
Accelerator = Literal["auto", "cpu", "gpu"]
RANDOM_STATE = threading.RLock()
"""Held while PyTorch's random numbers are in use, since all threads share them."""


def gpu_device() -> str | None:
    import torch

    if torch.cuda.is_available():
        return "cuda"
    return "mps" if torch.backends.mps.is_available() else None


def check_accelerator(accelerator: Accelerator) -> None:
    if accelerator == "gpu" and gpu_device() is None:
        raise InputError("A GPU was asked for, but PyTorch finds none. Use --accelerator cpu.")


def shape_of(weights: Weights) -> dict[str, Any]:
    """The arguments of the `Forecaster` that has these weights."""
    (outputs, width), (gates, features) = (
        weights[name].shape for name in ("output.weight", "lstm.weight_ih_l0")
    )
    return {
        "features": features,
        "outputs": outputs,
        "width": width,
        "depth": sum("weight_hh" in name for name in weights),
        "cell": "gru" if gates == 3 * width else "lstm",
    }


@dataclass(frozen=True)
class Run:
    seed: Seed = 0
    accelerator: Accelerator = "auto"
    devices: Count = 1
    checkpoints: Path | None = None
    """A folder from which an interrupted run of the same job carries on."""
    logger: Literal["csv", "tensorboard"] | None = None
    logs: Path | None = None
    """The logger's folder."""


@dataclass(frozen=True)
class Schedule:
    epochs: int
    rate: float | None = None
    batch: int | None = None
