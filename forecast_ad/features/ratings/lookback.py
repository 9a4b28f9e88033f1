"""The sliding window of earlier windows that the LSTM reads."""

from typing import Any

import numpy as np

from forecast_ad.core.compiled import inlined, kernel, visit
from forecast_ad.core.rows import Rows
from forecast_ad.core.stage import Columns, Stage, record

FEATURES = 6
_STEADY, _STEADY_BITS = 0.02, 0.5  # added to the variances, which are estimates themselves
_POPULATION = 3  # ratings of its own that other items are worth, for an item's average


def lookback_record(lookback: int) -> np.dtype:
    return record(
        earlier=("f4", (lookback, FEATURES)), closed="i8",
        average="f4", entropy="f4", spread="f4", scatter="f4",
    )  # fmt: skip


def slide(state: np.ndarray, rows: Rows, size: int) -> tuple[np.ndarray, np.ndarray]:
    """For each window that closes: the sequence that ends with it, and its departures.

    A departure is the average's or the entropy's distance from what the item's counts expected
    when the window opened. In the sequence, a window is trusted only as far as the item was
    when it closed.
    """
    fields = ("item", "opens", "closes", "average", "entropy", "chances", "trust")
    return _slide(state, *(rows[name] for name in fields), size, state["earlier"].shape[1])


@inlined
def _expect(own: Any, chances: np.ndarray, size: int) -> None:
    """The average and entropy that a window drawn from these chances has, and their deviations."""
    levels, mean, square, bits, bits_square = len(chances), 0.0, 0.0, 0.0, 0.0
    for at in range(levels):
        unit, surprise = at / (levels - 1), -np.log2(chances[at])
        mean += chances[at] * unit
        square += chances[at] * unit**2
        bits += chances[at] * surprise
        bits_square += chances[at] * surprise**2
    novelty = 1 / size + 1 / (own.closed * size + _POPULATION)
    own.average = mean
    own.entropy = bits - (levels - 1) / (2 * size * np.log(2))  # a sample's is biased low
    own.scatter = np.sqrt((bits_square - bits**2 + _STEADY_BITS) * novelty)
    own.spread = np.sqrt((square - mean**2 + _STEADY) * novelty)


@kernel
def _slide(
    state: np.ndarray,
    item: np.ndarray,
    opens: np.ndarray,
    closes: np.ndarray,
    average: np.ndarray,
    entropy: np.ndarray,
    chances: np.ndarray,
    trust: np.ndarray,
    size: int,
    lookback: int,
) -> tuple[np.ndarray, np.ndarray]:
    count = closes.sum()
    sequences = np.empty((count, lookback, FEATURES), np.float32)
    departures, done = np.empty((count, 2), np.float32), 0
    rows = np.flatnonzero(opens | closes)
    keys = item[rows]
    for place, row in enumerate(rows):
        own = visit(state, keys, place)
        if opens[row]:
            _expect(own, chances[row], size)
            continue
        departures[done, 0] = (average[row] - own.average) / own.spread
        departures[done, 1] = (entropy[row] - own.entropy) / own.scatter
        own.closed += 1
        for age in range(lookback - 1):
            for feature in range(FEATURES):
                own.earlier[age, feature] = own.earlier[age + 1, feature]
        latest = own.earlier[lookback - 1]
        latest[0] = trust[row] * min(max(departures[done, 0], -3), 3)
        latest[1] = trust[row] * min(max(departures[done, 1], -3), 3)
        latest[2], latest[3] = 4 * own.average - 2, own.entropy - 2
        latest[4], latest[5] = 2 / np.sqrt(own.closed), 1
        for age in range(lookback):
            for feature in range(FEATURES):
                sequences[done, age, feature] = own.earlier[age, feature]
        done += 1
    return sequences, departures


def carry(name: str, source: str, width: int) -> Stage:
    """Adds a column with the line of `source` that the item's last closed window brought."""

    def run(state: np.ndarray, rows: Rows) -> Columns:
        return {name: _carry(state, rows["item"], rows["closes"], rows[source])}

    return Stage(
        name,
        "item",
        record(latest=("f4", width)),
        run,
        portable=False,
        reads=f"closes {source}",
        adds=name,
    )


@kernel
def _carry(state: np.ndarray, item: np.ndarray, closes: np.ndarray, new: np.ndarray) -> np.ndarray:
    found = np.empty((new.shape[1], len(item)), np.float32).T  # as NumPy likes few columns
    for row in range(len(item)):
        own = visit(state, item, row)
        for at in range(new.shape[1]):
            found[row, at] = own.latest[at]
            if closes[row]:
                own.latest[at] = new[row, at]
    return found
