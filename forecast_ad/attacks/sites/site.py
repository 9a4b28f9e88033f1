"""Some items of one simulated site: their honest ratings, and the events planted among them."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import ndtri

from forecast_ad.attacks.chance import Chance
from forecast_ad.attacks.sites import planted
from forecast_ad.attacks.sites.crowds import honest_crowds, site_activity
from forecast_ad.attacks.sites.kinds import Kind, draw_kind, draw_shares
from forecast_ad.core.names import ANONYMOUS, Names
from forecast_ad.core.rows import DAY, SECOND, Rows
from forecast_ad.core.stage import Columns

_ROWS = 8000  # honest ones of a site, roughly
BETWEEN = 130  # honest ratings for each planted event


@dataclass
class Site:
    kind: Kind
    levels: int
    rows: Rows
    """Item by item, with `level` and `site`. Planted ratings have their `event` (otherwise -1),
    their `number` within it, and its `side`: 1 for a push, -1 for a nuke and 0 for a surge."""


def simulate_site(*seed: int, events: bool = True) -> Site:
    chance = Chance(np.random.PCG64(seed))
    world = _World(chance, draw_kind(chance))
    honest = world.honest()
    parts = [honest, *(world.events(honest) if events else [])]
    columns = {name: np.concatenate([part[name] for part in parts]) for name in honest}
    return Site(world.kind, world.levels, world.logged(columns))


class _World:
    """Until it is logged, a rating's time is `when`: in days, which are as busy by night."""

    def __init__(self, chance: Chance, kind: Kind) -> None:
        self.chance, self.kind, self.pace = chance, kind, chance.between(*kind.pace)
        self.days = days = int(np.clip(chance.between(150, 1500) / self.pace, 90, 2500))
        self.items = items = max(round(_ROWS / (1.5 * self.pace * days)), 1)
        later = chance.random(items) < chance.random()
        launch = np.where(later, chance.integers(days * 4 // 5, size=items), -1)
        self.activity = site_activity(chance, kind, days)
        self.crowds = honest_crowds(chance, kind, np.arange(days) - launch[:, None])
        self.rates = np.array([crowd.pace for crowd in self.crowds]) * self.pace * self.activity
        self.rates *= min(1, 2 * _ROWS / self.rates.sum())
        self.cuts = ndtri(np.cumsum(draw_shares(chance, kind))[:-1])
        self.levels, self.wayward = len(self.cuts) + 1, chance.between(0.02, 0.2)

    def rate(self, opinion: np.ndarray, mood: float = 0) -> np.ndarray:
        """Some raters go their own way, so no item pleases everyone."""
        heeded = self.chance.random(len(opinion)) > self.wayward
        return np.digitize(self.chance.normal((opinion + mood) * heeded), self.cuts)

    def honest(self) -> Columns:
        chance, counts = self.chance, self.chance.poisson(self.rates)
        cells = np.repeat(np.arange(counts.size), counts.ravel())
        _, item, day = np.unravel_index(cells, counts.shape)
        opinion = np.array([crowd.opinion for crowd in self.crowds]).ravel()[cells]
        when, level = day + chance.random(len(day)), self.rate(opinion)

        def company(share: float, more: float, days: float) -> tuple[np.ndarray, np.ndarray]:
            """Some ratings are followed by about so many more: whose, and when."""
            sizes = chance.geometric(1 / more, len(day)) * (chance.random(len(day)) < share)
            first = np.repeat(np.arange(len(day)), sizes)
            return first, when[first] + chance.exponential(days, len(first))

        # Friends and families rate together, within hours, and mostly alike.
        host, together = company(chance.between(1e-3, 0.03), 1.4, chance.between(0.01, 0.3))
        alike = np.where(chance.random(len(host)) < 0.8, level[host], self.rate(opinion[host]))
        # A hitch, such as a bad night or a faulty box, brings a handful of complaints.
        hitch, after = company(chance.between(*self.kind.hitches), 3, chance.between(0.3, 3))
        return _part(
            np.concatenate([item, item[host], item[hitch]]),
            np.concatenate([when, together, after]),
            np.concatenate([level, alike, self.rate(opinion[hitch], -3)]),
        )

    def events(self, honest: Columns) -> Iterator[Columns]:
        """Most fall anywhere in an item's life. Some open it, and some follow on another."""
        chance, rates = self.chance, self.rates.sum(axis=0)
        item, when, side = 0, np.zeros(0), 0
        for event in range(min(len(honest["item"]) // BETWEEN, self.items * self.days // 60)):
            if event and chance.happens(0.18):
                start = np.quantile(when, 0.9) + chance.between(1, 40)
            else:
                row = chance.integers(len(honest["item"]))
                item = (
                    honest["item"][row] if chance.happens(0.5) else int(chance.integers(self.items))
                )
                born = (rates[item] > 0).argmax()
                start = born if chance.happens(0.04) else chance.uniform(born, self.days)
                if item == honest["item"][row] and start > born:
                    start = honest["when"][row]
                side = chance.choice([1, -1], p=[0.55, 0.45])
            size = planted.draw_size(chance, rates[item, min(int(start), self.days - 1)])
            when = start + planted.draw_days(chance, size)
            day = np.minimum(when.astype(int), self.days - 1)
            opinions = np.array([crowd.opinion[item, day] for crowd in self.crowds])
            weights = self.rates[:, item, day]
            rate = partial(self.rate, (opinions * weights).sum(axis=0) / weights.sum(axis=0))
            if chance.happens(0.5):
                yield _part(item, when, rate(chance.normal(0, 0.08)), event)
            else:
                level = planted.campaign_levels(chance, side, self.levels, rate)
                yield _part(item, when, level, event, side)

    def logged(self, columns: Columns) -> Rows:
        chance, dated = self.chance, self.chance.happens(self.kind.dated)
        day, along = np.divmod(columns.pop("when"), 1)
        if dated:  # the order within a day is lost
            along = chance.random(len(day))
        order = np.lexsort((day + along, columns["item"]))
        order = order[day[order] < self.days]
        columns, day, along = (
            {name: data[order] for name, data in columns.items()},
            day[order],
            along[order],
        )
        # Nights are quiet.
        hour = along + chance.uniform(0, 0.9) * np.sin(2 * np.pi * along) / (2 * np.pi)
        seconds = (day + hour * (not dated)) * (DAY // SECOND)
        columns |= {
            "row": np.arange(len(day)), "user": np.full(len(day), ANONYMOUS, np.int32),
            "time": seconds.astype(np.int64) * SECOND, "value": columns["level"].astype(float),
            "site": self._site_rows(day + along), "number": numbers(columns["event"]),
        }  # fmt: skip
        return Rows("ratings", Names(map(str, range(self.items))), Names(), columns)

    def _site_rows(self, when: np.ndarray) -> np.ndarray:
        """Counts each item's ratings and those of the rest of the export, which may hold no other
        item or thousands. A few have ups and downs of their own."""
        chance = self.chance
        others = chance.between(2, 5000) * chance.happens(0.75)
        own = chance.wander((self.days,), 10) + chance.bursts((self.days,), 2, 2, 3)
        daily = others * self.pace * self.activity * np.maximum(1 + own / np.sqrt(others + 1), 0.2)
        due = np.interp(when, np.arange(self.days + 1), np.append(0, np.cumsum(daily)))
        return np.cumsum(1 + chance.poisson(np.maximum(np.diff(due, prepend=0), 0)))


def _part(
    item: np.ndarray | int, when: np.ndarray, level: np.ndarray, event: int = -1, side: int = 0
) -> Columns:
    size = len(when)
    return {
        "item": np.full(size, item, np.int32), "when": when, "level": level.astype(np.int8),
        "event": np.full(size, event), "side": np.full(size, side),
    }  # fmt: skip


def numbers(event: np.ndarray) -> np.ndarray:
    """Each rating's place within its event."""
    order, number = np.argsort(event, kind="stable"), np.empty_like(event)
    number[order] = np.arange(len(event)) - np.searchsorted(event[order], event[order])
    return number
