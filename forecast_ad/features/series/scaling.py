"""Each series' centre and scale, from training data alone."""

import numpy as np
import pandas as pd

from forecast_ad.core.compiled import kernel
from forecast_ad.core.rows import Rows
from forecast_ad.core.stage import Columns, Stage, catalog, record

_WARM_UP = 20  # rows of an unknown series before it is scaled by its own past
_SETTLED, _LARGEST_MOVE = 500, 10  # rows; and scales


def fit_scaling(rows: Rows) -> tuple[list[str], np.ndarray]:
    """The series' names, and a line of centre and scale for each."""
    values = pd.Series(rows["value"])
    groups = values.groupby(rows["item"])
    low, high = (groups.transform("quantile", share) for share in (0.002, 0.998))
    moments = values.clip(low, high).groupby(rows["item"]).agg(["mean", "std", "size"])
    # A series that is flat but for rare spikes gets its scale from those.
    moments["std"] = moments["std"].where(moments["std"] > 0, groups.std()).fillna(0)
    moments = moments[moments["size"] >= 2]
    return [rows.items.text[code] for code in moments.index], moments[["mean", "std"]].to_numpy()


def scaling(names: list[str], moments: np.ndarray, resolution: float) -> list[Stage]:
    """Adds `slot`, `centre`, `scale` and `scaled`, of which the last three are NaN during a
    warm-up; and whether the series is too `flat` to have a scale."""
    moments = np.ascontiguousarray(moments, float)

    def run(state: np.ndarray, rows: Rows) -> Columns:
        centre, scale = _moments(state, rows["item"], rows["slot"], rows["value"], moments)
        least = resolution * np.abs(centre) + 1e-12
        flat, scale = scale <= least, np.maximum(scale, least)
        scaled = (rows["value"] - centre) / scale
        return {"centre": centre, "scale": scale, "scaled": scaled, "flat": flat}

    return [
        catalog(names),
        Stage(
            "scaling",
            "item",
            record(count="f8", mean="f8", squares="f8"),
            run,
            reads="slot",
            adds="centre scale scaled flat",
        ),
    ]


def _scale_flat(state: np.ndarray, rows: Rows) -> Columns:
    departure, flat, scale = rows["value"] - rows["centre"], rows["flat"], rows["scale"].copy()
    item = rows["item"][flat]
    sizes = pd.Series(np.maximum(np.abs(departure[flat]), state["largest"][item]))
    largest = sizes.groupby(item).cummax().to_numpy()
    np.maximum.at(state["largest"], item, largest)
    scale[flat] = np.maximum(scale[flat], largest / _LARGEST_MOVE)
    return {"scale": scale, "scaled": departure / scale}


FLAT = Stage(
    "flat", "item", record(largest="f8"), _scale_flat, False, "centre scale flat", "scale scaled"
)
"""Gives a flat series a scale from its largest move so far."""


@kernel
def _moments(
    state: np.ndarray, item: np.ndarray, slot: np.ndarray, value: np.ndarray, known: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    centre, scale = np.full(len(item), np.nan), np.full(len(item), np.nan)
    for row in range(len(item)):
        own = state[item[row]]
        if slot[row] < len(known):
            centre[row], scale[row] = known[slot[row], 0], known[slot[row], 1]
        elif own.count >= _WARM_UP:
            centre[row], scale[row] = own.mean, np.sqrt(own.squares / (own.count - 1))
        if own.count < _SETTLED:
            own.count += 1
            error = value[row] - own.mean
            own.mean += error / own.count
            own.squares += error * (value[row] - own.mean)
    return centre, scale
