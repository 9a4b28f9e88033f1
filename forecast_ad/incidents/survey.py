"""What was checked: each item's rows and highest score, and the log's ratings by day."""

import logging
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from forecast_ad.core.compiled import lean_kernel
from forecast_ad.core.kinds import Kind
from forecast_ad.core.names import Names
from forecast_ad.core.rows import DAY, Rows
from forecast_ad.core.stage import State
from forecast_ad.incidents.ratings.sketches import sketch_items
from forecast_ad.incidents.series import words
from forecast_ad.incidents.series.sketches import parts_for, sketch_series
from forecast_ad.model.fitted import Model

_MOST = {"ratings": 200_000, "series": 5_000}  # that a page holds


@dataclass
class Survey:
    items: pd.DataFrame
    """Each `item`'s `rows`, `total` of values, `peak` score, and `first` and `last` time; `per`
    is 0 but for a counter, whose total is then of rates. A series also has its next value, as
    `sketch_series` gives it. Those with most rows come first."""
    sketches: np.ndarray
    """Of as many of them as a page can hold."""
    days: pd.DataFrame
    """The `rows` of each `day` and `level`; empty for series."""


class Surveyor:
    """Takes in scored batches."""

    def __init__(self, model: Model, items: Names) -> None:
        self.model, self.items = model, items
        self.tally = np.tile([0, 0, -np.inf, np.inf, -np.inf, 0], (len(items), 1))
        self.rates = np.zeros((2, len(items)))
        """The sum and the number of each counter's rates."""
        self.days = [pd.DataFrame({"day": [], "level": [], "rows": []}, dtype=int)]

    def add(self, rows: Rows) -> None:
        _tally(self.tally, rows["item"], rows["time"], rows["value"], rows["score"])
        if "per" in rows:
            self.tally[rows["item"], -1] = rows["per"]
            rated = (rows["per"] > 0) & ~np.isnan(rows["measure"])
            for sums, part in zip(self.rates, (rows["measure"][rated], None), strict=True):
                sums += np.bincount(rows["item"][rated], part, len(sums))
        if self.model.terms.rated:
            scale, day = self.model.scale, rows["time"] // DAY
            counts = np.bincount((day - day[0]) * scale.levels + scale.level(rows["value"]))
            since, level = np.divmod(np.flatnonzero(counts), scale.levels)
            self.days.append(
                pd.DataFrame({"day": day[0] + since, "level": level, "rows": counts[counts > 0]})
            )

    @property
    def sizes(self) -> np.ndarray:
        return self.tally[:, 0].astype(np.int64)

    @property
    def table(self) -> pd.DataFrame:
        table = pd.DataFrame(self.tally, columns=["rows", "total", "peak", "first", "last", "per"])
        mean_rate = self.rates[0] / np.maximum(self.rates[1], 1)
        table["total"] = table["total"].mask(table["per"] > 0, mean_rate * table["rows"])
        return busiest_first(table.assign(item=self.items.text)[table["rows"] > 0])

    def survey(self, batches: Iterable[Rows], state: State, among: int) -> Survey:
        """From the same batches once more, and the state that their forecasts have left. The whole
        log has so many items as they are `among`."""
        items = self.table
        shown = items[: _MOST[self.model.kind]]
        if self.model.terms.rated:
            sketches = sketch_items(batches, self.model, shown, len(self.tally))
        else:
            sketches, following = sketch_series(batches, self.model, shown, parts_for(among), state)
            items = items.join(following)
        return Survey(items.reset_index(drop=True), sketches, pd.concat(self.days))


def joined(parts: list[Survey], kind: Kind) -> Survey:
    """The survey of a log, from those of its shares of items."""
    items = busiest_first(pd.concat([one.items for one in parts], keys=range(len(parts))))
    sketches = [parts[part].sketches[at] for part, at in items.index[: _MOST[kind]]]
    days = pd.concat(one.days for one in parts)
    return Survey(items.reset_index(drop=True), np.array(sketches), days)


def note_counters(items: pd.DataFrame) -> None:
    if names := items["item"][items["per"] > 0].tolist():
        logging.getLogger(__name__).warning(words.counters(names))


def busiest_first(items: pd.DataFrame) -> pd.DataFrame:
    return items.sort_values(["rows", "item"], ascending=[False, True])


@lean_kernel
def _tally(
    tally: np.ndarray, item: np.ndarray, time: np.ndarray, value: np.ndarray, score: np.ndarray
) -> None:
    for row in range(len(item)):
        own = tally[item[row]]
        own[0], own[1] = own[0] + 1, own[1] + value[row]
        own[3], own[4] = min(own[3], time[row]), time[row]
        if score[row] > own[2]:
            own[2] = score[row]
