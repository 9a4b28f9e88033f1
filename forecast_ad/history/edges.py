"""Exports that meet on one date, and whose reviews nothing tells apart.

The later one may hold that whole day again, or only the rest of it. A rating of four that both have
is then one review, or two. The order of the day's ratings tells which.
"""

import numpy as np
import pandas as pd

from forecast_ad.history.pairing import are_sure

_FEW = 5  # ratings, which can come in the same order by chance


def without_chance_pairs(
    history: pd.DataFrame, export: pd.DataFrame, place: np.ndarray, adjoined: bool
) -> tuple[np.ndarray, bool]:
    """The `place` of each of the export's reviews in the history, less those that are alike by
    chance; and whether the export adjoins the history. In doubt it does if the last one `adjoined`.
    """
    time = export["timestamp"]
    shared = time[time.isin(history["timestamp"])].unique()
    if not len(shared):
        return place, adjoined
    if not set(shared) <= {time.min(), time.max()} or are_sure(export)[place >= 0].any():
        return place, False
    place, adjoins = place.copy(), False
    for moment in shared:
        earlier, later = history[history["timestamp"] == moment], export[time == moment]
        in_doubt = min(len(earlier), len(later)) < _FEW and (place < 0).any()
        if not _is_repeated(earlier, later) or (adjoined and in_doubt):
            place[(time == moment).to_numpy()], adjoins = -1, True
    return place, adjoins


def _is_repeated(earlier: pd.DataFrame, later: pd.DataFrame) -> bool:
    """Whether they have the same ratings, or for each item the fewer begin or end the others."""
    fewer, more = (
        table.groupby("item")["rating"].agg(list).to_dict()
        for table in sorted((earlier, later), key=len)
    )
    for item, part in fewer.items():
        whole = more.get(item, [])
        if part not in (whole[: len(part)], whole[-len(part) :]) and sorted(part) != sorted(whole):
            return False
    return True
