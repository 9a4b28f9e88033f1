"""What the page draws of an incident in a series."""

import numpy as np

from forecast_ad.core.rows import SECOND, Rows
from forecast_ad.features.series.counters import PERIODS
from forecast_ad.incidents.incident import rounded
from forecast_ad.model.forecasts import BAND

CONTEXT = 150
"""Rows before an incident, which show what is normal."""
_POINTS = 400
_CLOSE = 50  # bands: the values keep enough digits for a chart this high


def chart(rows: Rows, start: int, alarm: int, end: int, threshold: float | None = None) -> dict:
    """From one series' rows, and three times. It has the model's forecast and band, and during the
    incident what was expected without it. With a threshold it has the scores too."""
    time, value = rows["time"], rows["measure"]
    first, last = np.searchsorted(time, [start, end])
    near = np.arange(max(first - 2 * CONTEXT, 0), min(last + CONTEXT // 2, len(rows)))
    near = near[~np.isnan(value[near])] if not np.isnan(value[near]).all() else near[:1]
    shown = _extremes(value, near)
    forecast, margin = rows["forecast"][shown], BAND * rows["forecast_sd"][shown]
    spread, margins = np.ptp(np.nan_to_num(value[shown])), margin[margin > 0]
    spread = min(spread, _CLOSE * np.median(margins)) if len(margins) else spread
    digits = int(3 - np.floor(np.log10(spread))) if spread else 6
    origin, gaps = time[shown[0]], near[1:][rows["gap"][near[1:]] != 0]
    during = (shown >= first) & (shown <= last)
    drawn = {
        "origin": origin / SECOND,
        "times": rounded((time[shown] - origin) / SECOND, 3),
        "marks": rounded((np.array([start, alarm, end]) - origin) / SECOND, 3),
        "values": rounded(value[shown], digits),
        "expected": rounded(np.where(during, rows["expected"][shown], np.nan), digits),
        "forecast": rounded(forecast, digits),
        "margins": rounded(margin, digits),
        "per": PERIODS.get(int(rows["per"][min(first, len(rows) - 1)]), ""),
        "breaks": np.searchsorted(shown, gaps).tolist(),
    }
    if threshold is None:
        return drawn
    highest = np.fmax.reduceat(rows["score"][near], np.searchsorted(near, shown))
    return drawn | {"scores": rounded(highest, 3), "threshold": round(threshold, 3)}


def _extremes(value: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Of too many places, the first and last, and those of each part's least and greatest value."""
    if len(places) <= _POINTS:
        return places
    parts = np.array_split(places, _POINTS // 2)
    ends = [part[[value[part].argmin(), value[part].argmax()]] for part in parts]
    return np.unique([places[[0, -1]], *ends])
