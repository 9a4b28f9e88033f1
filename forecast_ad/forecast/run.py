"""How a training run is carried out. Importing this needs no PyTorch."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np

from forecast_ad.core.checked import Count, Seed

Weights = dict[str, np.ndarray]
Curve = list[list[float]]
"""Each epoch's training loss and validation loss."""
Accelerator = Literal["auto", "cpu", "gpu"]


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
