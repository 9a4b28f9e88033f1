"""What was checked: each item's rows and highest score, and the log's ratings by day."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from forecast_ad.core.compiled import kernel
from forecast_ad.core.names import Names
from forecast_ad.core.rows import DAY, Rows
from forecast_ad.model.fitted import Model

SHOWN = 20


@dataclass
class Survey:
    busiest: pd.DataFrame
    """The `item`, `rows`, `total` of values and `peak` score of the items with most rows."""
    days: pd.DataFrame
    """The `rows` of each `day` and `level`; empty for series."""


class Surveyor:
    """Takes in scored batches."""

    def __init__(self, model: Model, items: Names) -> None:
        self.model, self.items = model, items
        self.tally = np.tile([0, 0, -np.inf], (len(items), 1))
        self.days = [pd.DataFrame({"day": [], "level": [], "rows": []}, dtype=int)]

    def add(self, rows: Rows) -> None:
        _tally(self.tally, rows["item"], rows["value"], rows["score"])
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

    def survey(self) -> Survey:
        table = pd.DataFrame(self.tally, columns=["rows", "total", "peak"]).assign(
            item=self.items.text
        )
        return Survey(table[table["rows"] > 0].nlargest(SHOWN, "rows"), pd.concat(self.days))


@kernel
def _tally(tally: np.ndarray, item: np.ndarray, value: np.ndarray, score: np.ndarray) -> None:
    for row in range(len(item)):
        tally[item[row], 0] += 1
        tally[item[row], 1] += value[row]
        if score[row] > tally[item[row], 2]:
            tally[item[row], 2] = score[row]
