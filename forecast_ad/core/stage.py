"""The one scoring path: (state, next rows of many items) -> scores.

A detector is a list of stages. Each keeps one record per item or per user, reads the rows in
order, and adds columns for the stages after it. A record of zeros means "never seen". Because a
stage looks at one key only, its state can be stored record by record, and its rows can be shared
out among machines by that key.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from forecast_ad.core.errors import InputError
from forecast_ad.core.rows import BASIC, Rows

Columns = dict[str, np.ndarray]
Key = Literal["item", "user", "all"]
State = dict[str, np.ndarray]
NOTHING = np.dtype([("unused", "u1")])


def record(**fields: Any) -> np.dtype:
    return np.dtype(list(fields.items()), align=True)


@dataclass(frozen=True)
class Stage:
    name: str
    key: Key
    record: np.dtype
    run: Callable[[np.ndarray, Rows], Columns]
    portable: bool = True
    """Whether the records still mean the same under a retrained model."""
    reads: str = ""
    """The columns that it needs, with spaces between, beyond those that every batch has."""
    adds: str | None = None
    """Likewise. After a stage that does not say, nothing can be checked."""


def in_order(stages: list[Stage], given: str = "") -> list[Stage]:
    """The stages, if each comes after those that add what it reads."""
    present = {*BASIC, *given.split()}
    for stage in stages:
        for column in stage.reads.split():
            if column not in present:
                raise InputError(
                    f"The stage {stage.name!r} reads the column {column!r}, "
                    "which no stage before it adds."
                )
        if stage.adds is None:
            break
        present.update(stage.adds.split())
    return stages


def step(stages: Iterable[Stage], state: State, rows: Rows) -> Rows:
    """The rows with each stage's columns added. The state moves on, in place."""
    for stage in stages:
        rows = rows.assign(**stage.run(records(stage, state, rows), rows))
    return rows


def records(stage: Stage, state: State, rows: Rows) -> np.ndarray:
    """The stage's records, with room for every key that the rows' log has named."""
    needed = {"item": len(rows.items), "user": len(rows.users), "all": 1}[stage.key]
    state[stage.name] = with_room(state.get(stage.name, np.zeros(0, stage.record)), needed)
    return state[stage.name]


def with_room(old: np.ndarray, needed: int) -> np.ndarray:
    """So many records at least. New ones are zeros."""
    if len(old) >= needed:
        return old
    grown = np.zeros(max(needed, len(old) * 3 // 2), old.dtype)
    grown[: len(old)] = old
    return grown


def in_parts(
    run: Callable[[np.ndarray, Rows], Columns], state: np.ndarray, rows: Rows, size: int
) -> Columns:
    """What a stage's `run` gives, from parts so small that they stay in the processor's cache."""
    starts = range(0, max(len(rows), 1), size)
    parts = [run(state, rows.take(slice(start, start + size))) for start in starts]
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def stateless(
    name: str, run: Callable[[Rows], Columns], reads: str = "", adds: str | None = None
) -> Stage:
    return Stage(name, "item", NOTHING, lambda _, rows: run(rows), reads=reads, adds=adds)


def catalog(names: list[str]) -> Stage:
    """Adds `slot`: the item's place among the names, or their number if it is not one of them."""
    slots = {name: slot for slot, name in enumerate(names)}

    def run(state: np.ndarray, rows: Rows) -> Columns:
        known = state["slot"]
        for code in set(rows["item"][known.take(rows["item"]) == 0].tolist()):
            known[code] = slots.get(rows.items.text[code], len(slots)) + 1
        return {"slot": known.take(rows["item"]) - 1}

    return Stage("catalog", "item", record(slot="i4"), run, portable=False, adds="slot")


def spread_out(
    values: np.ndarray, where: np.ndarray, size: int, rest: float = np.nan
) -> np.ndarray:
    """A column that holds the values on some rows."""
    column = np.full((size, *values.shape[1:]), rest, values.dtype)
    column[where] = values
    return column
