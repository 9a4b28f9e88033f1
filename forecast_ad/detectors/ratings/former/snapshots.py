"""What the shipped network reads of an item at a notable rating, on any scale."""

import numpy as np

from forecast_ad.core.rows import DAY
from forecast_ad.detectors.ratings.former.clock import BANDS, WEEKS, bands, with_prior
from forecast_ad.features.windows import entropy

_UNITS = np.linspace(0, 1, BANDS, dtype=np.float32)


def network_inputs(
    snapshots: np.ndarray, level: np.ndarray, prior: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The item's last whole weeks, oldest first; the running week so far; and its present state.

    A week is its count, average and entropy, each against the item's normal, and two marks: how
    many ratings were usual, and whether the item existed yet.
    """
    item, levels = snapshots["item"], len(prior)
    normal = with_prior(item["mix"], prior.astype(np.float32))
    pace = item["ratings"] / np.maximum(item["days"], 1e-2)
    week = item["week"][:, None] + np.arange(1 - WEEKS, 1)
    counts = np.take_along_axis(item["weeks"], (week % WEEKS)[:, :, None], 1).astype(np.float32)
    banded = normal @ np.eye(BANDS, dtype=np.float32)[bands(levels)]
    weeks = describe_weeks(counts, banded, 7 * pace)
    weeks *= (week >= item["born"][:, None] // (7 * DAY))[:, :, None]

    ends = _ends(levels)
    usual, waiting = normal @ ends, item["waiting"]
    regimes = np.log(item["regimes"] * item["share"][:, None] + 1e-9)
    sizes = [
        pace, item["ratings"], item["support"], item["seen"], (item["time"] - item["born"]) / DAY,
        waiting, item["due"], item["waited"], snapshots["due"],
        (item["due"] + 0.5) / (pace * item["waited"] + 0.5),  # how busy the site has been
        np.minimum(item["others"] / (item["ratings"] + 1), 1000), item["tick"] / DAY,
    ]  # fmt: skip
    state = [
        regimes / 5 + 2,
        np.log(item["usual"] + 1e-9) / 3,
        np.log(np.column_stack(sizes) + 0.01) / 3,
        np.log(usual / (1 - usual + 1e-3) + 1e-3) / 2,
        np.arcsinh(_surprise(item["pending"][:, :levels] @ ends, waiting[:, None], usual) / 2),
        item["pending"][:, :levels] @ ends / waiting[:, None],
        ends[level],
        item["doubt"],
        np.full(len(item), np.log(levels / 5)),
        item["time"] % (7 * DAY) / (7 * DAY),
    ]
    return weeks[:, :-1], weeks[:, -1], np.column_stack(state).astype(np.float32)


def describe_weeks(counts: np.ndarray, normal: np.ndarray, usual: np.ndarray) -> np.ndarray:
    """From counts by item, week and band; the normal's shares by band; and a usual week's count."""
    size, mean = counts.sum(axis=2), normal @ _UNITS
    spread = np.sqrt(normal @ _UNITS**2 - mean**2 + 0.01)[:, None]
    lean = (counts @ _UNITS - size * mean[:, None]) / spread / np.sqrt(size + 1)
    evenness = entropy(counts + normal[:, None]) - entropy(normal)[:, None]
    base = np.broadcast_to(np.log1p(usual)[:, None], size.shape)
    found = [np.log1p(size) - base, np.arcsinh(lean), evenness, base / 3, np.ones_like(size)]
    return np.stack(found, axis=2).astype(np.float32)


def _ends(levels: int) -> np.ndarray:
    """For each level: is it the top, in the top two, the bottom, in the bottom two?"""
    place, two = np.arange(levels), min(2, levels - 1)
    marks = [place == levels - 1, place >= levels - two, place == 0, place < two]
    return np.column_stack(marks).astype(np.float32)


def _surprise(hits: np.ndarray, size: np.ndarray, usual: np.ndarray) -> np.ndarray:
    """The signed root of the binomial G statistic."""
    usual, share = np.clip(usual, 1e-3, 1 - 1e-3), np.clip(hits / size, 1e-6, 1 - 1e-6)
    gap = share * np.log(share / usual) + (1 - share) * np.log((1 - share) / (1 - usual))
    return np.sign(share - usual) * np.sqrt(2 * size * np.maximum(gap, 0))
