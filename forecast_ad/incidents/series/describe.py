"""Describes the incidents of one series, or of aligned series judged together."""

import numpy as np

from forecast_ad.core.rows import SECOND, Rows
from forecast_ad.incidents.incident import Backdrop, Incident, rounded
from forecast_ad.incidents.tracker import direction, drivers, incident_id
from forecast_ad.model.fitted import Model

_CONTEXT = 150
_POINTS = 400
_UNUSUAL = 2.5


def describe_series(rows: Rows, model: Model, log: Backdrop) -> list[Incident]:
    alarms = np.flatnonzero(rows["incident"])
    groups = np.split(alarms, np.flatnonzero(np.diff(rows["incident"][alarms])) + 1)
    return [_describe(rows, model, group) for group in groups if len(group)]


def _describe(rows: Rows, model: Model, alarms: np.ndarray) -> Incident:
    peak, opened = alarms[rows["score"][alarms].argmax()], rows["time"][alarms[0]]
    named = drivers(model, rows, peak)
    name = named[0] if named else rows.items.text[rows["item"][0]]
    line = {
        "incident": incident_id("" if named else name, opened, rows["rising"][alarms[0]]),
        "series": name,
        "direction": direction(model, rows["rising"][alarms[0]]),
        "first_alarm": opened,
        "peak_score": rows["score"][peak],
        "drivers": ", ".join(named),
    }
    first, last = alarms[0], alarms[-1]
    if named and (own := rows["item"] == rows.items.codes.get(name)).any():
        moments, rows = rows["time"][[first, last]], rows.take(own)
        first, last = np.maximum(np.searchsorted(rows["time"], moments, "right") - 1, 0)

    value, time = rows["value"], rows["time"]
    before = slice(max(first - _CONTEXT, 0), max(first, 1))
    level = np.median(value[before])
    expected = rows["expected"] if "expected" in rows else np.full(len(rows), level)
    expected = np.where(np.isnan(expected), level, expected)
    away = np.abs(value - level) > _UNUSUAL * _deviation(value[before] - level)
    start, end = first - _run(away[before][::-1]), last + _run(away[last + 1 : last + _CONTEXT])
    start = max(start, 0)
    sign = 1 if line["direction"] == "rise" else -1
    at = start + (sign * (value - expected)[start : end + 1]).argmax()
    extreme, foreseen = value[at], expected[at]
    running = bool(end == len(rows) - 1)

    digits = _digits(extreme, foreseen)
    came, due = (_round(one, digits) for one in (extreme, foreseen))
    reason = f"It {'rose' if sign > 0 else 'fell'} to {came}, where about {due} was expected"
    reason += f"; {len(alarms):,} values stood out." if len(alarms) > 1 else "."
    if named:
        reason = f"The series stopped moving together, led by {line['drivers']}."
    line |= {
        "start": time[start],
        "end": None if running else time[end],
        "running": running,
        "extreme": extreme,
        "level_before": level,
        "expected": round(float(foreseen), digits + 2),
        "reason": reason,
    }
    margin = 3 * _deviation(value[before] - expected[before])
    steps = np.diff(time[before.start : first + 1])
    chart = _chart(rows, expected, margin, start, first, end)
    return Incident(line, chart, step=float(np.median(steps)) if len(steps) else 0.0)


def _digits(came: float, expected: float) -> int:
    """The decimals that show the difference to two figures."""
    return int(1 - np.floor(np.log10(abs(came - expected) or abs(came) or 1)))


def _round(value: float, digits: int) -> str:
    if abs(digits) > 12:
        return f"{value:.3g}"
    text = f"{round(value, digits) + 0.0:,.{max(digits, 0)}f}"
    return text if float(text.replace(",", "")) else "0"


def _deviation(errors: np.ndarray) -> float:
    return float(np.quantile(np.abs(errors), 0.9) / 1.645)


def _run(marks: np.ndarray) -> int:
    return int(np.append(marks, False).argmin())


def _chart(
    rows: Rows, expected: np.ndarray, margin: float, start: int, alarm: int, end: int
) -> dict:
    low, high = max(start - 2 * _CONTEXT, 0), min(end + _CONTEXT // 2, len(rows))
    misses = np.abs(rows["value"] - expected)
    parts = np.array_split(np.arange(low, high), min(high - low, _POINTS))
    shown = np.array([part[misses[part].argmax()] for part in parts])  # thinning must keep spikes
    spread = np.ptp(rows["value"][shown])
    digits = int(3 - np.floor(np.log10(spread))) if spread else 6
    seconds = rows["time"] / SECOND
    return {
        "origin": seconds[low],
        "times": rounded(seconds[shown] - seconds[low], 3),
        "marks": rounded(seconds[[start, alarm, end]] - seconds[low], 3),
        "values": rounded(rows["value"][shown], digits),
        "expected": rounded(expected[shown], digits),
        "margin": round(margin, digits),
    }
