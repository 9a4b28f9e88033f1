"""A counter only rises, but for a rare reset. What it tells is its rate."""

from dataclasses import replace

import numpy as np
import pandas as pd

from forecast_ad.core.compiled import kernel
from forecast_ad.core.rows import DAY, SECOND, Rows
from forecast_ad.core.stage import Columns, Stage, record, spread_out

PERIODS = {1: "a second", 60: "a minute", 3600: "an hour", DAY // SECOND: "a day"}
_PERIODS = np.array(list(PERIODS))
_RISES = 12  # in turn, and for each reset; five times as many for a fall that is no reset
_DOUBT = 30  # rows for which a series that has only risen gets no measure
_RECORD = record(value="f8", time="i8", seen="i8", credit="i8", fallen="?", reset="?", per="i4")


def _run(state: np.ndarray, rows: Rows) -> Columns:
    found = _measure(state, rows["item"], rows["time"], rows["value"])
    return dict(zip(_ADDS.split(), found, strict=True))


_ADDS = "measure per waited anew"
COUNTERS = Stage("counters", "item", _RECORD, _run, adds=_ADDS)
"""The `measure` is the value, or a counter's rate `per` so many seconds, of which it has `waited`
so many; NaN where a reset hides it. Where the one becomes the other, the series starts `anew`."""


def counters_in(rows: Rows) -> list[str]:
    state = np.zeros(len(rows.items), _RECORD)
    _run(state, rows)
    return rows.items.decode(np.flatnonzero(state["per"])).tolist()


def on_the_measure(stage: Stage) -> Stage:
    """The stage, given the measure as the value. It forgets a series that starts anew."""

    def run(state: np.ndarray, rows: Rows) -> Columns:
        known, anew = ~np.isnan(rows["measure"]), rows["anew"]
        rows = rows.only(*stage.reads.split()).assign(value=rows["measure"])
        if known.all() and not anew.any():
            return stage.run(state, rows)
        life = pd.Series(anew).groupby(rows["item"]).cumsum().to_numpy()
        found: Columns = {}
        for number in range(life.max() + 1):
            state[rows["item"][anew & (life == number)]] = np.zeros(1, state.dtype)
            own = known & (life == number)
            for name, data in stage.run(state, rows.take(own)).items():
                found.setdefault(name, spread_out(data, own, len(rows)))[own] = data
        return found

    return replace(stage, run=run, reads=f"{stage.reads} measure anew")


@kernel
def _measure(
    state: np.ndarray, item: np.ndarray, time: np.ndarray, value: np.ndarray
) -> tuple[np.ndarray, ...]:
    measure, per = value.copy(), np.zeros(len(item), np.int32)
    waited, anew = np.zeros(len(item)), np.zeros(len(item), np.bool_)
    for row in range(len(item)):
        own = state[item[row]]
        gain, wait = value[row] - own.value, (time[row] - own.time) / SECOND
        own.seen += 1
        if own.seen > 1 and wait <= 0 and own.per:  # a late row is no reset
            measure[row], per[row] = np.nan, own.per
            own.time = min(own.time, time[row] + DAY)
            continue
        if own.seen > 1 and gain > 0:
            own.credit += 1
        elif own.seen > 1 and gain < 0:
            cost = _RISES if 0 <= value[row] < own.value / 2 else 5 * _RISES
            own.credit, own.fallen = own.credit - cost, True
        counts = own.credit >= (0 if own.per else _RISES) and value[row] >= 0
        if counts != (own.per > 0):
            anew[row], period = True, _PERIODS[max(np.sum(1.5 * wait >= _PERIODS) - 1, 0)]
            own.per = period * counts
        if own.per:
            hidden = gain < 0 or own.reset or wait <= 0
            per[row], waited[row] = own.per, wait / own.per
            measure[row] = np.nan if hidden else gain / waited[row]
        elif not own.fallen and own.seen <= _DOUBT and (own.credit or own.seen == 1):
            measure[row] = np.nan
        own.value, own.time, own.reset = value[row], time[row], gain < 0
    return measure, per, waited, anew
