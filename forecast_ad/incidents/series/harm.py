"""One measure for all incidents of series, whether or not a score raised them."""

import numpy as np

from forecast_ad.core.rows import DAY, Rows
from forecast_ad.incidents.incident import Incident
from forecast_ad.incidents.series.spells import FROZEN, SILENCE

_HOUR = DAY / 24


def usual_size(rows: Rows) -> float:
    """The mean size of a series' values, but for its zeros."""
    sizes = np.abs(rows["measure"])
    return float(sizes[sizes > 0].mean()) if (sizes > 0).any() else 1.0


def weigh(incident: Incident, rows: Rows, until: int, size: float) -> None:
    """Fills in its `peak`, and its `harm`: the hours that it lasted, times how far the values were
    off, in multiples of what was expected or of the series' usual `size` if that is more.

    So an hour at zero counts 1, and so does an hour without a true value. An incident that is still
    running, as it is known to be `until` some time, counts double.
    """
    line = incident.line
    end = until if line["running"] else line["end"]
    incident.peak, off = line["start"], 1.0
    if line["direction"] not in (SILENCE, FROZEN):
        time = rows["time"]
        during = slice(time.searchsorted(line["start"]), time.searchsorted(end, "right"))
        expected = rows["expected"][during]
        expected = np.nan_to_num(np.where(np.isnan(expected), line["level_before"], expected))
        misses = np.nan_to_num(np.abs(rows["measure"][during] - expected))
        if len(misses):
            incident.peak = int(time[during][misses.argmax()])
            off = float(np.mean(misses / np.maximum(np.abs(expected), size)))
    hours = (end - line["start"] + incident.step) / _HOUR
    line["harm"] = float(f"{hours * off * (2 if line['running'] else 1):.3g}")
