"""How sites differ. Each site draws its own value from each range."""

from dataclasses import dataclass

import numpy as np

from forecast_ad.attacks.chance import Chance, Range


@dataclass(frozen=True)
class Kind:
    name: str
    share: float
    """Of all sites."""
    scales: tuple[int, ...]
    """Numbers of levels, of which one is drawn."""
    polar: float
    """The chance that its raters favour the two ends of the scale."""
    dated: float
    """The chance that it keeps dates, and no times of day."""
    pace: Range
    """Ratings a day of a typical item."""
    lumps: Range
    """How much the whole site's days differ, as a deviation of the logarithm."""
    launches: float
    """The most items, as a share, that begin with a rush."""
    spread: Range
    """How far items differ in what is thought of them, in deviations of one rater's opinion."""
    swings: Range
    """How far that moves with time."""
    hitches: Range
    """The share of ratings that a handful of complaints follow."""
    sales: Range
    """A year, for each item. Likewise releases and prompts."""
    releases: Range
    prompts: float = 0


KINDS = [
    Kind(
        "shop", share=0.48, scales=(5, 5, 5, 5, 5, 5, 10, 11), polar=0.4, dated=0.65,
        pace=(0.03, 1.0), lumps=(0.05, 0.4), launches=0.3, spread=(0.4, 0.8), swings=(0.08, 0.3),
        hitches=(2e-4, 3e-3), sales=(0.02, 1.0), releases=(0.02, 0.3),
    ),
    Kind(
        "film site", share=0.13, scales=(5, 5, 10, 10, 11), polar=0.05, dated=0.2,
        pace=(0.02, 3.0), lumps=(0.3, 1.4), launches=0.8, spread=(0.3, 0.7), swings=(0.02, 0.15),
        hitches=(1e-4, 1e-3), sales=(0.02, 0.5), releases=(0.01, 0.05),
    ),
    Kind(
        "game store", share=0.15, scales=(2,), polar=1.0, dated=0.3,
        pace=(0.05, 5.0), lumps=(0.05, 0.4), launches=1.0, spread=(0.3, 0.8), swings=(0.08, 0.4),
        hitches=(3e-3, 2e-2), sales=(0.5, 6.0), releases=(0.05, 1.5),
    ),
    Kind(
        "app store", share=0.24, scales=(5,), polar=0.95, dated=0.25,
        pace=(0.4, 60.0), lumps=(0.05, 0.2), launches=0.6, spread=(0.5, 1.0), swings=(0.1, 0.6),
        hitches=(5e-4, 8e-3), sales=(0.1, 3.0), releases=(0.5, 12.0), prompts=1.0,
    ),
]  # fmt: skip


def draw_kind(chance: Chance) -> Kind:
    return KINDS[chance.choice(len(KINDS), p=[kind.share for kind in KINDS])]


def draw_shares(chance: Chance, kind: Kind) -> np.ndarray:
    """A typical item's ratings by level: a hump, a slope, a J or a U."""
    levels = chance.choice(kind.scales)
    if levels == 2:
        down = chance.between(0.03, 0.45)
        return np.array([down, 1 - down])
    unit = np.linspace(0, 1, levels)
    shares = np.exp(-0.5 * ((unit - chance.uniform(0.6, 1.1)) / chance.uniform(0.2, 0.4)) ** 2)
    shares += chance.between(0.01, 0.15)
    if chance.happens(kind.polar):
        ends, low = chance.between(0.5, 5), chance.uniform(0.1, 0.8)
        shares[[0, -1]] += shares.sum() * ends * np.array([low, 1 - low])
    shares *= chance.lognormal(0, 0.15, levels)
    if levels == 10 and chance.happens(0.6):
        shares[::2] *= chance.uniform(0.2, 0.8)  # half stars
    return shares / shares.sum()
