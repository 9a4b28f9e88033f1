"""Describes the incidents of one item: a line, its suspects, and the data of its charts."""

import numpy as np

from forecast_ad.core.rows import DAY, SECOND, Rows
from forecast_ad.features.windows import entropy
from forecast_ad.incidents.incident import Incident, rounded
from forecast_ad.incidents.ratings.stretches import LAUNCH, Stretch, find_stretches
from forecast_ad.incidents.tracker import direction, incident_id
from forecast_ad.model.fitted import Model

_RECENT = 5
_POINTS, _DOTS = 40, 400


def describe_item(rows: Rows, model: Model, log_end: int) -> list[Incident]:
    level, time = model.scale.level(rows["value"]), rows["time"]
    name, total = rows.items.text[rows["item"][0]], (rows["value"].sum(), len(rows))
    lag = model.method.spans().lag
    incidents = []
    for found in find_stretches(level, rows["incident"], np.array(model.launch), lag):
        first, start, end = found.first_alarm, found.start, found.end
        active = log_end - time[-1] <= max(7 * DAY, time[end] - time[start])
        running = bool(end >= len(rows) - _RECENT and active)
        line = {
            "incident": incident_id(name, rows["incident"][first], time[first]),
            "item": name,
            "direction": direction(model, (found.style - found.normal) @ model.scale.values > 0),
            "start": time[start],
            "first_alarm": time[first],
            "end": None if running else time[end],
            "running": running,
            "at_launch": bool(start < LAUNCH),
            "peak_score": np.nanmax(rows["score"][first : found.last_alarm + 1]),
            "reason": _reason(model, level[start : end + 1], found),
        }
        own = rows.take(found.suspects)
        suspects = {column: own[column] for column in ("row", "time", "value")}
        suspects |= {"user": rows.users.decode(own["user"]), "probability": found.probability}
        incidents.append(Incident(line, _chart(rows, model, level, found), suspects, total))
    return incidents


def _reason(model: Model, level: np.ndarray, found: Stretch) -> str:
    piled = np.flatnonzero(found.style)
    low, high = (f"{value:g}" for value in model.scale.values[piled[[0, -1]]].round(2))
    which = {1: low, 2: f"{low} or {high}"}.get(len(piled), f"{low} to {high}")
    seen = f"{np.isin(level, piled).sum()} of {len(level)} ratings in a row were {which}"
    if found.start < LAUNCH:
        return f"At launch, {seen}; with no history yet, it was judged against other items only."
    usual = f"where {found.normal[piled].sum():.0%} is usual for this item"
    if len(level) >= 0.9 * model.method.spans().patience:
        return f"{seen}, {usual}, for so long that it may be a real change."
    return f"{seen}, {usual}."


def _chart(rows: Rows, model: Model, level: np.ndarray, found: Stretch) -> dict:
    values, normal = model.scale.values, found.normal
    around = max(found.end - found.start, 80)
    low = int(max(found.start - around, 0))
    shown = slice(low, max(found.end, found.first_alarm) + around // 2 + 1)
    during = np.bincount(level[found.start : found.end + 1], minlength=len(values))
    rows, level = rows.take(shown), level[shown]

    size, stride = max(10, -(-len(rows) // _POINTS)), -(-len(rows) // _DOTS)
    window = np.arange(len(rows)) // size
    sizes = np.bincount(window)
    counts = np.bincount(window * len(values) + level, minlength=len(sizes) * len(values))
    expected = np.full(len(sizes), normal @ values)
    if "expected" in rows:
        expected = values[0] + np.bincount(window, rows["expected"]) / sizes * np.ptp(values)
    deviation = np.sqrt(normal @ (values - normal @ values) ** 2 / size)
    drawn = np.sort(entropy(np.random.default_rng(0).multinomial(size, normal, 200)))
    return {
        "size": size,
        "count": len(rows),
        "marks": [int(at - low) for at in (found.start, found.first_alarm, found.end)],
        "times": (np.append(rows["time"][::size], rows["time"][-1]) // SECOND).tolist(),
        "stride": stride,
        "ratings": "".join(map("{:x}".format, level[::stride].tolist())),
        "average": rounded(
            np.where(
                2 * sizes >= min(size, len(rows)),
                np.bincount(window, rows["value"]) / sizes,
                np.nan,
            )
        ),
        "expected": rounded(expected),
        "margin": round(2 * float(deviation), 2),
        "entropy": rounded(
            np.where(sizes == size, entropy(counts.reshape(len(sizes), -1)), np.nan)
        ),
        "entropy_band": rounded(drawn[[5, -6]]),
        "before": rounded(normal),
        "during": rounded(during / during.sum()),
    }
