"""One item of a simulated site, day by day, with the truth about each day.

The honest raters are those of `site`. But counts cost nothing, so here an item can be busy for
years, and an event can be of any size and leave an aftermath.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.special import ndtr, ndtri

from forecast_ad.attacks.chance import Chance
from forecast_ad.attacks.sites.crowds import Crowd, honest_crowds, site_activity
from forecast_ad.attacks.sites.kinds import draw_kind, draw_shares

KINDS = ("nuke", "push", "surge", "launch", "takeover", "decline", "recovery")
NUKE, PUSH, SURGE, LAUNCH, TAKEOVER, DECLINE, RECOVERY = range(len(KINDS))
_LULL = 3  # days without a crowd that do not end its event
_NEWS = 30  # rated days for which a change of opinion is marked


@dataclass
class History:
    """Tables with a line for each day of the export."""

    counts: np.ndarray
    """The ratings of each level."""
    fakes: np.ndarray
    """Those among them that are a campaign's."""
    inside: np.ndarray
    """For each of the `KINDS`, whether the day is part of one."""
    others: np.ndarray
    """The ratings of the rest of the site."""


def simulate_history(*seed: int) -> History:
    item = _Item(chance := Chance(np.random.PCG64(seed)))
    for _ in range(chance.poisson(0.8)):
        item.change()
    if item.born and chance.happens(0.45):
        item.launch()
    start = None
    for _ in range(chance.poisson(chance.choice([1, 4.5]))):
        soon = start is not None and chance.happens(0.35)
        start = start + int(chance.integers(25)) if start and soon else item.some_day()
        if start < item.days:
            item.takeover(start) if chance.happens(0.04) else item.event(start)
    item.mark_crowds()
    return item.exported(start)


class _Item:
    """Its tables hold the ratings that are due, by day and level."""

    def __init__(self, chance: Chance) -> None:
        self.chance, kind = chance, draw_kind(chance)
        busy = chance.happens(0.6)
        self.typical = chance.between(1, 300) if busy else chance.between(*kind.pace)
        self.days = int(np.clip(chance.uniform(120, 330) / min(self.typical, 1), 0, 2500))
        self.day = np.arange(self.days)
        self.born = int(chance.integers(1, self.days // 2)) * chance.happens(0.25)
        self.activity = site_activity(chance, kind, self.days)
        self.crowds = honest_crowds(chance, kind, self.day[None] - (self.born or -1000))
        self.cuts = np.r_[-np.inf, ndtri(np.cumsum(draw_shares(chance, kind))[:-1]), np.inf]
        self.wayward, self.unit = chance.between(0.02, 0.2), np.linspace(0, 1, len(self.cuts) - 1)
        self.mood = np.full(self.days, chance.normal(-0.5, 0.9) * chance.happens(0.5))
        self.pace = self.typical * self.activity
        self.usual = np.sum([self._rates(one) for one in self.crowds[:1] + self.crowds[2:]], 0)
        self.extra = np.zeros((LAUNCH + 1, *self.usual.shape))
        """The crowds of each kind."""
        self.extra[SURGE] = self._rates(self.crowds[1]) * chance.happens(0.6)
        self.inside = np.zeros((self.days, len(KINDS)), bool)
        if self.typical > 0.5 and chance.happens(
            0.5
        ):  # a restless item, with a bump every few weeks
            for day in np.flatnonzero(chance.onsets((self.days,), chance.between(4, 40))):
                size = min(
                    chance.between(1, 8) * self.usual[day].sum(),
                    chance.between(6, 22) + self.usual[day].sum(),
                )
                mood = np.array(chance.normal(0, 1.5))
                self.usual[day : day + 3] += np.outer(
                    size * chance.dirichlet([1, 0.7, 0.3]), self.mix(mood)
                )[: self.days - day]

    def _rates(self, crowd: Crowd) -> np.ndarray:
        return (crowd.pace[0] * self.pace)[:, None] * self.mix(crowd.opinion[0] + self.mood)

    def mix(self, opinion: np.ndarray) -> np.ndarray:
        """Some raters go their own way."""
        own = np.diff(ndtr(self.cuts - np.asarray(opinion)[..., None]))
        return (1 - self.wayward) * own + self.wayward * np.diff(ndtr(self.cuts))

    def some_day(self) -> int:
        return int(self.chance.integers(self.born + 12 * bool(self.born), self.days))

    def style(self, side: int) -> np.ndarray:
        """A crowd's levels: at one end of the scale, a step inside it, or of a strong opinion."""
        chance, ends = self.chance, np.zeros(len(self.unit))
        if chance.happens(0.35):
            return self.mix(np.array(side * chance.uniform(1.3, 3)))
        inward = chance.choice([0, 0, 0.5, chance.uniform(0, 0.3)]) * (len(ends) > 2)
        ends[:2], stray = (1 - inward, inward), chance.uniform(0, 0.2) * chance.happens(0.5)
        return (1 - stray) * ends[::-side] + stray * self.mix(np.array(0.0))

    def change(self) -> None:
        """A new pace or a new opinion, for good or for months."""
        chance, start = self.chance, self.some_day()
        length = chance.between(6, 150) / min(self.typical, 1) if chance.happens(0.45) else np.inf
        during = (self.day >= start) & (self.day < start + length)
        before = self.usual[during].sum(0)
        if length > 80 and chance.happens(0.5):
            self.usual[during] *= np.exp(chance.normal(0.3, 0.9))
        if chance.happens(0.7):
            style = self.mix(
                np.array(chance.choice([-1, 1], p=[0.55, 0.45]) * chance.uniform(0.8, 3))
            )
            self.usual[during] = _blend(self.usual[during], style, chance.uniform(0.15, 0.75))
        moved = (_shares(self.usual[during].sum(0)) - _shares(before)) @ self.unit
        early = np.cumsum(during * -np.expm1(-self.usual.sum(1))) <= _NEWS
        self.inside[during & early, RECOVERY if moved > 0 else DECLINE] |= abs(moved) > 0.12
        if chance.happens(0.35) and (day := start + int(chance.integers(-2, 30))) < self.days:
            day = max(day, self.born)  # a sale meanwhile, whose raters think as the others do
            self.extra[SURGE] += self.course(day, chance.between(1, 30))[:, None] * _shares(
                self.usual
            )

    def takeover(self, start: int) -> None:
        """One-sided ratings in place of honest ones."""
        chance = self.chance
        came = np.cumsum(self.usual.sum(1) * (self.day >= start))
        during = (self.day >= start) & (came <= max(chance.between(15, 150), came[start]))
        style = np.eye(len(self.unit))[chance.choice([0, -1])]
        if self.usual[start] @ style < 0.5 * self.usual[start].sum():
            self.usual[during] = _blend(self.usual[during], style, chance.uniform(0.6, 1))
            self.inside[during, TAKEOVER] = True

    def launch(self) -> None:
        """The first raters are a crowd of their own."""
        course = self.course(self.born, self.chance.between(1, 25))
        self.crowd(course, self.style(self.chance.choice([1, 1, 1, -1])), launch=True)

    def course(self, start: int, length: float) -> np.ndarray:
        """A crowd's ratings on each day: dying down, steady, building up, or in pulses."""
        chance, age = self.chance, np.maximum(self.day - start, 0)
        shape = [
            np.exp(-3 * age / length),
            (1 + 3 * age / length) ** -2.0,
            (age + 1) * np.exp(-4 * age / length),
            1.0 * (age < length),
            (age + 1.0) * (age < length),
            (age < length) * ((age == 0) | (chance.random(self.days) < 0.6)),
        ][chance.choice(6, p=[0.22, 0.13, 0.2, 0.3, 0.05, 0.1])] * (self.day >= start)
        shape = shape * chance.lognormal(0, chance.between(0.05, 0.7), self.days)
        pace = self.usual[start : start + 7].sum(1).mean()
        if pace < 3 and chance.happens(0.5):
            return shape / shape.sum() * chance.between(9, 70)
        times = chance.between(1.5, 25) if chance.happens(0.8) else chance.between(25, 2000)
        return shape / shape.max() * max(pace, 1.5) * times

    def event(self, start: int) -> None:
        chance, side = self.chance, self.chance.choice([-1, 1, 0], p=[0.38, 0.32, 0.3])
        course, usual = self.course(start, chance.between(0.6, 45)), _shares(self.usual[start])
        leaning = _shares(usual * np.exp(chance.normal(0.2, 0.8) * self.unit))
        style = self.style(side) if side else leaning
        self.crowd(course, style)
        if chance.happens(0.4):  # a grudge, or lasting fame
            age = np.maximum(self.day - start, 0)
            height = min(self.usual[start].sum() * chance.between(0.3, 10), 0.1 * course.max())
            fading = height * np.exp(-age / chance.between(10, 300)) * (self.day >= start)
            self.usual += fading[:, None] * _blend(usual, style, chance.uniform(0.4, 1))
        if not side and chance.happens(0.25):  # a campaign amid the rush
            day = int(chance.choice(self.days, p=_shares(course)))
            own = self.course(day, chance.between(0.6, 5))
            self.crowd(
                own / own.max() * course[day] * chance.between(0.5, 20),
                self.style(chance.choice([-1, 1])),
            )
        if side and course.max() > 8 * self.usual[start].sum() and chance.happens(0.4):
            late = np.interp(self.day - chance.choice([0, 0, 1, 2, 3]), self.day, course, left=0)
            answer = late * chance.between(0.05, 1.2) * chance.lognormal(0, 0.3, self.days)
            self.crowd(answer, self.style(-side) if chance.happens(0.5) else usual)

    def crowd(self, course: np.ndarray, style: np.ndarray, launch: bool = False) -> None:
        """It is a campaign if it is far more one-sided than the item's usual raters."""
        usual, kind = _shares(course @ self.usual), SURGE
        for side, pile in (
            (NUKE, self.unit < 0.31),
            (PUSH, self.unit > 0.69),
            (PUSH, self.unit == 1),
        ):
            own, normal = style @ pile, usual @ pile
            if own > max(normal + 0.1, 0.6) and own * (1 - normal) > 5 * normal * (1 - own):
                kind = LAUNCH if launch else side
        self.extra[kind] += course[:, None] * style

    def mark_crowds(self) -> None:
        """The days on which a kind's crowds stand well above the usual raters, and are not faint
        beside their own peak. More of the same at launch is no news."""
        usual = self.usual.sum(1) + 1e-9
        for kind, rate in enumerate(self.extra.sum(2)):
            least = usual * (1.5 if kind == SURGE else 0.8)
            faint = np.minimum(
                np.sqrt(usual * maximum_filter1d(rate, 29)) / 2, 6 * np.maximum(usual, 1)
            )
            plain = np.flatnonzero(rate > np.maximum(least, faint))
            for run in np.split(plain, np.flatnonzero(np.diff(plain) > _LULL + 1) + 1):
                opening = kind == SURGE and self.born and run[:1].sum() < self.born + 7
                if len(run) and not opening and rate[run].sum() > 8 + 2 * usual[run[0]]:
                    self.inside[run[0] : run[-1] + 1, kind] = True

    def exported(self, event: int | None) -> History:
        chance, noise = self.chance, self.chance.between(0.03, 0.35)
        jitter = chance.lognormal(0, noise, (self.days, 1)) * np.exp(
            chance.normal(0, noise, (self.days, 1)) * (self.unit - 0.5) * 2
        )
        fakes = chance.poisson(self.extra[NUKE] + self.extra[PUSH])
        counts = chance.poisson((self.usual + self.extra[SURGE:].sum(0)) * jitter) + fakes
        first, stop = self.born * chance.happens(0.35), self.days
        bombed = np.flatnonzero(self.inside[:, NUKE] & np.diff(self.inside[:, NUKE], prepend=False))
        if len(bombed) and not self.born and chance.happens(0.15):  # the export opens in a bombing
            first = int(bombed[0] + chance.integers(3))
        elif event is not None and chance.happens(0.2):  # or it ends or opens near an event
            if chance.happens(0.65):
                stop = event + int(chance.between(1, 40))
            else:
                first = max(event - int(chance.between(3, 40)), first)
        if self.typical > 3 and chance.happens(0.15):  # the newest few ratings of a busy item
            first = max(first, min(stop, self.days) - int(chance.between(3, 60)))
        if chance.happens(0.06):  # some days are missing
            gap = chance.integers(self.days)
            counts[gap : gap + int(chance.between(2, 60))] = 0
        fakes, inside = np.minimum(fakes, counts), self.inside
        # With no other item in sight, a rush on the whole site would be a surge like any other.
        among = self.activity.max() > 3 * np.median(self.activity) or chance.happens(0.15)
        others = chance.poisson(chance.between(20, 5000) * among * self.activity)
        own = slice(first, stop)
        return History(counts[own], fakes[own], inside[own], others[own])


def _blend(rates: np.ndarray, style: np.ndarray, share: float) -> np.ndarray:
    return (1 - share) * rates + share * rates.sum(-1, keepdims=True) * style


def _shares(rates: np.ndarray) -> np.ndarray:
    return rates / (rates.sum(-1, keepdims=True) + 1e-12)
