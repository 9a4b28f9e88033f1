"""The simulated sites' campaigns and honest surges, planted in a real log."""

import numpy as np
import pandas as pd
from scipy.special import ndtri

from forecast_ad.attacks.chance import Chance
from forecast_ad.attacks.sites import planted
from forecast_ad.attacks.sites.site import BETWEEN, numbers
from forecast_ad.core.names import ANONYMOUS
from forecast_ad.core.rows import DAY, Rows, by_item, concat
from forecast_ad.core.scale import Scale

_AROUND = 50  # ratings on each side, which tell an item's pace and mix at the time
_APART = 60 * DAY  # an item's events, at least on average


def with_events(rows: Rows, scale: Scale, *seed: int) -> Rows:
    """The rows as those of a `Site`. A planted row is `held` if the real one before it is."""
    chance, (order, offsets) = Chance(np.random.PCG64(seed)), by_item(rows)
    tick = int(np.gcd(np.gcd.reduce(np.diff(rows["time"])), DAY))
    none = np.zeros(len(rows), int)
    real = rows.only("level", "held").assign(event=none - 1, side=none, rank=np.arange(len(rows)))
    parts = [real]
    for item in pd.unique(rows["item"]):
        own = order[offsets[item] : offsets[item + 1]]
        time = rows["time"][own]
        for _ in range(chance.poisson(min(len(own) / BETWEEN, np.ptp(time) / _APART + 1))):
            at = chance.integers(len(own))
            near = real.take(own[max(at - _AROUND, 0) : at + _AROUND])
            parts.append(_event(chance, near, time[at], tick, scale.levels, len(parts) - 1))
    added = concat(parts).take(slice(len(rows), None))
    added = added.take(added["time"] <= rows["time"][-1])
    first, last = (np.searchsorted(rows["time"], added["time"], side) for side in ("left", "right"))
    rank = chance.uniform(first, last) - 0.5  # anywhere among the rows of the same time
    both = concat([real, added.assign(rank=rank, held=rows["held"][last - 1])])
    both = both.take(np.lexsort((both["rank"], both["time"])))
    both = both.assign(site=np.arange(len(both)), number=numbers(both["event"]))
    # Items in their order in time, so that the spelling of ids changes nothing.
    both = both.take(np.argsort(pd.factorize(both["item"])[0], kind="stable"))
    return both.assign(row=np.arange(len(both)))


def _event(chance: Chance, near: Rows, start: int, tick: int, levels: int, event: int) -> Rows:
    size = planted.draw_size(chance, len(near) / (np.ptp(near["time"]) / DAY + 1))
    shares = np.bincount(near["level"], minlength=levels) + 0.1
    cuts = ndtri(np.cumsum(shares / shares.sum())[:-1])

    def rate(mood: float) -> np.ndarray:
        return np.digitize(chance.normal(mood, 1, size), cuts)

    side = chance.choice([0, 0, 1, -1])
    level = planted.campaign_levels(chance, side, levels, rate) if side else rate(0)
    return near.take(np.zeros(size, int)).assign(
        time=start + (planted.draw_days(chance, size) * DAY // tick).astype(np.int64) * tick,
        user=np.full(size, ANONYMOUS, np.int32),
        level=level.astype(np.int8),
        event=np.full(size, event),
        side=np.full(size, side),
    )
