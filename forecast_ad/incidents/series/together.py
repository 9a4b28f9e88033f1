"""Series that break at the same time, as they do when one fault is behind them all."""

import numpy as np
import pandas as pd

from forecast_ad.incidents.incident import Incident

_STEPS = 3  # rows by which the first alarms of one fault can differ


def number_groups(table: pd.DataFrame, found: list[Incident]) -> np.ndarray:
    """Fills in `together`. Gives the order: by highest score, with each group in a row.
    A silence has no score and comes first; what was planned comes last."""
    alarm = np.array([one.line["first_alarm"] for one in found])
    group, opened = np.zeros(len(found), int), None
    for at in np.argsort(alarm, kind="stable"):
        if opened is None or alarm[at] - alarm[opened] > _STEPS * min(
            found[at].step, found[opened].step
        ):
            opened = at
        group[at] = opened
    peak = table["peak_score"].astype(float).fillna(np.inf)
    order = np.lexsort(
        (-peak, group, -peak.groupby(group).transform("max"), table["planned"] != "")
    )
    shared = table["series"].groupby(group).transform("nunique").to_numpy() > 1
    numbers = pd.factorize(group[order][shared[order]])[0] + 1
    table["together"] = pd.Series(numbers, order[shared[order]], "Int64").reindex(table.index)
    return order
