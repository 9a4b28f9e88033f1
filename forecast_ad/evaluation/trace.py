"""Reduces a detector's scores to what the metrics need, whatever the threshold."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from forecast_ad.attacks.scenarios import Attacked
from forecast_ad.core.rows import Rows, by_item, positions
from forecast_ad.detectors.thresholds import BLOCK
from forecast_ad.evaluation.amoc import increments, record_highs

WORTHS = ["caught", "stopped", "delay", "prevented"]


@dataclass
class Episode:
    """One attack: the rows from its first fake to the end of the block that holds its last."""

    item: int
    scenario: str
    rows: np.ndarray
    block: np.ndarray
    fake: np.ndarray
    worth: np.ndarray
    """For an alarm on each row, the `WORTHS`."""
    damage: float


@dataclass
class Trace:
    """One detector's record over the untouched log and all attacks."""

    clean: pd.DataFrame
    """Each clean block's `item`, `rows` and highest `score`."""
    threshold: float

    _attacks: list[tuple] = field(default_factory=list)
    _records: list[np.ndarray] = field(default_factory=list)
    _blocks: list[np.ndarray] = field(default_factory=list)

    def add(self, episodes: list[Episode], scores: np.ndarray) -> None:
        for episode in episodes:
            number, own = len(self._attacks), scores[episode.rows]
            highs = record_highs(own)
            starts = np.flatnonzero(np.diff(episode.block, prepend=-1))
            blocks = np.fmax.reduceat(own, starts)[np.maximum.reduceat(episode.fake, starts)]
            blocks = np.nan_to_num(blocks, nan=-np.inf, posinf=np.inf)
            gains = increments(episode.worth[highs])
            self._records.append(np.column_stack([np.full(len(highs), number), own[highs], gains]))
            self._blocks.append(np.column_stack([np.full(len(blocks), number), blocks]))
            peak = own[highs[-1]] if len(highs) else -np.inf
            facts = episode.item, episode.scenario, episode.fake.sum(), episode.damage
            self._attacks.append((*facts, peak, blocks.max()))

    def attacks(self) -> pd.DataFrame:
        columns = ["item", "scenario", "fakes", "damage", "peak", "block_peak"]
        return pd.DataFrame(self._attacks, columns=columns)

    def records(self) -> pd.DataFrame:
        """Each score that could be an attack's first alarm, and what it adds to each worth."""
        return _stacked(self._records, ["attack", "score", *WORTHS])

    def blocks(self) -> pd.DataFrame:
        """The highest score of each block that holds a fake."""
        return _stacked(self._blocks, ["attack", "score"])


def _stacked(parts: list[np.ndarray], columns: list[str]) -> pd.DataFrame:
    data = np.concatenate([np.zeros((0, len(columns))), *parts])
    return pd.DataFrame(data, columns=columns).astype({"attack": int})


def clean_blocks(rows: Rows, scores: np.ndarray, counted: np.ndarray) -> pd.DataFrame:
    """The counted rows in blocks, leaving out those near a labelled attack."""
    table = pd.DataFrame({"item": rows["item"], "block": positions(rows) // BLOCK, "score": scores})
    table["label"] = rows.columns.get("label", False)
    blocks = table[counted].groupby(["item", "block"], sort=False)
    found = blocks.agg(rows=("score", "size"), score=("score", "max"), label=("label", "any"))
    return (
        found[~found["label"]].fillna({"score": -np.inf}).reset_index()[["item", "rows", "score"]]
    )


def find_episodes(attacked: Attacked) -> list[Episode]:
    return _episodes(attacked, in_time=False)


def episodes_in_time(attacked: Attacked) -> list[Episode]:
    """Each from its first fake's time to its last's. An alarm stops only fakes of a later time."""
    return _episodes(attacked, in_time=True)


def _episodes(attacked: Attacked, in_time: bool) -> list[Episode]:
    rows = attacked.rows
    order, offsets = by_item(rows)
    attack, time = rows["attack"][order], rows["time"][order]
    episodes = []
    for number, places in pd.Series(np.flatnonzero(attack >= 0)).groupby(attack[attack >= 0]):
        first, last = places.iloc[0], places.iloc[-1]
        item = rows["item"][order[first]]
        start, stop = offsets[item], offsets[item + 1]
        if in_time:
            span = start + np.flatnonzero(
                (time[start:stop] >= time[first]) & (time[start:stop] <= time[last])
            )
            later = len(places) - np.searchsorted(time[places], time[span], "right")
        else:
            span = np.arange(first, min(start + ((last - start) // BLOCK + 1) * BLOCK, stop))
            later = len(places) - np.searchsorted(places, span, "right")
        fake, scenario = attack[span] == number, attacked.scenarios[number]

        # With the detector, fakes after the first alarm never reach the shown average.
        excess = np.append(0, np.cumsum(rows["excess"][order[places]]))[len(places) - later]
        shown = stop - start - later * getattr(scenario, "inserts", False)
        damage = abs(excess[-1]) / (stop - start)
        prevented = damage - np.sign(excess[-1]) * excess / shown
        delay = np.maximum(span - first, 0)
        worth = np.column_stack([np.ones(len(span)), later / fake.sum(), delay, prevented])
        block = (span - start) // BLOCK
        episodes.append(Episode(item, scenario.label, order[span], block, fake, worth, damage))
    return episodes
