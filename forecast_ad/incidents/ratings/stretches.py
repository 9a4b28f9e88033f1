"""An item's incidents: its bursts of days, and then what each alarm outside them is about."""

from bisect import insort

import numpy as np

from forecast_ad.incidents.ratings.changes import from_order
from forecast_ad.incidents.ratings.extra import from_alarm, from_days, joined
from forecast_ad.incidents.ratings.stretch import Item, Stretch

_TRAIL = 5  # ratings by which an alarm can trail a flood
_NEAR, _ECHO = 100, 12.0  # so many ratings from an incident, less gain than this is its echo


def find_stretches(item: Item) -> list[Stretch]:
    """In the order of their starts."""
    number, found = item.rows["incident"], list[Stretch]()
    alarms = np.flatnonzero(number)
    for burst in from_days(item):
        # Where a new item soon turns, the turn is the news, and not the days before it.
        turned = item.rows["rising"][alarms[alarms <= burst.end]] != burst.rising
        if burst.verdict != "launch" or not turned.any():
            alarms = _take(item, burst, alarms, found)
    while len(alarms):
        low, high, since = _room(item, alarms, found)
        group = alarms[(number[alarms] == number[alarms[0]]) & (alarms < high)]
        one = _explain(item, group, low, high, since)
        if one is None or any(_echoes(one, other) for other in found):
            alarms = alarms[len(group) :]
        else:
            one.alarms = group[:1] if one.added else group
            alarms = _take(item, one, alarms[len(one.alarms) :], found)
    return found


def _explain(item: Item, alarms: np.ndarray, low: int, high: int, since: int) -> Stretch | None:
    added, changed = (
        from_alarm(item, alarms[0], low, high),
        from_order(item, alarms, low, high, since),
    )
    if not added or not changed:
        return added or changed
    # A long change of mind outweighs any few extra ratings, which stand by themselves if plain.
    needed = changed.gain if changed.verdict == "campaign" else min(changed.gain / 2, _ECHO)
    return added if added.gain > needed else changed


def _room(item: Item, alarms: np.ndarray, found: list[Stretch]) -> tuple[int, int, int]:
    """The free places around the first alarm, and where the latest lasting change began."""
    first, rising = alarms[0], item.rows["rising"]
    low = max((one.end + 1 for one in found if one.end < first), default=0)
    high = min((one.start for one in found if one.start > first), default=len(item))
    since = max((one.start for one in found if _lasts(one) and one.start < first), default=0)
    for opposed in alarms[rising[alarms] != rising[first]][:1]:  # from where it set in
        onset = item.time.searchsorted(item.rows["onset"][opposed])
        high = min(high, max(onset, alarms[alarms < opposed][-1] + 1))
    return max(low, since), high, since


def _take(item: Item, one: Stretch, alarms: np.ndarray, found: list[Stretch]) -> np.ndarray:
    """Adds the stretch, and gives the alarms that it leaves unexplained."""
    for at, other in enumerate(found):
        if whole := joined(item, one, other):
            whole.alarms = np.sort(np.append(one.alarms, found.pop(at).alarms))
            return _take(item, whole, alarms, found)
    insort(found, one, key=lambda other: other.start)
    if _lasts(one):  # it becomes the normal, and a campaign may yet come on top of it
        return alarms
    item.usual[one.places] = False
    if one.verdict == "campaign":
        item.days.ordinary[item.days.of[one.start] : item.days.of[one.end] + 1] = False
    inside = (alarms >= one.start) & (alarms <= one.end)
    late = (alarms > one.end) & (alarms <= one.end + max(item.model.method.lag, _TRAIL))
    agreeing = (item.rows["rising"][alarms] == one.rising) | (one.verdict == "surge")
    one.alarms = np.append(one.alarms, alarms[(inside | late) & agreeing])
    return alarms[~inside & ~(late & agreeing)]


def _lasts(one: Stretch) -> bool:
    return one.verdict == "shift" and not one.passed


def _echoes(one: Stretch, other: Stretch) -> bool:
    """More of what is told already, or the way back from it."""
    if max(one.start - other.end, other.start - one.end) > _NEAR:
        return False
    changes = {one.verdict, other.verdict} <= {"shift", "launch"}
    if changes and other.start <= one.start <= other.end + 1:
        return not (_lasts(other) and one.rising != other.rising and one.gain > 2 * _ECHO)
    return one.gain < _ECHO
