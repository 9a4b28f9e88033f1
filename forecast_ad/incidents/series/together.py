"""Series that break at the same time, as they do when one fault is behind them all."""

import numpy as np
import pandas as pd

from forecast_ad.incidents.incident import Incident

_STEPS = 3  # rows by which the starts, or the first alarms, of one fault can differ


def number_groups(table: pd.DataFrame, found: list[Incident]) -> np.ndarray:
    """Fills in `together`. Gives the order: by highest score, with each group in a row.
    A silence has no score and comes first; what was planned comes last."""
    group = _leaders(found)
    peak = table["peak_score"].astype(float).fillna(np.inf)
    order = np.lexsort(
        (-peak, group, -peak.groupby(group).transform("max"), table["planned"] != "")
    )
    shared = table["series"].groupby(group).transform("nunique").to_numpy() > 1
    numbers = pd.factorize(group[order][shared[order]])[0] + 1
    table["together"] = pd.Series(numbers, order[shared[order]], "Int64").reindex(table.index)
    return order


def _leaders(found: list[Incident]) -> np.ndarray:
    """For each, the earliest that starts with it, alarms with it, or shares most of its time.
    Each is compared with that one alone, or a long day of faults would chain into one group."""
    start, alarm = (
        np.array([one.line[name] for one in found]) for name in ("start", "first_alarm")
    )
    end = np.array([one.line["end"] or np.nan for one in found], float)
    end = np.where(np.isnan(end), np.nanmax([*end, *alarm]), end)
    step, leader = np.array([one.step for one in found]), np.full(len(found), -1)
    order = np.argsort(start, kind="stable")
    reach = np.searchsorted(start[order], np.maximum(end, alarm) + _STEPS * step, "right")
    for place, at in enumerate(order):
        if leader[at] < 0:
            near = order[place : reach[at]]
            apart = np.minimum(start[near] - start[at], np.abs(alarm[near] - alarm[at]))
            shared = np.minimum(end[near], end[at]) - start[near]
            alike = 2 * shared > np.maximum(end[near], end[at]) - start[at]
            alike |= apart <= _STEPS * np.minimum(step[near], step[at])
            leader[near[alike & (leader[near] < 0)]] = at
    return leader
