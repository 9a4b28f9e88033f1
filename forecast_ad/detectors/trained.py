"""The settings of every detector that trains a stacked LSTM on the log."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from forecast_ad.core.checked import Count, Positive
from forecast_ad.detectors.base import Method
from forecast_ad.detectors.external import imported
from forecast_ad.forecast.inference import Network, forecaster
from forecast_ad.forecast.run import Accelerator, Schedule, Weights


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


@dataclass(kw_only=True)
class Replaceable(Trained):
    module: Any = None
    """A `torch.nn.Module` in the LSTM's place: its class, its import path or an instance."""

    def unused(self) -> list[str]:
        if not hasattr(self, "curve_"):
            return [*super().unused(), "module"]
        return [*self._shape] * (self.module is not None)

    def _builder(self, sequence: np.ndarray, outputs: int, gaussian: bool) -> Callable[[], Any]:
        """Makes the network for such sequences. A user's is kept in `_own`, for scoring."""
        from forecast_ad.forecast.network import Forecaster, OwnForecaster

        if self.module is None:
            return partial(Forecaster, sequence.shape[2], outputs, gaussian=gaussian, **self._shape)
        own = imported(self.module) if isinstance(self.module, str) else self.module
        self._own = partial(OwnForecaster, own, sequence.shape[1:], outputs, gaussian)
        return self._own

    def _forecaster(self, weights: Weights, accelerator: Accelerator) -> Network:
        return forecaster(weights, accelerator, getattr(self, "_own", None))
