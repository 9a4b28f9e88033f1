"""What the page draws of an incident in a series."""

import numpy as np

from forecast_ad.core.rows import SECOND, Rows
from forecast_ad.incidents.incident import rounded

CONTEXT = 150
"""Rows before an incident, which show what is normal."""
_POINTS = 400
_CLOSE = 50  # margins: the values keep enough digits for a chart this high
_HELD = 0.9  # the share of ordinary values that the band holds


def chart(rows: Rows, start: int, alarm: int, end: int, threshold: float | None = None) -> dict:
    """From one series' rows with their `measure` and what was `expected`, and three times.
    With a threshold it has the scores too, which show what raised the alarm."""
    time, value, expected, score = (rows[name] for name in ("time", "measure", "expected", "score"))
    first, last = np.searchsorted(time, [start, end])
    near = np.arange(max(first - 2 * CONTEXT, 0), min(last + CONTEXT // 2, len(rows)))
    near = near[~np.isnan(value[near])] if not np.isnan(value[near]).all() else near[:1]
    misses = np.nan_to_num(np.abs(value - expected))
    parts = np.array_split(near, min(len(near), _POINTS))
    shown = np.array([part[misses[part].argmax()] for part in parts])  # thinning must keep spikes
    spread = np.ptp(np.nan_to_num(value[shown]))
    origin, gaps = time[shown[0]], near[1:][rows["gap"][near[1:]] != 0]
    calm = misses[:first][~rows["alarm"][:first]][-CONTEXT:]
    margin = float(np.quantile(calm, _HELD)) if len(calm) else 0.0
    spread = min(spread, _CLOSE * margin or spread)
    digits = int(3 - np.floor(np.log10(spread))) if spread else 6
    found = {
        "origin": origin / SECOND,
        "times": rounded((time[shown] - origin) / SECOND, 3),
        "marks": rounded((np.array([start, alarm, max(end, alarm)]) - origin) / SECOND, 3),
        "values": rounded(value[shown], digits),
        "expected": rounded(np.where(np.isnan(expected), value, expected)[shown], digits),
        "margin": round(margin, digits),
        "breaks": np.searchsorted(shown, gaps).tolist(),
    }
    if threshold is None:
        return found
    highest = np.fmax.reduceat(score[near], np.searchsorted(near, [part[0] for part in parts]))
    return found | {"scores": rounded(highest, 3), "threshold": round(threshold, 3)}


def deviation(errors: np.ndarray) -> float:
    return float(np.quantile(np.nan_to_num(np.abs(errors)), _HELD) / 1.645)
