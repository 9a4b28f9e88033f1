"""Describes the incidents of one item, with hindsight: onset, end, fakes and reason."""

import numpy as np

from forecast_ad.data.rows import DAY, SECOND, Rows
from forecast_ad.features.windows import entropy
from forecast_ad.incidents.incident import Incident, rounded
from forecast_ad.incidents.mixture import Mixture, fit_mixture
from forecast_ad.incidents.tracker import incident_id
from forecast_ad.model import Model

_BEFORE, _AFTER = 250, 120  # ratings around the alarms in which the campaign is sought
_NORMAL = 500
_LAUNCH = 20
_PRIOR = 8
_RECENT = 5
_POINTS = 40


def describe_item(rows: Rows, model: Model, log_end: int) -> list[Incident]:
    level, number = model.scale.level(rows["value"]), rows["incident"]
    alarms = np.flatnonzero(number)
    firsts = alarms[np.diff(number[alarms], prepend=0) != 0]
    lasts = alarms[np.diff(number[alarms], append=0) != 0]
    prior = np.array(
        vars(model.method).get("counts_", {}).get("prior", np.ones(model.scale.levels))
    )
    prior = _PRIOR * prior / prior.sum()
    honest, incidents, free = np.ones(len(rows)), [], 0

    for first, last, following in zip(firsts, lasts, [*firsts[1:], len(rows)], strict=True):
        low, high = max(free, first - _BEFORE), min(last + _AFTER, following)
        lag = vars(model.method).get("window", 20)
        start, end = max(first - 2 * lag, low), last
        for _ in range(2):  # the normal and the onset each depend on the other
            known = np.arange(max(start - _NORMAL, 0), start)
            if start < _LAUNCH:
                known = np.append(known, np.arange(end + 1, min(end + _NORMAL, following)))
            normal = np.bincount(level[known], honest[known], len(prior)) + prior
            normal = normal / normal.sum()
            mixture = fit_mixture(
                level[low:high], normal, first - low, max(last - lag, first - lag, low) - low
            )
            start, end = low + mixture.start, low + mixture.end
        likely = low + np.flatnonzero(mixture.fake >= 0.2)
        span = np.arange(min([start, *likely[:1]]), max([end, *likely[-1:]]) + 1)
        honest[span], free = 1 - mixture.fake[span - low], span[-1] + 1

        time = rows["time"]
        active = log_end - time[-1] <= max(7 * DAY, time[end] - time[start])
        running = bool(end >= len(rows) - _RECENT and active)
        shift = (mixture.style - normal) @ np.linspace(0, 1, len(normal))
        name = rows.items.text[rows["item"][0]]
        line = {
            "incident": incident_id(name, number[first], time[first]),
            "item": name,
            "direction": "push" if shift > 0 else "nuke",
            "start": time[start],
            "first_alarm": time[first],
            "end": None if running else time[end],
            "running": running,
            "at_launch": bool(start < _LAUNCH),
            "peak_score": np.nanmax(rows["score"][first : last + 1]),
            "reason": _reason(model, level[start : end + 1], normal, mixture, start < _LAUNCH),
        }
        suspects = {name: rows[name][span] for name in ("row", "time", "value")}
        suspects |= {"user": rows.users.decode(rows["user"][span]), "probability": 1 - honest[span]}
        chart = _chart(rows, model, level, normal, start, end, first)
        incidents.append(Incident(line, chart, suspects, (rows["value"].sum(), len(rows))))
    return incidents


def _reason(
    model: Model, level: np.ndarray, normal: np.ndarray, mixture: Mixture, launch: bool
) -> str:
    piled = np.flatnonzero(mixture.style)
    values = model.scale.values[piled].round(2)
    which = (
        f"{values[0]:g}"
        if len(piled) == 1
        else f"{values[0]:g} {'or' if len(piled) == 2 else 'to'} {values[-1]:g}"
    )
    found = f"{np.isin(level, piled).sum()} of {len(level)} ratings in a row were {which}"
    if launch:
        return f"At launch, {found}; with no history of its own it was judged against other items only."
    usual = f"where {normal[piled].sum():.0%} is usual for this item"
    if len(level) >= 0.9 * vars(model.method).get("patience", np.inf):
        return f"{found}, {usual}, for so long that it may be a real change."
    return f"{found}, {usual}."


def _chart(
    rows: Rows,
    model: Model,
    level: np.ndarray,
    normal: np.ndarray,
    start: int,
    end: int,
    alarm: int,
) -> dict:
    margin = max(end - start, 80)
    low, high = max(start - margin, 0), min(max(end, alarm) + margin // 2 + 1, len(rows))
    size = max(10, -(-(high - low) // _POINTS))
    edges = np.arange(low, high, size)
    sizes = np.diff(edges, append=high)
    values = model.scale.values

    def means(data: np.ndarray) -> np.ndarray:
        return np.add.reduceat(data[low:high], edges - low, axis=0) / (
            sizes[:, None] if data.ndim > 1 else sizes
        )

    expected = np.full(len(edges), normal @ values)
    if "expected" in rows:
        expected = values[0] + means(rows["expected"]) * (values[-1] - values[0])
    counts = np.zeros((len(edges), len(values)))
    np.add.at(counts, (np.arange(high - low) // size, level[low:high]), 1)
    drawn = entropy(np.random.default_rng(0).multinomial(size, normal, 200))
    during = np.bincount(level[start : end + 1], minlength=len(values))
    stride = -(-(high - low) // 400)
    return {
        "size": int(size),
        "count": int(high - low),
        "marks": [int(at - low) for at in (start, alarm, end)],
        "times": (rows["time"][[*edges, high - 1]] // SECOND).tolist(),
        "stride": int(stride),
        "ratings": "".join(map("{:x}".format, level[low:high:stride].tolist())),
        "average": rounded(means(rows["value"])),
        "expected": rounded(expected),
        "margin": round(2 * float(np.sqrt(normal @ (values - normal @ values) ** 2 / size)), 2),
        "entropy": rounded(np.where(sizes == size, entropy(counts), np.nan)),
        "entropy_band": rounded(np.sort(drawn)[[5, -6]]),
        "before": rounded(normal),
        "during": rounded(during / during.sum()),
    }
