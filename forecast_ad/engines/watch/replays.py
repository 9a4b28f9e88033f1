"""Tells a row that has been scored before from one that is merely late.

A row with an id, an account or a telling text that comes again is a repeat. Others can be alike by
chance, so they are set aside only while their source is plainly a replay, and then only as often
as they came before. In doubt, a row is scored.
"""

import logging
from itertools import pairwise
from typing import Any

import numpy as np

from forecast_ad.core.names import ANONYMOUS
from forecast_ad.core.rows import Rows
from forecast_ad.data.cells.identity import could_be_copies, is_sure, plain_keys, review_keys
from forecast_ad.data.ordering.ties import REPEAT
from forecast_ad.engines.watch.fingerprints import NEW, REPEATED, REPLAYED, Fingerprints
from forecast_ad.engines.watch.trial import Trial

EDITED = 3
REASONS = {REPEATED: REPEAT, EDITED: "a review with this id was scored before"}
_OF_HISTORY = np.uint64(0x5DEECE66D)
_notes = logging.getLogger(__name__)


class Memory:
    def __init__(self, notes: dict[str, Any], keys: list[np.ndarray] | None = None) -> None:
        self._notes, self.scored = notes, Fingerprints(notes, keys or [])
        self._last = 0
        self.begin("nothing")

    def begin(self, expects: str) -> None:
        """A new source. It may be a replay from its `opening` on, or in a pipe from `any` row. With
        `more` it is known to be one, and with `nothing` known not to be."""
        self._expects, self._doubted = expects, False
        self._trial = Trial(self.scored, self._notes.setdefault("openings", []), expects)
        self.replaying = False
        """Whether the source is a replay that has not yet come to new rows."""

    def learn(self, rows: Rows, basis: str) -> None:
        """Remember a history. A stream with other columns knows its rows by their plain part."""
        self._notes["history"], plain = basis, plain_keys(rows)
        keys = review_keys(rows)
        marked = keys != plain
        time = np.append(rows["time"], rows["time"][marked])
        self.scored.add(np.append(keys, plain[marked] ^ _OF_HISTORY), time)

    def sift(self, rows: Rows, basis: str = "", known: np.ndarray | None = None) -> np.ndarray:
        """Each row's reason to be set aside, or `NEW`; those rows are remembered.

        `basis` names the columns that the marks are made of, and some rows may be `known` to be a
        replay. Rows may come from `Offsets.told`.
        """
        time, nothing = rows["time"], np.zeros(len(rows), bool)
        if not len(rows):
            return nothing.astype(np.int8)
        keys, sure = self._keys(rows, basis)
        behind, too_old = rows.columns.get("behind", nothing), self.scored.too_old(time)
        old = behind & rows.columns.get("old", nothing) & self.scored.has_forgotten
        refused = (REPLAYED * (old if known is None else old | known)).astype(np.int8)

        self.scored.reserve(len(keys))
        restarts = self._restarts(keys, time)
        for start, stop in pairwise(sorted({0, *restarts, len(keys)})):
            trial, part = self._trial, slice(start, stop)
            if start in restarts and not (trial.replay and self.scored.awaits(keys[part][:1])):
                self.begin("any")
            telling = bool(sure[start]) or not rows.terms.rated
            self._hear(keys[start:], time[start:], stop - start, telling, bool(refused[start]))
            refused[part][too_old[part] & self.replaying] = REPLAYED
            self.scored.sift(keys[part], (sure | behind)[part], refused[part], self._trial.replay)

        refused[behind & (refused != NEW)] = REPLAYED
        refused[(refused == REPEATED) & (rows.columns.get("review", 0) != 0)] = EDITED
        self._last, self.replaying = time[-1], self._trial.replay and bool(refused[-1] == REPLAYED)
        if "behind" not in rows and (too_old & (refused == NEW)).any():
            self._doubt("older than the rows that are remembered")
        self.scored.keep(keys[refused == NEW], time[refused == NEW])
        return refused

    def _hear(
        self, keys: np.ndarray, time: np.ndarray, size: int, telling: bool, old: bool
    ) -> None:
        before = self._trial.replay
        self._trial.hear(keys, time, size, telling, old)
        self.replaying |= self._trial.replay and not before
        if self._trial.doubtful:
            self._doubt("like some that were read before")

    def _keys(self, rows: Rows, basis: str) -> tuple[np.ndarray, np.ndarray]:
        """A row goes by its plain part if that is known, from a source with fewer columns."""
        plain = plain_keys(rows)
        keys, sure = review_keys(rows), is_sure(rows) & ~could_be_copies(rows)
        others = [plain] * ("mark" in rows)
        others += [plain ^ _OF_HISTORY] * (self._notes.get("history", basis) != basis)
        for other in others:
            taken = (self.scored.counts(other) > 0) & (self.scored.counts(keys) == 0)
            keys = np.where(taken, other, keys)
            sure = np.where(taken, rows["user"] != ANONYMOUS, sure)
        return keys, sure

    def _restarts(self, keys: np.ndarray, time: np.ndarray) -> list[int]:
        """A pipe can start over, which takes it back in time, to its first row."""
        if self._expects != "any":
            return []
        opening = self._trial.opening
        back = np.flatnonzero(time < np.append(self._last if opening else time[0], time[:-1]))
        return back[keys[back] == np.uint64([*opening, keys[0]][0])].tolist()

    def _doubt(self, what: str) -> None:
        if not self._doubted:
            _notes.warning(f"Cannot tell whether rows {what} are a replay. They are scored.")
        self._doubted = True
