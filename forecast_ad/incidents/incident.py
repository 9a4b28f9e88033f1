"""One incident, as it is passed from the item's rows to the tables and the page."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np


@dataclass
class Incident:
    line: dict[str, Any]
    """Its cells in incidents.csv. Times are still microseconds."""
    chart: dict[str, Any]
    suspects: dict[str, np.ndarray] = field(default_factory=dict)
    item_total: tuple[float, int] = (0.0, 0)
    """The sum and the number of all of the item's ratings."""


def rounded(values: np.ndarray, digits: int = 2) -> list[float | None]:
    """For JSON, which has no NaN."""
    return [
        value if math.isfinite(value) else None
        for value in np.round(values.astype(float), digits).tolist()
    ]
