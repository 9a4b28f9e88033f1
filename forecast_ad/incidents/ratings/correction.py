"""The corrected average: what an item's rating would be without its suspect reviews.

A table of suspects has each one's `incident`, `item` and `rating`, and the `weight` with which it
counts as fake. A table of totals has each item's number of `rows` and the `total` of their ratings.
"""

from typing import Any

import numpy as np
import pandas as pd

FIGURES = ["fakes", "average_with", "average_without"]
"""The columns of incidents.csv that follow from the suspects."""


def corrected_average(total: Any, rows: Any, fake_points: Any, fakes: Any) -> np.ndarray:
    """The average of ratings, less some fakes and the sum of their ratings. It is NaN where less
    than one rating is left."""
    left = np.asarray(rows - fakes, float)
    return np.asarray(total - fake_points, float) / np.where(left >= 1 - 1e-9, left, np.nan)


def item_averages(suspects: pd.DataFrame, totals: pd.DataFrame) -> pd.Series:
    """Each item's corrected average."""
    points, fakes = _sums(suspects, "item", totals.index)
    return pd.Series(
        corrected_average(totals["total"], totals["rows"], points, fakes), totals.index
    )


def incident_figures(
    incidents: pd.DataFrame, suspects: pd.DataFrame, totals: pd.DataFrame
) -> pd.DataFrame:
    """For each incident: the `FIGURES`, whether it is `corrected`, and its `effect` alone on the
    average."""
    points, fakes = _sums(suspects, "incident", incidents["incident"])
    total, rows = totals.reindex(incidents["item"])[["total", "rows"]].to_numpy(float).T
    without = item_averages(suspects, totals).reindex(incidents["item"]).to_numpy()
    corrected = incidents["incident"].isin(suspects["incident"].unique()).to_numpy()
    figures = {
        "fakes": np.maximum(fakes.round(), corrected).astype(int),
        "average_with": (total / rows).round(3),
        "average_without": np.where(corrected, without, total / rows).round(3),
        "corrected": corrected,
        "effect": (total / rows - corrected_average(total, rows, points, fakes)).round(4),
    }
    return pd.DataFrame(figures, incidents.index)


def _sums(suspects: pd.DataFrame, by: str, names: Any) -> tuple[np.ndarray, np.ndarray]:
    """For each of these items or incidents, the sum of its suspects' ratings, and their number."""
    place, weight = pd.Index(names).get_indexer(suspects[by]), suspects["weight"].to_numpy(float)
    points, fakes = (
        np.bincount(place + 1, part, len(names) + 1)[1:].astype(float)
        for part in (weight * suspects["rating"].to_numpy(float), weight)
    )
    return points, fakes
