"""Judges a run of days with more ratings than were due: a campaign if they are one-sided."""

from collections.abc import Iterator

import numpy as np
from scipy.special import xlogy

from forecast_ad.incidents.ratings.bursts import ALL, EXTRA, HIGH, LOW, WEEK, leeway, runs
from forecast_ad.incidents.ratings.stretch import Item, Stretch

_ADDED, _SURGE = 1.7, 3  # times the ratings that were due
# What makes ratings one-sided: a rise in their share; and a log likelihood ratio and an odds ratio,
# which need less where an alarm says the same.
_RISE, _SURE, _ALARMED = 0.1, (5.0, 4.0), (2.0, 2.0)


def from_days(item: Item) -> list[Stretch]:
    """The item's bursts: first the one-sided ones, and then surges on the days that are left."""
    days, found = item.days, []
    left = days.table[ALL].copy()
    for line in LOW, HIGH:
        for one in _one_sided(item, line):
            own = left[days.of[one.start] : days.of[one.end] + 1]
            if np.isfinite(own).all():
                found.append(one)
                own[:] = -np.inf
    for first, stop in runs(left, days.due[ALL], EXTRA):
        if surge := _surge(item, first, stop):
            found.append(surge)
    return found


def from_alarm(item: Item, alarm: int, low: int, high: int) -> Stretch | None:
    """Extra ratings too few to be a burst, among those from `low` up to `high`."""
    days, line = item.days, HIGH if item.rows["rising"][alarm] else LOW
    earliest = days.of[low - 1] + 1 if low else 0
    latest = days.of[high] if high < len(item) else days.of[-1] + 1
    if not earliest <= days.of[alarm] < latest:
        return None
    first, stop, gain = days.densest(line, days.of[alarm], earliest, latest)
    # Once it is over, hindsight must bear the alarm out as surely as the budget asks.
    if stop <= days.of[-1] and gain < -np.log(item.model.chance_rate):
        return None
    surge = _surge(item, first, stop)  # so many are judged as they would be without the alarm
    if one := _judge(item, first, stop, line, _SURE if surge else _ALARMED) or surge:
        one.gain = gain
    return one


def joined(item: Item, one: Stretch, other: Stretch) -> Stretch | None:
    """Two campaigns of extra ratings as one, if they lean alike and no day lies between."""
    first, then = sorted((one, other), key=lambda stretch: stretch.start)
    day, alike = item.days.of, (one.verdict, one.rising) == (other.verdict, other.rising)
    if not (alike and one.added and other.added) or day[then.start] != day[first.end] + 1:
        return None
    return _judge(item, day[first.start], day[then.end] + 1, HIGH if one.rising else LOW, _ALARMED)


def _one_sided(item: Item, line: int) -> Iterator[Stretch]:
    """A burst that is not one-sided as a whole may have a peak that is."""
    count = item.days.table[line]
    for first, stop in runs(count, item.days.due[line], EXTRA):
        if whole := _judge(item, first, stop, line, _SURE):
            yield whole
            continue
        typical = np.full(stop - first, np.median(count[first:stop]))
        for a, b in runs(count[first:stop], typical, EXTRA):
            if peak := _judge(item, first + a, first + b, line, _SURE):
                yield peak


def _judge(
    item: Item, first: int, stop: int, line: int, bars: tuple[float, float]
) -> Stretch | None:
    usual, (start, end) = item.days.usual(first, stop), item.days.places(first, stop)
    counts = item.counts(slice(start, end + 1))
    side, due = item.days.lines[line], usual.pace * item.days.factor[first:stop].sum()
    beyond = counts - due * usual.mix
    if counts.sum() < _ADDED * due or beyond @ side < beyond @ ~side:
        return None
    # Fakes may pile on the last level alone, or on more of that side's.
    inward = np.arange(len(side))[:: -1 if line == HIGH else 1]
    piles = [inward <= depth for depth in range(side.sum())]
    leans = [_lean(counts, usual.counts, pile) for pile in piles]
    piled = piles[np.argmax(leans)]
    share, normal = counts @ piled / counts.sum(), usual.share(piled)
    if max(leans) < bars[0] or share * (1 - normal) < bars[1] * normal * (1 - share):
        return None
    if share < normal + _RISE:
        return None
    found = Stretch("launch", start, end, usual.mix, piled, line == HIGH, usual.pace)
    if first >= WEEK:
        extra = _extra(counts, due, usual.mix, side, piled) / np.maximum(counts, 1)
        found.verdict, found.fake = "campaign", extra[item.level[found.places]]
    return found


def _surge(item: Item, first: int, stop: int) -> Stretch | None:
    usual, (start, end) = item.days.usual(first, stop), item.days.places(first, stop)
    due = usual.pace * leeway(item.days.factor[first:stop]).sum()
    if first < WEEK or end + 1 - start < max(_SURGE * due, due + EXTRA):  # a launch rush is no news
        return None
    counts = item.counts(slice(start, end + 1))
    rising = (counts / counts.sum() - usual.mix) @ np.arange(len(counts)) > 0
    piled = max(item.days.lines[[LOW, HIGH]], key=lambda side: counts @ side)
    return Stretch("surge", start, end, usual.mix, piled, bool(rising), usual.pace)


def _lean(counts: np.ndarray, usual: np.ndarray, pile: np.ndarray) -> float:
    """The log likelihood ratio that these levels have a higher share than usual: half of G."""
    table = np.array([counts, usual]) @ np.column_stack([pile, ~pile]).astype(float)
    alike = np.outer(table.sum(axis=1), table.sum(axis=0)) / table.sum()
    return (xlogy(table, table) - xlogy(table, alike)).sum() * (table[0, 0] > alike[0, 0])


def _extra(
    counts: np.ndarray, due: float, mix: np.ndarray, side: np.ndarray, piled: np.ndarray
) -> np.ndarray:
    """The ratings of each level beyond the item's pace and mix. Those off the side tell how many
    honest ratings really came, since news draws honest raters too."""
    others = counts @ ~side
    honest = mix * max(due, (others - np.sqrt(others) - 1) / (mix @ ~side))
    extra = counts - honest
    return np.where(piled | (side & (extra > 2 * np.sqrt(honest) + 1)), extra, 0).clip(0)
