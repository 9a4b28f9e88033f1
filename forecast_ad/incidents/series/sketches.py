"""Each series as a picture of a few thousand bytes, with the forecast of its next value."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from forecast_ad.core.compiled import lean_kernel
from forecast_ad.core.rows import SECOND, Rows, concat
from forecast_ad.core.stage import State
from forecast_ad.model.fitted import Model
from forecast_ad.model.forecasts import BAND, with_drawn_forecast

LINES = ("time", "greatest", "least", "upper", "lower")
"""Of each part of a series: its first second, its values' extremes, and those of the band."""
_FEWEST, _MOST, _ALL = 150, 1000, 600_000  # parts of a series; and of all series on a page
_LATEST = 4  # rows, whose shortest wait is taken as the next


def parts_for(series: int) -> int:
    return int(np.clip(_ALL // series, _FEWEST, _MOST))


def sketch_series(
    batches: Iterable[Rows], model: Model, items: pd.DataFrame, parts: int, state: State
) -> tuple[np.ndarray, pd.DataFrame]:
    """The `LINES` of each of the `items`, whose index is their code, as bytes. The values are less
    the series' average, to keep their digits. Also gives each one's `next_time`, `next_value` and
    `next_margin`, from the `state` that forecasting the batches has left."""
    sizes, first, per = (items[name].to_numpy(np.int64) for name in ("rows", "first", "per"))
    average = (items["total"] / items["rows"]).to_numpy()
    lines, seen = np.full((len(items), len(LINES), parts), np.nan), np.zeros_like(sizes)
    latest = []
    for rows in batches:
        place = items.index.get_indexer(rows["item"])
        rows, place = rows.take(place >= 0), place[place >= 0]
        # A counter's first rows, before it was known for one, are readings and no rates.
        centre = np.where(rows.columns.get("per", 0) == per[place], average[place], np.nan)
        value = rows.columns.get("measure", rows["value"]) - centre
        forecast, margin = rows["forecast"] - centre, BAND * rows["forecast_sd"]
        seconds = (rows["time"] - first[place]) / SECOND
        _fill(lines, sizes, seen, place, seconds, value, forecast + margin, forecast - margin)
        latest.append(_last_rows(rows.only()))
    following = _next_values(model, _last_rows(concat(latest)), state)
    return lines.reshape(len(items), -1).astype("<f4").view(np.uint8), following


def _last_rows(rows: Rows) -> Rows:
    item = pd.Series(rows["item"])
    return rows.take(item.groupby(item).cumcount(ascending=False).to_numpy() < _LATEST)


def _next_values(model: Model, latest: Rows, state: State) -> pd.DataFrame:
    """A forecast is made before its value is seen, so the last value can stand in for the next."""
    time = pd.Series(latest["time"])
    waits = time.groupby(latest["item"]).diff().where(lambda wait: wait > 0)
    wait = waits.groupby(latest["item"]).transform("min").fillna(0).to_numpy(np.int64)
    last = ~pd.Series(latest["item"]).duplicated(keep="last").to_numpy() & (wait > 0)
    rows = latest.assign(time=latest["time"] + wait).take(last)
    if not len(rows):
        return pd.DataFrame(columns=["next_time", "next_value", "next_margin"], dtype=float)
    rows = with_drawn_forecast(model, state, rows.take(np.argsort(rows["time"], kind="stable")))
    return pd.DataFrame(
        {
            "next_time": rows["time"] / SECOND,
            "next_value": rows["forecast"],
            "next_margin": BAND * rows["forecast_sd"],
        },
        rows["item"],
    )


@lean_kernel
def _fill(
    lines: np.ndarray,
    sizes: np.ndarray,
    seen: np.ndarray,
    place: np.ndarray,
    seconds: np.ndarray,
    value: np.ndarray,
    upper: np.ndarray,
    lower: np.ndarray,
) -> None:
    for row, at in enumerate(place):
        part = seen[at] * lines.shape[2] // sizes[at]
        seen[at] += 1
        lines[at, 0, part] = np.fmin(lines[at, 0, part], seconds[row])
        lines[at, 1, part] = np.fmax(lines[at, 1, part], value[row])
        lines[at, 2, part] = np.fmin(lines[at, 2, part], value[row])
        lines[at, 3, part] = np.fmax(lines[at, 3, part], upper[row])
        lines[at, 4, part] = np.fmin(lines[at, 4, part], lower[row])
