"""Describes what the test on a series' noise found: a stop of counts, a flat spell, wide swings."""

import numpy as np

from forecast_ad.core.rows import DAY, Rows
from forecast_ad.features.series.noise import STOP
from forecast_ad.incidents.incident import Incident
from forecast_ad.incidents.series import words
from forecast_ad.incidents.series.charts import CONTEXT
from forecast_ad.incidents.series.silences import unscored
from forecast_ad.incidents.series.spells import Spell

_WEEK, _EARLIER = 7 * DAY, 21  # so many earlier days or weeks show what was due


def change(rows: Rows, spell: Spell) -> Incident:
    time, value, (_, start, told) = rows["time"], rows["measure"], spell
    kind, end = int(rows["change"][told[0]]), rows["change_end"][told[-1]]
    first, last = np.searchsorted(time, [start, end]).tolist()
    during, before = slice(first, last + 1), slice(max(first - 2 * CONTEXT, 0), first)
    if kind == STOP:
        running, expected = last == len(rows) - 1, rows["expected"].copy()
        expected[during] = due = _due(rows, during)
        counted = not rows["per"][first] and not (value[before] % 1).any()
        reason = words.zeros(due.mean(), len(due), end - start + rows["step"][first], counted)
        shown, figures = rows.assign(expected=expected), {"extreme": 0, "expected": due.mean()}
    else:
        running, shown, figures = told[-1] == len(rows) - 1, rows, {}
        reason = words.noise(kind, *(_noise(value[part]) for part in (during, before)))
        reason += words.reach(np.nanmin(value[during]), np.nanmax(value[during]))
    times = start, time[told[0]], time[-1] if running else end
    found = unscored(shown, spell.kind, first, times, running, reason)
    found.line |= figures
    return found


def _due(rows: Rows, during: slice) -> np.ndarray:
    """The values at the same times of earlier weeks, or with few of those, of earlier days."""
    local, value = rows["local"], np.nan_to_num(rows["measure"])
    times, age = local[during], local[during][0] - local[0]
    unit = _WEEK if age >= 4 * _WEEK else DAY
    period = (np.ptp(times) // unit + 1) * unit
    ago = period * np.arange(1, np.clip(age // period, 1, _EARLIER) + 1)
    earlier = np.interp(times - ago[:, None], local, value)
    usual = earlier.mean(0)
    return usual * np.median(earlier.sum(1)) / (usual.sum() or 1)


def _noise(values: np.ndarray) -> float:
    """The deviation of the Gaussian noise that would bend the line as much."""
    bends = np.abs(np.diff(values, 2))
    return float(np.nanmean(np.minimum(bends, np.nanquantile(bends, 0.9))) * np.sqrt(np.pi / 12))
