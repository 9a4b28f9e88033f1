"""The scale of a log. Like the format of its dates, it is settled by all of its rows."""

import logging

import numpy as np
import pandas as pd
import pyarrow as pa

from forecast_ad.core.errors import InputError
from forecast_ad.core.kinds import TERMS
from forecast_ad.core.rows import DAY, iso
from forecast_ad.core.scale import TOPS, Scale, scale_of_counts
from forecast_ad.data.log import Log

_CHANCE = 1e-6  # that so many ratings stop at a lower top, if all are on one scale
_AT_TOP = 0.1  # the least share of the ratings that a real scale's top gets
_FEWEST, _ALIKE = 30, 0.25  # ratings on another scale; and shares of the top between two averages
_STRAYS = 0.01  # of the ratings beyond a top, which may lie on the wrong side of a change
_notes = logging.getLogger(__name__)


def scale_of_log(log: Log, ends: tuple[float, float] | None) -> Scale | None:
    """None for series. Unless the `ends` are given, a log whose scale changes is refused."""
    if not TERMS[log.kind].rated or not log.size:
        return None
    counts = _tally(log, by_day=False).groupby("value")["count"].sum()
    scale = scale_of_counts(counts.index.to_numpy(), counts.to_numpy(), ends)
    if ends:
        return scale
    if lower_tops := [top for top in TOPS if 2 * top <= scale.high]:
        tally = _tally(log, by_day=True)
        for top in lower_tops:
            _check_one_scale(tally[scale.holds(tally["value"].to_numpy())], top, scale)
    values = counts.index.to_numpy()
    if scale.level(values[scale.holds(values)]).max(initial=0) < scale.levels - 1:
        _notes.warning(
            f"The scale is taken as {scale}, though no rating reaches its top. "
            "If it ends lower, set --scale LOW:HIGH."
        )
    return scale


def _tally(log: Log, by_day: bool) -> pd.DataFrame:
    """The `count` of each `value`, perhaps on each `day`. A key may have several lines."""
    parts = []
    for rows in log.unsorted():
        keys = {"value": rows["value"]} | ({"day": rows["time"] // DAY} if by_day else {})
        parts.append(pa.table(keys).group_by(list(keys)).aggregate([([], "count_all")]))
    return pa.concat_tables(parts).to_pandas().rename(columns={"count_all": "count"})


def _check_one_scale(tally: pd.DataFrame, top: float, scale: Scale) -> None:
    """Fails if the ratings beyond a lower `top` begin or end suddenly, and those on the other side
    of that day fill the lower scale much as the rest fill theirs. A bombing's do not."""
    beyond = tally[tally["value"] > top].groupby("day")["count"].sum()
    if beyond.empty:
        return
    strays = int(_STRAYS * beyond.sum())
    first = beyond.index[beyond.cumsum() > strays][0]
    last = beyond.index[beyond[::-1].cumsum()[::-1] > strays][-1]
    inside = tally[tally["day"].between(first, last)]
    share_beyond = beyond.sum() / inside["count"].sum()
    for word, day, outside in (
        ("Before", first, tally[tally["day"] < first]),
        ("After", last, tally[tally["day"] > last]),
    ):
        size, at_top = outside["count"].sum(), outside["count"][outside["value"] == top].sum()
        if size < _FEWEST or outside["count"][outside["value"] > top].sum() > _STRAYS * size:
            continue
        alike = abs(_mean(outside) / top - _mean(inside) / scale.high) < _ALIKE
        if alike and at_top >= _AT_TOP * size and np.power(1 - share_beyond, size) < _CHANCE:
            raise InputError(
                f"The scale changes. {word} {iso(day * DAY)[:10]}, {size:,} ratings go up to "
                f"{top:g}, and the others go up to {scale.high:g}. Multiply the former by "
                f"{scale.high / top:g}, or check the two periods apart. If all are on one scale, "
                f"set --scale={scale.low:g}:{scale.high:g}"
            )


def _mean(tally: pd.DataFrame) -> float:
    return float(np.average(tally["value"], weights=tally["count"]))
