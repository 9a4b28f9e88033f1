"""The activity monitor operating characteristic.

Fawcett and Provost, "Activity monitoring: noticing interesting changes in behavior".
"""

from collections.abc import Callable, Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from forecast_ad.core.errors import InputError

Benefit = Callable[[Hashable, Any, Any], float]
"""The value of a first alarm, given the stream, its onset and the alarm's time."""


def amoc(
    alarms: pd.DataFrame,
    onsets: Mapping[Hashable, Any],
    exposure: float,
    benefit: Benefit | None = None,
) -> pd.DataFrame:
    """The AMOC curve: one line per distinct score, for alarms at that score or higher.

    `alarms` has the columns `stream`, `time` and `score`. `onsets` gives the time at which each
    attacked stream's attack begins. An alarm before its stream's onset, or in a stream without
    one, is false; of the others only a stream's first counts. `exposure` is the amount of clean
    activity, in the unit that false alarms are to be counted per: ratings, hours, or any other.

    The result has `threshold`, `false_alarms` (per unit of exposure) and `benefit` (the mean over
    attacked streams). By default any true alarm is worth 1.

    >>> alarms = pd.DataFrame({"stream": "a", "time": [1, 5, 9], "score": [0.7, 0.4, 0.9]})
    >>> amoc(alarms, {"a": 4}, exposure=4, benefit=within(2)).values.tolist()[1:]
    [[0.9, 0.0, 0.0], [0.7, 0.25, 0.0], [0.4, 0.25, 1.0]]
    """
    _check_columns(alarms, "alarms", "stream", "time", "score")
    if not exposure > 0 or not len(onsets):
        raise InputError("AMOC is undefined without an attacked stream and some clean exposure.")
    alarms = alarms.dropna(subset="score").sort_values("time", kind="stable", ignore_index=True)
    gains, false = np.zeros(len(alarms)), np.ones(len(alarms))
    for stream, own in alarms.groupby("stream", sort=False):
        if stream in onsets:
            own = own[own["time"] >= onsets[stream]]
            false[own.index] = 0
            firsts = own.iloc[record_highs(own["score"].to_numpy(float))]
            worth = [benefit(stream, onsets[stream], at) if benefit else 1 for at in firsts["time"]]
            gains[firsts.index] = increments(np.array(worth, float))
    steps = pd.DataFrame({"false_alarms": false / exposure, "benefit": gains / len(onsets)})
    curve = steps.groupby(alarms["score"].rename("threshold")).sum()[::-1].cumsum().reset_index()
    silent = pd.DataFrame({"threshold": [np.inf], "false_alarms": 0.0, "benefit": 0.0})
    return pd.concat([silent, curve], ignore_index=True)


def within(deadline: Any) -> Benefit:
    """An alarm is worth 1 if it comes no later than this after the onset."""
    return lambda stream, onset, alarm: float(alarm - onset <= deadline)


def stopped(fakes: pd.DataFrame) -> Benefit:
    """An alarm is worth the share of its stream's fakes (`stream`, `time`) that come after it."""
    _check_columns(fakes, "fakes", "stream", "time")
    return cost_saved(fakes.assign(cost=1 / fakes.groupby("stream")["time"].transform("size")))


def cost_saved(fakes: pd.DataFrame) -> Benefit:
    """An alarm is worth the `cost` of its stream's fakes (`stream`, `time`) that come after it."""
    _check_columns(fakes, "fakes", "stream", "time", "cost")
    streams = dict(list(fakes.groupby("stream")))

    def benefit(stream: Hashable, onset: Any, alarm: Any) -> float:
        own = streams.get(stream, fakes[:0])
        return float(own["cost"][own["time"] > alarm].sum())

    return benefit


def _check_columns(frame: pd.DataFrame, what: str, *names: str) -> None:
    if missing := [name for name in names if name not in getattr(frame, "columns", [])]:
        raise InputError(f"The {what}, a DataFrame, lack the columns {', '.join(missing)}.")


def record_highs(scores: np.ndarray) -> np.ndarray:
    """The places that beat every earlier score: only these can be a first alarm."""
    best = np.fmax.accumulate(np.concatenate([[-np.inf], scores]))
    return np.flatnonzero(best[1:] > best[:-1])


def increments(worth: np.ndarray) -> np.ndarray:
    """What each record high adds once the threshold drops below it, given each one's worth."""
    return worth - np.concatenate([worth[1:], np.zeros_like(worth[:1])])
