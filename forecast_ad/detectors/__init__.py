"""The detectors, in three layers: a forecast, evidence against it, and a threshold.

A detector is one file with a `Method`, and one line here. The line is all that the commands, the
evaluator and the common test suite need.
"""

import importlib
from collections.abc import Iterable, Mapping
from dataclasses import fields
from typing import Any

from forecast_ad.core.checked import build
from forecast_ad.core.errors import InputError, unknown
from forecast_ad.core.kinds import Kind
from forecast_ad.detectors.base import Method

DEFAULT = "lstm-sequential"
FORMER = {
    ("ratings", DEFAULT): {"filter-sequential": 2},
    ("ratings", "lstm"): {"lstm-blocks": 2, "lstm-counts": 4},
    ("series", DEFAULT): {"lstm-records": 1, "surprise-sequential": 3},
}
"""What a stored model means by a name, up to which format."""
FALLBACK = {"ratings": "counts-sequential", "series": "zscore"}
REGISTRY = {
    "ratings": {
        "lstm-sequential": "lstm_sequential:LstmSequential",
        "filter-sequential": "former.filter_sequential:FilterSequential",
        "counts-sequential": "counts_sequential:CountsSequential",
        "poisson": "poisson:Poisson",
        "lstm": "lstm:Lstm",
        "lstm-counts": "former.lstm_counts:LstmCounts",
        "lstm-blocks": "former.lstm_blocks:LstmBlocks",
        "zscore": "zscore:ZScore",
        "zscore-offline": "zscore_offline:ZScoreOffline",
        "ewma": "ewma:Ewma",
        "chi2": "chi2:Chi2",
        "dc1": "dc1:Dc1",
        "random": "random:Random",
    },
    "series": {
        "lstm-sequential": "lstm_sequential:LstmSequential",
        "surprise-sequential": "former.surprise_sequential:SurpriseSequential",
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


def make(
    name: str, kind: Kind, parameters: Mapping[str, Any], own: Any = None, seed: int = 0
) -> Method:
    """`own` is a user's class or instance, which then needs no import."""
    check_name(name)
    if is_import_path(name):
        from forecast_ad.detectors.external import External

        return External(name, dict(parameters), own, seed)
    if name not in REGISTRY[kind]:
        raise InputError(f"{name} is not for {kind}. These are: {', '.join(REGISTRY[kind])}.")
    method = _build(name, kind, parameters)
    if not getattr(method, "pretrained", True):  # that asks for the method before it
        return _build([*FORMER[kind, DEFAULT]][-1], kind, parameters)
    return method


def check_parameters(name: str, keys: Iterable[str]) -> None:
    """As far as can be told before the kind of data is known."""
    check_name(name)
    classes = [_class(name, kind) for kind, names in REGISTRY.items() if name in names]
    known = {one.name for cls in classes for one in fields(cls)}
    if classes and (odd := set(keys) - known):
        raise unknown(f"parameter of {name}", min(odd), sorted(known))


def name_today(name: str, kind: Kind, stored_format: int) -> str:
    former = FORMER.get((kind, name), {})
    return next((today for today, until in former.items() if stored_format <= until), name)


def first_name(name: str, kind: Kind) -> str:
    """The name under which the detector was released."""
    return next((key[1] for key, to in FORMER.items() if key[0] == kind and name in to), name)


def _build(name: str, kind: Kind, parameters: Mapping[str, Any]) -> Method:
    return build(_class(name, kind), parameters, f"parameter of {name}")


def _class(name: str, kind: str) -> type[Method]:
    module, cls = REGISTRY[kind][name].split(":")
    return getattr(importlib.import_module(f"{__name__}.{kind}.{module}"), cls)
