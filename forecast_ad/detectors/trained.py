"""The settings of every detector that trains a stacked LSTM on the log."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal

from pydantic import Field

from forecast_ad.core.checked import Count, Positive
from forecast_ad.detectors.base import Method
from forecast_ad.forecast.run import Schedule


@dataclass(kw_only=True)
class Trained(Method):
    cell: Literal["lstm", "gru"] = "lstm"
    depth: Count = 2
    width: Count = 16
    epochs: Count = 20
    learning_rate: Positive | None = None
    """At the start; it falls from there. By default each network's own."""
    batch_size: Count | None = None
    """By default it follows the size of the history."""
    dropout: Annotated[float, Field(ge=0, lt=1)] = 0.0

    def unused(self) -> list[str]:
        if hasattr(self, "curve_"):
            return []
        schedule = ["epochs", "learning_rate", "batch_size", "dropout"]
        return ["cell", "depth", "width", *schedule * (not hasattr(self, "tuning_curve_"))]

    @property
    def _schedule(self) -> Schedule:
        return Schedule(self.epochs, self.learning_rate, self.batch_size)

    @property
    def _shape(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("cell", "width", "depth", "dropout")}
