"""Judges an alarm by the order of the ratings: accounts taken over, a shift, or a launch."""

import numpy as np

from forecast_ad.incidents.ratings.bursts import WEEK
from forecast_ad.incidents.ratings.mixture import fit_mixture
from forecast_ad.incidents.ratings.stretch import Item, Stretch

_NORMAL, _PRIOR, _FEWEST = 500, 8, 20  # ratings of a normal: most, borrowed, and fewest
_BEFORE, _RETURN, _AFTER = 250, 150, 20_000  # ratings around the alarms in which it is sought
_FIRST_DAYS, _YOUNG = 30, 100  # an item's launch lasts at most so many days, and ratings
_WEEKS = 60  # days within which a campaign without extra ratings ends
_UNANIMOUS = 0.68  # the share of fakes that no honest change of mind gives
_PLAIN = 15.0  # a log likelihood ratio that chance does not give; half of it is a fair sign


def from_order(item: Item, alarms: np.ndarray, low: int, high: int, since: int) -> Stretch | None:
    """A stretch from `low` up to `high`, against the item's usual ratings `since` a place."""
    first, lag = alarms[0], item.model.method.lag
    onset = item.time.searchsorted(item.rows["onset"][first])
    start = max(min(first - 2 * lag, onset), min(since + _FEWEST, first), low)
    low = max(low, min(first - _BEFORE, start))
    for _ in range(2):  # the normal and the onset each depend on the other
        before = since + np.flatnonzero(item.usual[since:start])[-_NORMAL:]
        found = _fit(item, alarms, low, min(alarms[-1] + _RETURN, high), high, before)
        if not found.passed:
            found = _fit(item, alarms, low, min(alarms[-1] + _AFTER, high), high, before)
        start, moved = found.start, abs(found.start - start)
        if moved < len(before) / 10:
            break
    if launch := _launch(item, found, first):
        return launch
    if found.passed:
        both = np.append(before[before < found.start], _later(item, found.end, high))
        if len(both) < min((found.end - found.start) / 4, _RETURN):
            return None  # it is the item's normal
        found = _fit(item, alarms, low, min(max(found.end, alarms[-1]) + _RETURN, high), high, both)
    elif len(before) < _FEWEST or start < _FEWEST:
        return None  # it has always been like this
    if not _is_campaign(item, found, alarms[-1]):
        if item.model.strangers and found.gain < (_PLAIN if found.passed else _PLAIN / 2):
            return None  # a patch of bad luck, or of good
        found.verdict, found.fake = "shift", found.fake[:0]
        _restate(found, item.counts(found.places) / (found.end + 1 - found.start))
    found.pace = item.days.usual(item.days.of[found.start], item.days.of[found.end] + 1).pace
    return found


def _fit(
    item: Item, alarms: np.ndarray, low: int, stop: int, high: int, usual: np.ndarray
) -> Stretch:
    normal = item.counts(usual) + _PRIOR * np.array(item.model.launch)
    normal /= normal.sum()
    earliest_end = max(alarms[-1] - item.model.method.lag - low, 0)
    mixture = fit_mixture(item.level[low:stop], normal, alarms[0] - low, earliest_end)
    # All ratings of its first and last time belong to it, as an export cannot tell them apart.
    likely = low + np.append(np.flatnonzero(mixture.fake >= 0.2), [mixture.start, mixture.end])
    start = max(int(item.time.searchsorted(item.time[likely.min()])), low)
    end = min(int(item.time.searchsorted(item.time[likely.max()], "right")), high) - 1
    fake = np.append(mixture.fake, np.zeros(max(end + 1 - stop, 0)))[start - low : end + 1 - low]
    rising = bool((mixture.style - normal) @ np.arange(len(normal)) > 0)
    later = item.level[_later(item, end, high)]
    passed = _returned(item, slice(low + mixture.start, low + mixture.end + 1), later, normal)
    piled = mixture.style > 0
    return Stretch(
        "campaign", start, end, normal, piled, rising, 0, mixture.gain, False, passed, fake
    )


def _later(item: Item, end: int, high: int) -> np.ndarray:
    """The next usual ratings: beyond a known incident, but not beyond one that is yet to judge."""
    stop = high if item.usual[high : high + 1].any() else len(item)
    return end + 1 + np.flatnonzero(item.usual[end + 1 : stop])[:_RETURN]


def _returned(item: Item, during: slice, later: np.ndarray, normal: np.ndarray) -> bool:
    """Whether the later ratings are clearly nearer to the normal than to the stretch's."""
    way = item.counts(during) / (during.stop - during.start) - normal
    if len(later) < 8 or not way.any():
        return False
    along = (way - normal @ way) / (way @ way)  # 0 on average if normal, 1 if as before
    doubt = np.sqrt(normal @ along**2 / len(later)) * item.model.strangers
    return bool(along[later].mean() + doubt < 0.5)


def _is_campaign(item: Item, found: Stretch, last_alarm: int) -> bool:
    """Where raters return, accounts can be taken over. They can only rate as often as they did,
    so on a slow item that takes longer than weeks; then it must be plain, and over."""
    plain, returning = found.gain >= _PLAIN, not item.model.strangers
    if (days := item.length(found.start, found.end)) > _WEEKS:
        at_its_pace = len(found.fake) / len(item) * item.length(0, -1)
        return plain and returning and found.passed and at_its_pace < 365
    if found.end >= last_alarm + _RETURN:
        return False
    # Among strangers, weeks of a somewhat different mix are a mood.
    if not returning and not (plain and (days <= WEEK or found.fake.mean() >= _UNANIMOUS)):
        return False
    return found.passed or found.fake.mean() >= _UNANIMOUS


def _restate(found: Stretch, shares: np.ndarray) -> None:
    """A shift has no fakes' style. It piles on the run of levels whose share rose most."""
    rise = np.append(0, np.cumsum(shares - found.normal))
    first, stop = divmod(int(np.triu(rise - rise[:, None]).argmax()), len(rise))
    level = np.arange(len(shares))
    found.piled = (level >= first) & (level < max(stop, first + 1))
    found.rising = bool((shares - found.normal) @ level > 0)


def _launch(item: Item, found: Stretch, alarm: int) -> Stretch | None:
    """An item's first days, against other items' first ratings.

    Odd first ratings can also pass for the normal, and then the later ones raise the alarm.
    """
    prior, end = np.array(item.model.launch), item.days.places(0, _FIRST_DAYS)[1]

    def oddness(places: slice) -> float:
        shares = item.counts(places) / (places.stop - places.start)
        return shares @ np.log(np.maximum(shares, 1e-9) / prior)

    if found.start < _FEWEST and item.days.of[alarm] < 2 * _FIRST_DAYS:
        end = min(end, found.end)
    elif 0 < found.start <= min(end + 1, _YOUNG) and not found.passed:
        if oddness(slice(0, found.start)) < 2 * oddness(found.places) + 0.5:
            return None
        end = int(item.time.searchsorted(item.time[found.start - 1], "right")) - 1
    else:
        return None
    if (end + 1) * oddness(slice(0, end + 1)) < _PLAIN / 2:
        return None
    over = item.counts(slice(end + 1)) / (end + 1) - prior
    rising = bool(over @ np.arange(len(prior)) > 0)
    return Stretch("launch", 0, end, prior, over == over.max(), rising, 0, found.gain, False, False)
