"""Series that break at the same time, as they do when one fault is behind them all."""

import numpy as np
import pandas as pd

from forecast_ad.incidents.incident import Incident

_STEPS = 3  # rows by which the starts, or the first alarms, of one fault can differ


def number_groups(table: pd.DataFrame, incidents: list[Incident]) -> np.ndarray:
    """Fills in `together`. Gives the order: by harm, but what was planned comes last."""
    order = np.lexsort((-table["harm"].astype(float), table["planned"] != ""))
    group = _leaders(incidents, order)
    shared = table["series"].groupby(group).transform("nunique").to_numpy() > 1
    numbers = pd.factorize(group[order][shared[order]])[0] + 1
    table["together"] = pd.Series(numbers, order[shared[order]], "Int64").reindex(table.index)
    return order


def _leaders(incidents: list[Incident], worst_first: np.ndarray) -> np.ndarray:
    """For each, the worst one that peaks within a row of it; or else the worst that starts with
    it, alarms with it, or shares most of its time. Each is compared with that one alone, or a long
    day of faults would chain into one group."""
    start, alarm = (
        np.array([incident.line[name] for incident in incidents])
        for name in ("start", "first_alarm")
    )
    end = np.array([incident.line["end"] or np.nan for incident in incidents], float)
    end = np.where(np.isnan(end), np.nanmax([*end, *alarm]), end)
    peak, step = np.array([(incident.peak, incident.step) for incident in incidents]).T
    by_time = [(np.argsort(time), np.sort(time)) for time in (start, alarm, peak)]

    leader, by_peak = np.full(len(incidents), -1), np.zeros(len(incidents), bool)
    for at in worst_first:
        if leader[at] >= 0:
            continue
        reach = max(end[at] - start[at], _STEPS * step[at])
        spans = (start[at], reach), (alarm[at], _STEPS * step[at]), (peak[at], step[at])
        near = np.concatenate(
            [
                order[
                    times.searchsorted(middle - half) : times.searchsorted(middle + half, "right")
                ]
                for (order, times), (middle, half) in zip(by_time, spans, strict=True)
            ]
        )
        rows = np.minimum(step[near], step[at])
        apart = np.minimum(np.abs(start[near] - start[at]), np.abs(alarm[near] - alarm[at]))
        shared = np.minimum(end[near], end[at]) - np.maximum(start[near], start[at])
        whole = np.maximum(end[near], end[at]) - np.minimum(start[near], start[at])
        peaking = (np.abs(peak[near] - peak[at]) <= rows) & ~by_peak[near]
        alike = ((apart <= _STEPS * rows) | (2 * shared > whole)) & (leader[near] < 0)
        leader[near[peaking | alike]], by_peak[near[peaking]] = at, True
    return leader
