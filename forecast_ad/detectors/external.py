"""A user's own detector: any class with `fit(frame)` and `score(frame)`."""

import importlib
import inspect
import sys
from copy import deepcopy
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from forecast_ad.core.errors import InputError, unknown
from forecast_ad.core.rows import Rows
from forecast_ad.core.stage import Columns, Stage, stateless
from forecast_ad.detectors.base import History, Method

_SEEDS = {"seed", "random_state"}


class External(Method):
    causal: ClassVar[bool] = False

    def __init__(
        self, path: str, parameters: dict[str, Any], own: Any = None, seed: int = 0
    ) -> None:
        """Each fit is of a copy of the user's `own` instance, which stays as it is."""
        super().__init__()
        own = imported(path) if own is None else own
        if not all(callable(getattr(own, method, None)) for method in ("fit", "score")):
            raise InputError(f"{path} needs the methods fit(frame) and score(frame).")
        cls = own if isinstance(own, type) else type(own)
        accepted = inspect.signature(cls).parameters
        if not any(one.kind is one.VAR_KEYWORD for one in accepted.values()):
            for key in parameters.keys() - accepted.keys():
                raise unknown(f"parameter of {path}", key, accepted)
        for key in accepted.keys() & _SEEDS:
            if own is cls or getattr(own, key, None) in (None, accepted[key].default):
                parameters = {key: seed} | parameters
        self.path, self.detector = path, cls(**parameters) if own is cls else deepcopy(own)
        for key in () if own is cls else parameters:
            setattr(self.detector, key, parameters[key])
        self.supervised = getattr(self.detector, "supervised", False)  # type: ignore[misc]

    def fit(self, history: History) -> None:
        self.detector.fit(history.training.frame())

    def stages(self) -> list[Stage]:
        def score(rows: Rows) -> Columns:
            scores = _in_row_order(self.detector.score(rows.only().frame()))
            if scores.shape != (len(rows),):
                raise InputError(
                    f"{self.path}.score must return one number for each of the {len(rows):,} rows, "
                    f"not an array of shape {scores.shape}."
                )
            return {"score": scores}

        return [stateless("score", score, adds="score")]


def _in_row_order(scores: Any) -> np.ndarray:
    """A Series that `groupby` has rearranged still has the frame's row numbers as its index."""
    if isinstance(scores, pd.Series):
        numbers = scores.index.get_level_values(-1)
        if numbers.sort_values().equals(pd.RangeIndex(len(scores))):
            scores = scores.iloc[numbers.argsort()]
    return np.asarray(scores, float)


def imported(path: str) -> type:
    """`package.module:Class`, `package.module.Class` or `folder/file.py:Class`."""
    if path.endswith(".py"):
        raise InputError(f"Name the detector's class too, as in {path}:MyDetector.")
    where, _, name = path.rpartition(":" if ":" in path else ".")
    folder = Path.cwd()
    if where.endswith(".py"):
        folder, where = Path(where).resolve().parent, Path(where).stem
    sys.path.insert(0, str(folder))
    try:
        importlib.invalidate_caches()
        return getattr(importlib.import_module(where), name)
    except (ImportError, AttributeError, SyntaxError, ValueError) as error:
        raise InputError(f"Cannot import the detector {path}: {error}.") from None
    finally:
        sys.path.remove(str(folder))
