"""How a training run is carried out, as opposed to what it learns."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np

from forecast_ad.core.checked import Count, Seed

Weights = dict[str, np.ndarray]
Accelerator = Literal["auto", "cpu", "gpu"]


@dataclass(frozen=True)
class Run:
    seed: Seed = 0
    accelerator: Accelerator = "auto"
    devices: Count = 1
    checkpoints: Path | None = None
    """A folder from which an interrupted run of the same job carries on."""
