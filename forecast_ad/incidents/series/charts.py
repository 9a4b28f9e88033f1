"""What the page draws of an incident in a series."""

import numpy as np

from forecast_ad.core.rows import SECOND, Rows
from forecast_ad.incidents.incident import rounded

CONTEXT = 150
"""Rows before an incident, which show what is normal."""
_POINTS = 400


def chart(rows: Rows, start: int, alarm: int | None, end: int) -> dict:
    """From one series' rows with their `measure` and what was `expected`, and three times."""
    time, value, expected = rows["time"], rows["measure"], rows["expected"]
    first, last = np.searchsorted(time, [start, end])
    near = np.arange(max(first - 2 * CONTEXT, 0), min(last + CONTEXT // 2, len(rows)))
    near = near[~np.isnan(value[near])] if not np.isnan(value[near]).all() else near[:1]
    misses = np.nan_to_num(np.abs(value - expected))
    parts = np.array_split(near, min(len(near), _POINTS))
    shown = np.array([part[misses[part].argmax()] for part in parts])  # thinning must keep spikes
    spread = np.ptp(np.nan_to_num(value[shown]))
    digits = int(3 - np.floor(np.log10(spread))) if spread else 6
    origin, gaps = time[shown[0]], near[1:][rows["gap"][near[1:]] != 0]
    marks = np.array([start, np.nan if alarm is None else alarm, end])
    return {
        "origin": origin / SECOND,
        "times": rounded((time[shown] - origin) / SECOND, 3),
        "marks": rounded((marks - origin) / SECOND, 3),
        "values": rounded(value[shown], digits),
        "expected": rounded(np.where(np.isnan(expected), value, expected)[shown], digits),
        "margin": round(3 * deviation(misses[max(first - CONTEXT, 0) : max(first, 1)]), digits),
        "breaks": np.searchsorted(shown, gaps).tolist(),
    }


def deviation(errors: np.ndarray) -> float:
    return float(np.quantile(np.nan_to_num(np.abs(errors)), 0.9) / 1.645)
