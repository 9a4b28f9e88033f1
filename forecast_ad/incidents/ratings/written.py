"""Incidents that only the texts show: campaigns of copies, and topics."""

from dataclasses import replace

import numpy as np

from forecast_ad.hindsight.events import FEWEST
from forecast_ad.incidents.ratings.chances import by_counts, by_pace
from forecast_ad.incidents.ratings.item import Item
from forecast_ad.incidents.ratings.stretch import Stretch
from forecast_ad.texts import copies as copied
from forecast_ad.texts.belonging import shared_out
from forecast_ad.texts.copies import Copies, find_copies
from forecast_ad.texts.reviews import Reviews
from forecast_ad.texts.topics import Topic, find_topics, topical

_TELLING = 0.25  # copies as a share of the extra ratings around them, from which all are the farm's


def suspected(reviews: Reviews, high: np.ndarray) -> np.ndarray:
    """Of many items, those whose texts may show an incident."""
    copies = find_copies(reviews)
    places = *topical(reviews, high, ~copies.old), *copies.bunches, *copies.scripts
    return np.unique(reviews.rows["item"][np.concatenate(places)])


def with_copies(item: Item, found: list[Stretch], copies: Copies) -> list[Stretch]:
    """Copies belong to the campaign in which they fall, or else make one."""
    found = list(found)
    for bunch in copies.bunches:
        hosts = [one for one in found if one.verdict == "campaign"]
        held = [np.isin(bunch, one.start + np.flatnonzero(one.fake)) for one in hosts]
        rest = bunch[~np.any([bunch < 0, *held], axis=0)]
        for host, own in zip(hosts, held, strict=True):
            host.marked = np.union1d(host.marked, bunch[own])
        if len(rest) < copied.FEWEST:
            _widen(
                max(zip(hosts, held, strict=True), key=lambda pair: pair[1].sum())[0], rest, item
            )
        else:
            farm = _farm(item, rest, copies, hosts)
            found = [*(left for one in found for left in _beside(one, farm, item)), farm]
            item.usual[farm.start + np.flatnonzero(farm.fake > 0.5)] = False
    return found


def topics(item: Item, found: list[Stretch], reviews: Reviews, copies: Copies) -> list[Stretch]:
    """What a surge says is told with the surge."""
    free, surging = ~copies.old, np.zeros(len(item), bool)
    for one in found:
        free[one.start + np.flatnonzero(one.fake)] = False
        free[one.marked], surging[one.places] = (
            False,
            surging[one.places] | (one.verdict == "surge"),
        )
    told = [Topic(places, len(places)) for places in copies.scripts]
    told = [one for one in told if not any(_holds(other, one.places) for other in found)]
    for script in told:
        free[script.places] = False
    told += [
        one for one in find_topics(reviews, item.high, free) if surging[one.places].mean() < 0.5
    ]
    return [_topic(item, one) for one in told]


def _holds(crowd: Stretch, places: np.ndarray) -> bool:
    inside = (places >= crowd.start) & (places <= crowd.end)
    return crowd.verdict in ("campaign", "surge") and inside.mean() > 0.9


def _topic(item: Item, topic: Topic) -> Stretch:
    start, end = item.whole(*topic.places[[0, -1]])
    rising, item.usual[topic.places] = bool(item.high[topic.places].mean() > 0.5), False
    normal = item.normal(start, end)
    return Stretch("topic", start, end, rising, normal, topic.extra, marked=topic.places)


def _farm(item: Item, places: np.ndarray, copies: Copies, others: list[Stretch]) -> Stretch:
    """A farm also posts texts that are too short to tell, so the extra ratings count too."""
    start, end = item.whole(*places[[0, -1]])
    normal, free = item.normal(start, end), np.ones(len(item), bool)
    for one in others:
        free[one.start + np.flatnonzero(one.fake)] = False
    repeats = (copies.size > 0) & (copies.likeness >= copied.NEAR) & free
    places = start + np.flatnonzero(repeats[start : end + 1])
    rising = bool(item.level[places].mean() > normal.mix @ np.arange(len(normal.mix)))
    one = Stretch("campaign", start, end, rising, normal, marked=places)
    extra = item.extra(start, end, normal) - sum(other.fakes_within(one) for other in others)
    one.extra = max(len(places), extra * (len(places) >= _TELLING * extra))

    sides = np.bincount(item.high[places], minlength=2) > 0
    possible = (free & sides[item.high.astype(int)])[one.places]
    odds = np.where(repeats[one.places], 10, np.log(pace := by_pace(one, item)) - np.log1p(-pace))
    one.fake = np.zeros(len(odds))
    one.fake[possible] = shared_out(odds[possible], one.extra)
    return one


def _beside(one: Stretch, farm: Stretch, item: Item) -> list[Stretch]:
    """What is left of another incident. If the farm explains it, the farm takes its alarms."""
    if one.verdict == "campaign" or not (explained := farm.fakes_within(one)):
        return [one]
    size = by_counts(one, item).sum()
    if 2 * explained < size and (size - explained >= FEWEST or not one.extra):
        return [replace(one, extra=max(one.extra - explained, 0))]
    farm.alarms = np.union1d(farm.alarms, one.alarms)
    return []


def _widen(host: Stretch, places: np.ndarray, item: Item) -> None:
    start, end = item.whole(places.min(initial=host.start), places.max(initial=host.end))
    host.fake = np.pad(host.fake, (host.start - start, end + 1 - host.start - len(host.fake)))
    host.fake[places - start], host.marked = 1, np.union1d(host.marked, places)
    host.start, host.end = start, end
