"""An item's part in a farm, and an account that rates it again and again, as campaigns."""

import numpy as np

from forecast_ad.core.names import ANONYMOUS
from forecast_ad.incidents.ratings.evidence import FEWEST, SHARE, Evidence
from forecast_ad.incidents.ratings.farms import ONE_SIDED, Farms
from forecast_ad.incidents.ratings.item import Item
from forecast_ad.incidents.ratings.stretch import Stretch
from forecast_ad.texts.topics import contrast

NO_FARM, ALONE = -1, -2
"""In place of a farm's number: none, and an account that acts alone."""
_TIMES = 5  # as often as any other account, where some names stand for many people
_PLAIN = 5  # a log likelihood ratio


def with_farms(item: Item, stretches: list[Stretch], farms: Farms) -> list[Stretch]:
    """Each goes to the campaign of which it is a good part, or else makes one."""
    parts = [
        (np.flatnonzero(np.isin(item.rows["row"], farm.rows["row"])), farm.kind, farm.what, number)
        for number, farm in farms.by_item.get(item.name, ())
    ]
    if item.name in farms.one_sided:
        parts += [(places, "accounts", "by one account", ALONE) for places in _repeaters(item)]
    for places, kind, what, number in parts:
        hosts = (
            host
            for host in stretches
            if np.isin(places, host.suspected).sum()
            >= max(len(places) / 2, SHARE * host.fake.sum())
        )
        if not (campaign := next(hosts, None)):
            stretches = [*stretches, campaign := _campaign(item, places)]
        verb = "is" if len(places) == 1 else "are"
        campaign.evidence.append(Evidence(kind, f"{len(places):,} of them {verb} {what}."))
        campaign.farms.append((number, places, what))
    return stretches


def _repeaters(item: Item) -> list[np.ndarray]:
    """The places of each account that rates far more often than others, and more one-sidedly."""
    user, repeaters = item.rows["user"], []
    accounts, counts = np.unique(user[user != ANONYMOUS], return_counts=True)
    for account in accounts[counts >= FEWEST]:
        theirs = user == account
        usual = item.level == np.bincount(item.level[theirs]).argmax()
        same, size = (usual & theirs).sum(), theirs.sum()
        if (
            same >= ONE_SIDED * size
            and contrast(same, size, usual.sum() - same, len(user) - size) > _PLAIN
        ):
            repeaters.append(account)
    most = counts[~np.isin(accounts, repeaters)].max(initial=1)
    places = (np.flatnonzero(user == account) for account in repeaters)
    return [
        theirs
        for theirs in places
        if len(theirs) >= _TIMES * most and not _is_everyone(item, theirs)
    ]


def _is_everyone(item: Item, places: np.ndarray) -> bool:
    """Whether the other accounts are missing meanwhile, as when a store gave all the same name."""
    first, last = places[[0, -1]]
    due = item.normal(first, last).pace * item.elapsed(item.time[[first, last]])[0]
    missing = due - (last + 1 - first - len(places))
    return bool(missing > max(3 * np.sqrt(due), SHARE * due))


def _campaign(item: Item, places: np.ndarray) -> Stretch:
    start, end = item.whole(places[0], places[-1])
    fake, item.usual[places] = np.zeros(end + 1 - start), False
    fake[places - start] = 1
    rising = item.is_raised_by(start, fake)
    return Stretch(
        "campaign",
        start,
        end,
        rising,
        item.normal(start, end),
        len(places),
        fake=fake,
        scattered=True,
    )
