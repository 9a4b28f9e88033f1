"""The detectors, in three layers: a forecast, evidence against it, and a threshold.

A detector is one file with a `Method`, and one line here. The line is all that the commands, the
evaluator and the common test suite need.
"""

import importlib
from collections.abc import Mapping
from typing import Any

from forecast_ad.core.checked import build
from forecast_ad.core.errors import InputError, unknown
from forecast_ad.core.kinds import Kind
from forecast_ad.detectors.base import Method

DEFAULT = "lstm-sequential"
FORMER_DEFAULTS = {"ratings": ("filter-sequential", 2), "series": ("lstm-records", 1)}
"""What a stored model means by the default, up to which format."""
FALLBACK = {"ratings": "counts-sequential", "series": "zscore"}
REGISTRY = {
    "ratings": {
        "lstm-sequential": "lstm_sequential:LstmSequential",
        "filter-sequential": "former.filter_sequential:FilterSequential",
        "counts-sequential": "counts_sequential:CountsSequential",
        "poisson": "poisson:Poisson",
        "lstm": "lstm:Lstm",
        "zscore": "zscore:ZScore",
        "zscore-offline": "zscore_offline:ZScoreOffline",
        "ewma": "ewma:Ewma",
        "chi2": "chi2:Chi2",
        "dc1": "dc1:Dc1",
        "random": "random:Random",
    },
    "series": {
        "lstm-sequential": "lstm_sequential:LstmSequential",
        "lstm-records": "lstm_records:LstmRecords",
        "ridge": "ridge:Ridge",
        "lstm": "lstm:Lstm",
        "zscore": "zscore:ZScore",
        "ewma": "ewma:Ewma",
        "adaptive-threshold": "adaptive_threshold:AdaptiveThreshold",
        "pca": "pca:Pca",
        "robust-pca": "robust_pca:RobustPca",
    },
}
NAMES = list(REGISTRY["ratings"] | REGISTRY["series"])


def check_name(name: str) -> None:
    if name not in NAMES and not is_import_path(name):
        raise unknown("detector", name, NAMES)


def is_import_path(name: str) -> bool:
    return ":" in name or "." in name


def make(name: str, kind: Kind, parameters: Mapping[str, Any]) -> Method:
    check_name(name)
    if is_import_path(name):
        from forecast_ad.detectors.external import External

        return External(name, dict(parameters))
    if name not in REGISTRY[kind]:
        raise InputError(f"{name} is not for {kind}. These are: {', '.join(REGISTRY[kind])}.")
    method = _build(name, kind, parameters)
    if not getattr(method, "pretrained", True):  # that asks for the filter's own odds
        return _build(FORMER_DEFAULTS[kind][0], kind, parameters)
    return method


def was_default(name: str, kind: Kind) -> bool:
    return name == FORMER_DEFAULTS[kind][0]


def _build(name: str, kind: Kind, parameters: Mapping[str, Any]) -> Method:
    module, cls = REGISTRY[kind][name].split(":")
    method = getattr(importlib.import_module(f"{__name__}.{kind}.{module}"), cls)
    return build(method, parameters, f"parameter of {name}")
