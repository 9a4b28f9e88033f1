"""What a sample of a column's cells says of its role."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa

from forecast_ad.core.errors import InputError
from forecast_ad.data.cells.numbers import WITH_UNIT, as_text, parse_ratings, undecorated
from forecast_ad.data.cells.times import NO_TIME, parse_times
from forecast_ad.data.tables import Table

_SAMPLE, _PARSED = 2000, 60  # rows; and distinct cells that are tried as dates
_WORDY = 30  # characters
_EMPTY = ["", "nan", "na", "n/a", "null", "none", "-"]
_PLAUSIBLE = [pd.Timestamp(year).value // 1000 for year in ("1985", "2100")]
NUMBER = r"[-+]?[\d.,]+(e[-+]?\d+)?"
CLOCK = r"(?i)\d\d?:\d\d(:\d\d(\.\d+)?)? ?([ap]m)?"


@dataclass
class Content:
    cells: pd.Series
    """As text, with an empty cell as ""."""

    @cached_property
    def present(self) -> pd.Series:
        return self.cells[~self.cells.str.lower().isin(_EMPTY)]

    @property
    def size(self) -> int:
        return max(len(self.cells), 1)

    @property
    def filled(self) -> float:
        return len(self.present) / self.size

    @property
    def empty(self) -> float:
        return (len(self.cells) - len(self.present)) / self.size

    @property
    def full(self) -> bool:
        return self.filled >= 0.9

    @property
    def single(self) -> float:
        """The share of cells that no other equals."""
        return (~self.present.duplicated(keep=False)).sum() / self.size

    @cached_property
    def distinct(self) -> int:
        return self.present.nunique()

    @property
    def repeats(self) -> float:
        """The share of cells that an earlier one equals."""
        return 1 - self.distinct / max(len(self.present), 1)

    @property
    def constant(self) -> bool:
        return self.distinct == 1 and len(self.present) >= 5

    def mostly(self, pattern: str) -> bool:
        return bool(len(self.present) and self._head.str.fullmatch(pattern).mean() > 0.7)

    @cached_property
    def numeric(self) -> bool:
        return bool(
            len(self.present) and undecorated(self._head).str.fullmatch(NUMBER).mean() > 0.7
        )

    @property
    def quantity(self) -> bool:
        """Numbers, with or without units."""
        return self.numeric or self.mostly(WITH_UNIT)

    @cached_property
    def prose(self) -> bool:
        """Sentences or headlines, which seldom come twice."""
        wordy = self._head.str.contains(r"\S+ \S+ \S+ \S|[\u3040-\u9fff].{9}")
        if not (len(wordy) and wordy.mean() > 0.4 and self.repeats < 0.5):
            return False
        numbered = self._head.astype(object).str.contains(r"\d").mean() > 0.5
        return not (numbered and self.dated)  # which would load the months of every language

    @cached_property
    def ratings(self) -> np.ndarray:
        """The distinct values, if most cells could be ratings; else none."""
        counts = self.present.str[:80].value_counts()[:300]
        values = parse_ratings(pa.array(counts.index, pa.string()), lambda: ",")
        fits = np.abs(values) <= 100
        return np.unique(values[fits]) if counts[fits].sum() > 0.7 * counts.sum() else values[:0]

    @cached_property
    def times(self) -> pd.Series:
        """Of the first few cells; NaN where one is no plausible time."""
        cells = self.present[:_PARSED].str[:120]
        if not cells.str.contains(r"\d\D*\d\D*\d").any():
            return pd.Series(np.nan, cells.index)
        try:
            text = pa.array(cells, pa.string())
            time = parse_times(text, None, lambda: True, lenient=True)
            if (time == NO_TIME).any():
                time = np.maximum(time, parse_times(text, None, lambda: False, lenient=True))
        except InputError:
            return pd.Series(np.nan, cells.index)
        plausible = (
            (time > _PLAUSIBLE[0]) & (time < _PLAUSIBLE[1]) if self.numeric else time != NO_TIME
        )
        return pd.Series(time, cells.index).where(plausible)

    @property
    def dated(self) -> bool:
        return bool(self.times.notna().mean() > 0.7)

    @property
    def clocked(self) -> bool:
        """Whether the times have a time of day."""
        return bool((self.times % 86_400e6 > 0).any())

    def beside(self, other: "Content") -> "Content":
        """Only the rows in which the other column is filled."""
        return Content(self.cells[other.present.index])

    def follows(self, other: "Content") -> bool:
        """Whether equal cells of the other column nearly always have equal cells here."""
        both = pd.DataFrame({"own": self.cells, "key": other.cells}).loc[self.present.index]
        extra = len(both.drop_duplicates()) - both["key"].nunique()
        return extra <= 0.1 * (len(both) - both["key"].nunique())

    def told_by(self, other: "Content") -> float:
        """The share of wrong guesses at a cell that knowing the other column saves: Goodman and
        Kruskal's lambda. It is 0 if the other has so many values that they would tell anything."""
        if not 0 < other.distinct <= self.size / 10:
            return 0
        pairs = pd.DataFrame({"cell": self.cells, "other": other.cells}).value_counts()
        blind, knowing = self.cells.value_counts().max(), pairs.groupby("other").max().sum()
        return (knowing - blind) / max(self.size - blind, 1)

    @cached_property
    def _head(self) -> pd.Series:
        return self.present[:: len(self.present) // 200 + 1].str[:300]


def without_copies(contents: dict[int, Content]) -> dict[int, Content]:
    """A scraper's repeated pages would make every column look as if it repeats."""
    table = pd.DataFrame({at: one.cells for at, one in contents.items()})
    if not any(one.cells.str.len().mean() > _WORDY for one in contents.values()):
        return contents
    return {at: Content(cells) for at, cells in table.drop_duplicates(ignore_index=True).items()}


def sample(table: Table, wanted: list[int], most: int = _SAMPLE) -> dict[int, Content]:
    """The same rows of each column, spread over the table's first chunk."""
    chunk = next((one for one in table.chunks(wanted) if len(one.lines)), None) if wanted else None
    if chunk is None:
        return {at: Content(pd.Series([], dtype=object)) for at in wanted}
    size = len(chunk.lines)
    runs = np.unique(
        np.linspace(0, max(size - 100, 0), most // 100).astype(int)[:, None] + np.arange(100)
    )
    rows = runs[(runs < size) & ~np.isin(runs, list(chunk.problems))]
    return {at: Content(as_text(cells.take(rows))) for at, cells in chunk.cells.items()}
