"""A source's own positions, such as Kafka's partition and offset, where the rows carry them."""

import logging
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from forecast_ad.core.names import digests, mix
from forecast_ad.core.rows import Rows
from forecast_ad.data.cells.identity import is_sure
from forecast_ad.data.cells.numbers import as_text, parse_numbers
from forecast_ad.data.cells.spellings import plain
from forecast_ad.data.tables import Chunk

_NEVER = 2**62  # the latest time of a partition whose state did not keep one
_notes = logging.getLogger(__name__)


def offset_columns(header: list[str]) -> list[int]:
    """The places of the offset, the partition and the topic if there is one; or none."""
    names = [plain(name).removeprefix("kafka") for name in header]
    if not {"offset", "partition"} <= set(names):
        return []
    return [names.index(name) for name in ("offset", "partition", "topic") if name in names]


class Offsets:
    """A chunk's positions, held against how far each partition has been read.

    A row behind that mark is a replay if it is remembered, or old enough to be forgotten. Any other
    shows that the partition has started anew.
    """

    def __init__(self, chunk: Chunk, columns: list[int], notes: dict[str, Any]) -> None:
        self.marks = notes.setdefault("offsets", {})
        self.latest = notes.setdefault("latest times", dict.fromkeys(self.marks, _NEVER))
        self.offset = pd.Series(parse_numbers(chunk.cells[columns[0]], lambda: "."))
        names = [as_text(chunk.cells[at]) for at in columns[:0:-1]]
        self.partition = names[0] if len(names) == 1 else names[0] + "/" + names[1]
        highest = self.offset.fillna(-1).groupby(self.partition).cummax()
        saved = self.partition.map(self.marks).astype(float)
        before = np.fmax(highest.groupby(self.partition).shift(), saved)
        self.behind = (self.offset <= before).to_numpy()
        if (gaps := (self.offset - before - 1).where(lambda gap: gap > 0)).any():
            at = gaps.idxmax()
            _notes.warning(
                f"Partition {self.partition[at]} skips {gaps[at]:,.0f} offsets after "
                f"{before[at]:.0f}. Unless the topic is compacted or transactional, those are lost."
            )

    def told(self, rows: Rows) -> Rows:
        """With their `partition`, `behind`, and `old` if no later than all of its partition that
        was read. A row that nothing else tells from its like is marked by its position."""
        place, offset = rows["row"], self.offset.fillna(-1).to_numpy(np.int64)[rows["row"]]
        own = mix(digests(pa.array(self.partition, pa.string()))[place].view(np.uint64))
        position = mix(own + offset.view(np.uint64)).view(np.int64) | 1
        mark = np.where(is_sure(rows) | (offset < 0), rows.columns.get("mark", 0), position)
        latest = self.partition.map(self.latest).to_numpy(float)[place]
        rows = rows.assign(partition=self.partition.to_numpy()[place], mark=mark)
        return rows.assign(behind=self.behind[place], old=rows["time"] <= latest)

    def move_on(self, scored: Rows) -> None:
        """`scored` has the places in the chunk of the rows that were new."""
        anew = scored["row"][scored["behind"]]
        starts = pd.Series(anew).groupby(self.partition.to_numpy()[anew]).min()
        for name, at in starts.items():
            _notes.warning(
                f"Partition {name} is back at offset {self.offset[at]:.0f}, with rows that were "
                "never read. Was its topic made anew? They are scored."
            )
            self.marks.pop(name, None)
            self.latest.pop(name, None)
        current = self.offset.index >= self.partition.map(starts).fillna(0)
        for name, mark in self.offset[current].groupby(self.partition).max().dropna().items():
            self.marks[name] = max(mark, self.marks.get(name, mark))
        times = pd.Series(scored["time"]).groupby(self.partition.to_numpy()[scored["row"]])
        for name, time in times.max().items():
            self.latest[name] = max(time, self.latest.get(name, time))
