"""Finds fake-rating campaigns, and anomalies in metric series, while they are still running.

The package reads as its flow, and imports point one way along it:

    core -> data -> features -> forecast -> detectors -> model -> incidents -> engines -> report
            attacks -> the same detectors -> evaluation -> report

Only the names below, `forecast_ad.spark.score` and the commands are public.
"""

import importlib
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from forecast_ad.api import Detector, Watch, evaluate, inject, load, read
    from forecast_ad.attacks.ratings.shop import simulate
    from forecast_ad.core.errors import InputError
    from forecast_ad.evaluation.amoc import amoc, cost_saved, stopped, within
    from forecast_ad.folders import decide, erase, import_decisions

__all__ = [
    "Detector", "InputError", "Watch", "amoc", "cost_saved", "decide", "erase", "evaluate",
    "import_decisions", "inject", "load", "read", "simulate", "stopped", "within",
]  # fmt: skip
_HOMES = {
    "InputError": "core.errors",
    "simulate": "attacks.ratings.shop",
}
_HOMES |= dict.fromkeys(["decide", "erase", "import_decisions"], "folders")
_HOMES |= dict.fromkeys(["amoc", "cost_saved", "stopped", "within"], "evaluation.amoc")


def __getattr__(name: str) -> Any:
    """Import on first use, so that `forecast-ad --help` answers at once."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES.get(name, 'api')}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
