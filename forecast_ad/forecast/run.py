"""How a training run is carried out. Importing this needs no PyTorch."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np

from forecast_ad.core.checked import Count, Seed

Weights = dict[str, np.ndarray]
Curve = list[list[float]]
"""Each epoch's training loss and validation loss."""
Accelerator = Literal["auto", "cpu", "gpu"]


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
