"""A source's own positions, such as Kafka's partition and offset, where the rows carry them."""

import logging

import numpy as np
import pandas as pd

from forecast_ad.data.cells.numbers import as_text, parse_numbers
from forecast_ad.data.cells.spellings import plain
from forecast_ad.data.tables import Chunk

_notes = logging.getLogger(__name__)


def offset_columns(header: list[str]) -> list[int]:
    """The places of the offset, the partition and the topic if there is one; or none."""
    names = [plain(name).removeprefix("kafka") for name in header]
    if not {"offset", "partition"} <= set(names):
        return []
    return [names.index(name) for name in ("offset", "partition", "topic") if name in names]


def already_read(chunk: Chunk, columns: list[int], marks: dict[str, float]) -> np.ndarray:
    """Marks the rows at or before their partition's mark, which moves on."""
    offset = pd.Series(parse_numbers(chunk.cells[columns[0]], lambda: "."))
    names = [as_text(chunk.cells[at]) for at in columns[:0:-1]]
    partition = names[0] if len(names) == 1 else names[0] + "/" + names[1]
    highest = offset.fillna(-1).groupby(partition).cummax()
    before = np.fmax(highest.groupby(partition).shift(), partition.map(marks).astype(float))
    if (gaps := (offset - before - 1).where(lambda gap: gap > 0)).any():
        at = gaps.idxmax()
        _notes.warning(
            f"Partition {partition[at]} skips {gaps[at]:,.0f} offsets after {before[at]:.0f}. "
            "Unless the topic is compacted or transactional, those rows are lost."
        )
    for name, mark in offset.groupby(partition).max().dropna().items():
        marks[name] = max(mark, marks.get(name, mark))
    return (offset <= before).to_numpy()
