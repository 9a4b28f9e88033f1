"""The network's events as stretches of ratings: campaigns of extra ones, launches and surges."""

from itertools import chain

import numpy as np
from scipy.special import logit

from forecast_ad.hindsight.days import ALL, HIGH, LOW, columns
from forecast_ad.hindsight.events import FEWEST, LAUNCH, NUKE, PUSH, SURGE, Event
from forecast_ad.incidents.ratings.item import NORMAL, Item
from forecast_ad.incidents.ratings.stretch import Stretch
from forecast_ad.texts.classifier import shared_out

_ALARMED = 6  # the fewest fakes that bear an alarm out
_MARGIN, _UNANIMOUS = 0.15, 0.8  # shares of an event's ratings
_STEADY = 5  # ratings added to the later ones, so that a few say little


def crowds(item: Item, surge_size: float) -> list[Stretch]:
    """A campaign that is in doubt may still be a surge."""
    found, free = list[Stretch](), item.rows["incident"] > 0
    doubted = list[Event]()
    for event in chain(item.events, doubted):
        start, stop = item.line.searchsorted([event.lines.start, event.lines.stop])
        if event.kind not in (NUKE, PUSH):  # it ends where a campaign takes over
            stop = min([stop, *(one.start for one in found if one.start < stop <= one.end + 1)])
        if start >= stop:
            continue
        one = _stretch(item, event, *item.whole(start, stop - 1))
        near = slice(one.start, one.end + 1 + item.model.method.lag)
        agreeing = (item.rows["rising"][near] == one.rising) | (one.verdict == "surge")
        one.alarms = one.start + np.flatnonzero(free[near] & agreeing)
        if one.verdict == "campaign":
            told = _is_campaign(item, event, one)
            if not told:
                doubted.append(event._replace(kind=SURGE))
        else:  # a crowd that begins within another is its tail
            inside = [other for other in found if other.overlaps(one)]
            one.extra -= sum(
                other.fakes_within(one) if other.verdict == "campaign" else other.extra
                for other in inside
            )
            told = all(one.start < other.start for other in inside) and _is_news(
                item, event, one, surge_size
            )
        if told:
            _cap(one)
            found.append(one)
            free[one.alarms] = item.usual[one.places] = False
    return found


def _cap(crowd: Stretch) -> None:
    """A campaign has no more ratings than came beyond those due."""
    if crowd.fake.sum() > crowd.extra:
        likely = crowd.fake > 0
        crowd.fake[likely] = shared_out(logit(crowd.fake[likely].clip(max=1 - 1e-6)), crowd.extra)


def _is_campaign(item: Item, event: Event, one: Stretch) -> bool:
    """It is corrected, so its size counts as much as it is likely. Without extra ratings it is a
    change of opinion. So it is if the mix stays, unless that is the grudge of a unanimous crowd."""
    expected = one.fake @ item.reading.inside[item.line[one.places], event.kind]
    large = expected >= (_ALARMED if len(one.alarms) else FEWEST)
    during, later = _shares(item, one)
    return large and 2 * one.extra > one.fake.sum() and during >= min(later + _MARGIN, _UNANIMOUS)


def _is_news(item: Item, event: Event, one: Stretch, surge_size: float) -> bool:
    """A surge must be `surge_size` times as large as other crowds, and more in a site-wide rush."""
    if one.verdict == "launch":
        during, later = _shares(item, one)
        return one.extra >= FEWEST and during >= later + _MARGIN
    low, high = item.days.counts[event.lines][:, [LOW, HIGH]].sum(0)
    launch_rush = one.normal.source != "earlier" and high > low
    return one.extra >= FEWEST * surge_size * item.days.rush[event.lines].max() and not launch_rush


def _stretch(item: Item, event: Event, start: int, end: int) -> Stretch:
    normal, counts = item.normal(start, end), item.counts(slice(start, end + 1))
    extra = item.extra(start, end, normal)
    if event.kind not in (NUKE, PUSH):
        rising = (counts / counts.sum() - normal.mix) @ np.arange(len(counts)) > 0
        verdict = "launch" if event.kind == LAUNCH else "surge"
        return Stretch(verdict, start, end, bool(rising), normal, extra)  # type: ignore[arg-type]
    # The side's honest ratings keep the normal mix, so the levels that outgrow it hold the fakes.
    side = columns(len(counts))[:, HIGH if event.kind == PUSH else LOW] > 0
    usual = normal.mix / (normal.mix @ side) * (counts @ side) / np.maximum(counts, 1)
    level, line = item.level[start : end + 1], item.line[start : end + 1]
    fake = side[level] * np.maximum(1 - (1 - item.reading.fake[line, event.kind]) * usual[level], 0)
    return Stretch("campaign", start, end, event.kind == PUSH, normal, extra, fake=fake)


def _shares(item: Item, one: Stretch) -> tuple[float, float]:
    """Its side's share of its ratings, but for an answering campaign; and of the later ones."""
    sides, lines = item.days.counts[:, [LOW, HIGH]], np.unique(item.line[one.places])
    later = lines[-1] + 1 + np.flatnonzero(item.ordinary[lines[-1] + 1 :])[:NORMAL]
    own, other = int(one.rising), int(not one.rising)
    answer = sides[lines, other] @ (item.reading.fake * item.reading.inside[:, :2])[lines, other]
    share = sides[lines, own].sum() / (item.days.counts[lines, ALL].sum() - answer)
    after = sides[later, own].sum() / (item.days.counts[later, ALL].sum() + _STEADY)
    return share, after
