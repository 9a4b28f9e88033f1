"""Incidents that only the texts show: campaigns of copies, and topics."""

import numpy as np

from forecast_ad.hindsight.events import FEWEST
from forecast_ad.incidents.ratings.chances import by_counts, by_pace
from forecast_ad.incidents.ratings.item import Item
from forecast_ad.incidents.ratings.stretch import Stretch
from forecast_ad.texts.copies import FEWEST as FEWEST_COPIES
from forecast_ad.texts.copies import Copies, akin, find_copies
from forecast_ad.texts.reviews import Reviews
from forecast_ad.texts.topics import Topic, find_topics, is_another_language, topical

_SCRIPT = 20  # reviews that make a topic by their likeness alone
_TEMPLATE = 10  # the strength of a topic, for each of its reviews
_TELLING = 0.25  # copies as a share of a day's extra ratings, from which all are the farm's


def suspected(reviews: Reviews, high: np.ndarray) -> np.ndarray:
    """Of many items, those whose texts may show an incident."""
    copies = find_copies(reviews)
    places = *topical(reviews, high, ~copies.old), *copies.bunches, *copies.scripts
    return np.unique(reviews.rows["item"][np.concatenate(places)])


def with_copies(
    item: Item, found: list[Stretch], reviews: Reviews, copies: Copies
) -> list[Stretch]:
    """Copies belong to the campaign in which they fall, or else make one."""
    for bunch in copies.bunches:
        hosts = [one for one in found if one.verdict == "campaign"]
        for host in hosts:
            host.marked = np.union1d(host.marked, np.intersect1d(bunch, host.suspected))
        if len(rest := bunch[_unsuspected(item, hosts)[bunch]]) >= FEWEST_COPIES:
            farm = _farm(item, rest, akin(reviews, rest), hosts)
            found = _with(farm, found, item)
        else:
            _widen(max(hosts, key=lambda host: np.isin(bunch, host.marked).sum()), rest, item)
        item.usual[bunch] = False
    return found


def with_topics(
    item: Item, found: list[Stretch], reviews: Reviews, copies: Copies
) -> list[Stretch]:
    """What a surge says is told with the surge."""
    free, surging = _unsuspected(item, found) & ~copies.old, np.zeros(len(item), bool)
    for one in found:
        surging[one.places] |= one.verdict == "surge"
    told = list[Topic]()
    for core in sorted(copies.scripts, key=len, reverse=True):
        if any(np.isin(core, other.places).any() for other in told):
            continue
        places = akin(reviews, core)
        if len(places) >= _SCRIPT and not any(_holds(one, places) for one in found):
            told.append(Topic(places, len(places)))
            free[places] = False
    bunched = find_topics(reviews, item.high, free)
    told += [
        topic
        for topic in bunched
        if surging[topic.places].mean() < 0.5
        and _is_notable(item, topic)
        and not is_another_language(reviews, topic.places)
    ]
    for own in told:
        found = _with(_topic(item, own), found, item)
    return found


def _is_notable(item: Item, topic: Topic) -> bool:
    """It is as large as any crowd that is told without an alarm, or most of its side's reviews;
    or its reviews share so many words that they follow a template."""
    first, last = topic.places[[0, -1]]
    side = np.sum(item.high[first : last + 1] == item.high[first])
    return round(topic.extra) >= min(FEWEST, side / 2) or topic.strength >= _TEMPLATE * topic.extra


def _unsuspected(item: Item, found: list[Stretch]) -> np.ndarray:
    free = np.ones(len(item), bool)
    for one in found:
        free[one.suspected] = False
    return free


def _holds(crowd: Stretch, places: np.ndarray) -> bool:
    inside = (places >= crowd.start) & (places <= crowd.end)
    return crowd.verdict in ("campaign", "surge") and inside.mean() > 0.9


def _topic(item: Item, topic: Topic) -> Stretch:
    start, end = item.whole(*topic.places[[0, -1]])
    rising, item.usual[topic.places] = bool(item.high[topic.places].mean() > 0.5), False
    normal = item.normal(start, end)
    return Stretch("topic", start, end, rising, normal, topic.extra, marked=topic.places)


def _farm(item: Item, copies: np.ndarray, alike: np.ndarray, others: list[Stretch]) -> Stretch:
    """A farm also posts texts that are too short to tell. So on a day that it plainly floods, the
    other extra ratings count too."""
    free = _unsuspected(item, others)
    rest = free & np.isin(item.high, item.high[copies])
    alike = alike[rest[alike]]
    start, end = item.whole(*alike[[0, -1]])
    normal = item.normal(start, end)
    one = Stretch("campaign", start, end, True, normal, marked=copies)

    came, own = (np.bincount(item.line[at], minlength=len(item.dates)) for at in (free, alike))
    due = normal.pace * item.days.rush
    extra = came - due
    flooded = (due > 0) & (extra - own > 3 * np.sqrt(due)) & (own >= _TELLING * extra)
    one.fake = by_pace(one, item) * (rest & flooded[item.line])[one.places]
    one.fake[alike - start] = 1
    one.extra, one.rising = one.fake.sum(), item.is_raised_by(start, one.fake)
    return one


def _with(new: Stretch, found: list[Stretch], item: Item) -> list[Stretch]:
    """The incidents with a new one. It takes the place and the alarms of those that it explains."""
    kept = []
    for one in found:
        if new.verdict == "topic":  # its reviews are not extra, but can shift the mix
            inside = (new.marked >= one.start) & (new.marked <= one.end)
            explained = inside.sum() * (one.verdict == "shift" and one.passed)
        else:
            explained = new.fakes_within(one) * (one.verdict != "campaign")
        size = by_counts(one, item, np.ones(len(item), bool)).sum() if explained else np.inf
        if 2 * explained < size and (size - explained >= FEWEST or not one.extra):
            one.extra = max(one.extra - explained, 0)
            kept.append(one)
        else:
            new.alarms = np.union1d(new.alarms, one.alarms)
    alarms = new.marked[item.rows["incident"][new.marked] > 0]
    claimed = np.concatenate([alarms[:0], *(one.alarms for one in kept)])
    new.alarms = np.union1d(new.alarms, np.setdiff1d(alarms, claimed))
    return [*kept, new]


def _widen(host: Stretch, places: np.ndarray, item: Item) -> None:
    start, end = item.whole(places.min(initial=host.start), places.max(initial=host.end))
    host.fake = np.pad(host.fake, (host.start - start, end + 1 - host.start - len(host.fake)))
    host.fake[places - start], host.marked = 1, np.union1d(host.marked, places)
    host.start, host.end = start, end
