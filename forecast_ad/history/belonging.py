"""Tells an export of the same log from one of another product, series or scale."""

import numpy as np
import pandas as pd

from forecast_ad.core.rows import DAY, SECOND
from forecast_ad.core.scale import infer_scale
from forecast_ad.data.cells.identity import content_keys
from forecast_ad.history.pairing import TELLING, are_sure, as_numbers, within

_KAPPA = 0.25  # Cohen's, below which two exports are plainly not of one log
_CHANCE = 0.01
_TOPS = (1, 5, 10)
_FEWEST_SURE = 3  # reviews with ids or accounts in the same time, of which some must be shared


def other_items(history: pd.DataFrame, export: pd.DataFrame) -> bool:
    """Whether no item is known, and that is unlikely in a log that gains items as this one does."""
    known, items = history["item"].value_counts(), export["item"].unique()
    if known.index.isin(items).any():
        return False
    return bool((known.eq(1).sum() / known.sum()) ** len(items) < _CHANCE)


def other_scale(history: pd.DataFrame, export: pd.DataFrame) -> str:
    """Both scales in words, if one's ratings plainly stop at a usual top that the other's pass.
    An export of little but low ratings may be a flood, on any scale."""
    old, new = (table["rating"].to_numpy() for table in (history, export))
    before, after = infer_scale(old), infer_scale(new)
    top, lower, higher = (
        (before.high, old, new) if before.high < after.high else (after.high, new, old)
    )
    beyond = np.mean(higher > top)
    low = np.ptp(new) == 0 or after.unit(new).mean() < 1 / 3
    flood = lower is new and (low or (top == 1 and before.holds(new).all()))
    if top not in _TOPS or flood or beyond < 1 / 3 or (1 - beyond) ** len(lower) > _CHANCE:
        return ""
    return f"the scale {after.low:g} to {after.high:g}, not {before.low:g} to {before.high:g}"


def other_reviews(history: pd.DataFrame, export: pd.DataFrame, place: np.ndarray) -> bool:
    """Whether they have different ratings in the time that both cover. `place` pairs them."""
    if "country" in history and "country" in export:
        history = history[history["country"].isna() | history["country"].isin(export["country"])]
    sure = are_sure(export)
    if (sure & (place >= 0)).any():
        return False
    old, new = as_numbers(history[are_sure(history)]), as_numbers(export[sure])
    if min(len(within(old, new, -1)), len(within(new, old, -1))) >= _FEWEST_SURE:
        return True
    return plainly_differ(history, export, rated=True)


def plainly_differ(earlier: pd.DataFrame, later: pd.DataFrame, rated: bool) -> bool:
    """Whether, in the times that both cover, they agree no more than they do a week apart."""
    old, new = (as_numbers(table[["item", "timestamp", "rating"]]) for table in (earlier, later))
    if not rated:
        return _other_values(old, new)
    # An export may begin or end in the middle of a date, so its first and last tell nothing.
    old, new, kappas = within(old, new, -1), within(new, old, -1), []
    for tick in (SECOND, DAY):
        cells, same, shifted = _cells(old, tick), _cells(new, tick), _cells(new, tick, 7 * DAY)
        chance = np.isin(cells, shifted).sum()
        if (room := min(len(cells), len(same)) - chance) >= TELLING:
            kappas.append((np.isin(cells, same).sum() - chance) / room)
    return bool(kappas) and max(kappas) < _KAPPA


def _other_values(old: pd.DataFrame, new: pd.DataFrame) -> bool:
    """Whether most differ by more than rounding; or, at other times, by the series' range."""
    old, new = (
        within(old, new).sort_values("time"),
        new.assign(then=new["time"]).sort_values("time"),
    )
    both = pd.merge_asof(old, new, "time", by="item", direction="nearest", suffixes=("", "2"))
    values, exact = both.groupby("item")["value"], both["time"] == both["then"]
    step = values.diff().abs().groupby(both["item"]).transform("mean")
    room = (step / 4).where(exact, values.transform("max") - values.transform("min"))
    apart = (both["value"] - both["value2"]).abs() > room + 1e-6 * both["value"].abs()
    return len(both) >= TELLING and apart.mean() > 1 / 2


def _cells(numbers: pd.DataFrame, tick: int, shift: int = 0) -> np.ndarray:
    """A key for each item, time and rating, with how often it comes."""
    cells = numbers[["item", "user", "value"]].assign(time=(numbers["time"] + shift) // tick)
    return content_keys(cells.value_counts(sort=False).rename("mark").reset_index())
