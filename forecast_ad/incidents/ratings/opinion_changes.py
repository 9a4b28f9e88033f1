"""The ratings have changed, and their number has not: alarms that no crowd explains, and declines.

The order of the ratings tells where the change begins and ends, and the network what it is.
"""

from dataclasses import replace

import numpy as np

from forecast_ad.hindsight.days import ALL, LOW
from forecast_ad.hindsight.declines import PLAIN, decline_scores
from forecast_ad.hindsight.events import DECLINE, RECOVERY, TAKEOVER
from forecast_ad.incidents.ratings.item import Item, Normal
from forecast_ad.incidents.ratings.mixture import fit_mixture
from forecast_ad.incidents.ratings.stretch import Stretch

_NORMAL, _PRIOR, _YOUNG = 500, 8, 20  # ratings of a normal: most, borrowed, and fewest
_NEAR, _FAR = 150, 20_000  # ratings around the alarms in which a change is sought, if it passes
_PLAIN = 15.0  # a log likelihood ratio that chance does not give
_SIGN = 0.25  # the network's probability of a shift that bears an alarm out
_ODD = 3.0  # standard errors between the average at a launch and the usual one
_MONTH = 30  # days of a launch, and half of those of a brief takeover


def with_changes(item: Item, crowds: list[Stretch]) -> list[Stretch]:
    number, rising = item.rows["incident"], item.rows["rising"]
    unexplained, found = (number > 0) & item.usual, list(crowds)
    for crowd in crowds:
        unexplained[crowd.alarms] = False
    alarms = np.flatnonzero(unexplained)
    since = 0  # where the latest lasting change began: it is the new normal
    while len(alarms):
        first = alarms[0]
        low = max([since, *(one.end + 1 for one in found if one.end < first)])
        high = min([len(item), *(one.start for one in found if one.start > first)])
        for opposed in alarms[rising[alarms] != rising[first]][:1]:  # from where it set in
            onset = item.time.searchsorted(item.rows["onset"][opposed])
            high = min(high, max(onset, alarms[alarms < opposed][-1] + 1))
        own = alarms[(number[alarms] == number[first]) & (alarms < high)]
        alarms, one = alarms[len(own) :], _judged(item, own, low, high, since)
        if not one or any(_repeats(one, other) for other in found):
            continue
        for other in [other for other in found if _continues(one, other)][:1]:
            one = _joined(one, found.pop(found.index(other)))
        found.append(one)
        if one.passed or one.verdict != "shift":
            item.usual[one.places], alarms = False, alarms[alarms > one.end]
        else:
            since = one.start
    return found


def with_decline(item: Item, stretches: list[Stretch]) -> list[Stretch]:
    """With the plainest lasting decline, unless it is told already. A surge's raters think as the
    others do, so they count. One-sided crowds do not."""
    counted = np.ones(len(item.dates), bool)
    one_sided = [stretch for stretch in stretches if stretch.verdict not in ("surge", "topic")]
    for stretch in one_sided:
        counted[item.line[stretch.suspected if stretch.fake.any() else stretch.places]] = False
    counts = item.days.counts * counted[:, None]
    scores = decline_scores(counts[:, LOW], counts[:, ALL], np.array([len(counts)])) * counted
    if scores.max() < PLAIN or item.dates[scores.argmax()] - item.dates[0] < _MONTH:
        return stretches
    start, end = int(item.line.searchsorted(scores.argmax())), len(item) - 1
    if start > end or any(_tells_decline(other, start) for other in one_sided):
        return stretches
    normal = item.normal(start, end)
    if _returned(item, slice(start, end + 1), item.level[start:][-_NEAR:], normal.mix):
        return stretches
    return [*stretches, Stretch("shift", start, end, False, normal, passed=False)]


def _tells_decline(stretch: Stretch, start: int) -> bool:
    if stretch.verdict == "shift" and not stretch.passed:
        return not stretch.rising
    near = stretch.start - _NEAR < start < stretch.end + _NEAR
    return near and (stretch.verdict == "launch" or not stretch.rising)


def _judged(item: Item, alarms: np.ndarray, low: int, high: int, since: int) -> Stretch | None:
    first, lag = alarms[0], item.model.method.lag
    onset = item.time.searchsorted(item.rows["onset"][first])
    start = max(min(first - 2 * lag, onset), min(since + _YOUNG, first), low)
    low = max(low, min(first - 2 * _NEAR, start))
    for _ in range(2):  # the normal and the start each depend on the other
        before = since + np.flatnonzero(item.usual[since:start])[-_NORMAL:]
        one = _fit(item, alarms, low, alarms[-1] + _NEAR, high, before)
        one = one if one.passed else _fit(item, alarms, low, alarms[-1] + _FAR, high, before)
        start, moved = one.start, abs(one.start - start)
        if moved < len(before) / 10:
            break
    if (launch := _launch(item, one)) or one.start < _YOUNG:
        return launch
    if one.passed:
        both = np.append(before[before < one.start], _later(item, one.end, high))
        one = _fit(item, alarms, low, max(one.end, alarms[-1]) + _NEAR, high, both)
    one.normal = item.normal(one.start, one.end)._replace(mix=one.normal.mix)
    return _with_verdict(item, one)


def _with_verdict(item: Item, one: Stretch) -> Stretch | None:
    chances = item.reading.inside[item.line[one.start] : item.line[one.end] + 1]
    taken, moved = (
        chances[:, TAKEOVER].mean(),
        chances[:, RECOVERY if one.rising else DECLINE].max(),
    )
    campaign, borne_out = taken > max(moved, 0.5), moved > _SIGN
    # Only an alarm sees a few accounts taken over, or anything in an item without ordinary days.
    if not item.model.strangers or one.normal.source == "others":
        if item.dates[item.line[one.end]] - item.dates[item.line[one.start]] < 2 * _MONTH:
            plain = one.passed or one.fake.mean() > 2 / 3
        else:
            plain = one.passed and one.gain > _PLAIN
        campaign |= plain and one.end < one.alarms[-1] + _NEAR
        borne_out = True
    if campaign:
        return one
    return replace(one, verdict="shift", fake=one.fake[:0]) if borne_out else None


def _fit(
    item: Item, alarms: np.ndarray, low: int, stop: int, high: int, usual: np.ndarray
) -> Stretch:
    mix = item.counts(usual) + _PRIOR * np.array(item.model.launch)
    mix, stop = mix / mix.sum(), min(stop, high)
    earliest_end = max(alarms[-1] - item.model.method.lag - low, 0)
    mixture = fit_mixture(item.level[low:stop], mix, alarms[0] - low, earliest_end)
    likely = [*(mixture.fake >= 0.2).nonzero()[0].tolist(), mixture.start, mixture.end]
    start, end = item.whole(low + min(likely), low + max(likely))
    start, end = max(start, low), min(end, high - 1)
    fake, known = np.zeros(end + 1 - start), mixture.fake[start - low : end + 1 - low]
    fake[: len(known)] = known
    rising = bool((mixture.style - mix) @ np.arange(len(mix)) > 0)
    later = item.level[_later(item, end, high)]
    passed = _returned(item, slice(low + mixture.start, low + mixture.end + 1), later, mix)
    normal = Normal(mix, 0)  # its pace is only needed of the last fit
    return Stretch(
        "campaign", start, end, rising, normal, 0, passed, fake, alarms, gain=mixture.gain
    )


def _later(item: Item, end: int, high: int) -> np.ndarray:
    """The next usual ratings: beyond a known incident, but not beyond one that is yet to judge."""
    stop = high if item.usual[high : high + 1].any() else len(item)
    return end + 1 + np.flatnonzero(item.usual[end + 1 : stop])[:_NEAR]


def _returned(item: Item, during: slice, later: np.ndarray, mix: np.ndarray) -> bool:
    """Whether the later ratings are clearly nearer to the normal than to the stretch's."""
    way = item.counts(during) / (during.stop - during.start) - mix
    if len(later) < _PRIOR or not way.any():
        return False
    along = (way - mix @ way) / (way @ way)  # 0 on average if normal, 1 if as before
    doubt = np.sqrt(mix @ along**2 / len(later)) * item.model.strangers
    return bool(along[later].sum() / len(later) + doubt < 0.5)


def _launch(item: Item, one: Stretch) -> Stretch | None:
    """With no history, an item's first days are set against other items' first ratings. Odd ones
    can also pass for the normal, and then it is the later ones that raise the alarm."""
    if item.dates[item.line[one.alarms[0]]] - item.dates[0] >= 2 * _MONTH:
        return None
    age, prior = item.dates[item.line] - item.dates[0], np.array(item.model.launch)
    end = min(int(age.searchsorted(_MONTH)) - 1, one.end if one.start < _YOUNG else one.start - 1)
    first, later = (
        item.counts(part) / len(item.level[part]) - prior for part in (slice(end + 1), one.places)
    )
    odder = one.start < _YOUNG or (
        not one.passed and one.start < _NEAR and first @ first > 2 * later @ later
    )
    levels = np.arange(len(prior))
    known = np.clip(end + 1, 1, _YOUNG)  # a lone item's usual start rests on no more than that
    error = np.sqrt(prior @ (levels - prior @ levels) ** 2 / known)
    if not odder or abs(first @ levels) < _ODD * error:
        return None
    rising, normal = bool(first @ levels > 0), Normal(prior, 0, "others")
    return Stretch("launch", 0, end, rising, normal, 0, False, alarms=one.alarms)


def _gap(one: Stretch, other: Stretch) -> int:
    return max(one.start - other.end, other.start - one.end)


def _repeats(one: Stretch, other: Stretch) -> bool:
    """Whether it is more of what is told already, or the way back from it."""
    if one.gain < _PLAIN or one.verdict == "campaign":
        return one.gain < _PLAIN and _gap(one, other) < _NEAR
    stays = other.verdict == "launch" or (other.verdict == "shift" and not other.passed)
    return _gap(one, other) < _YOUNG and (one.rising == other.rising) == stays


def _continues(one: Stretch, other: Stretch) -> bool:
    alike = one.verdict == other.verdict == "campaign" and one.rising == other.rising
    return alike and _gap(one, other) < _YOUNG


def _joined(*parts: Stretch) -> Stretch:
    first, then = sorted(parts, key=lambda one: one.start)
    fake = np.concatenate([first.fake, np.zeros(then.start - first.end - 1), then.fake])
    alarms, extra = np.append(first.alarms, then.alarms), first.extra + then.extra
    return replace(first, end=then.end, extra=extra, passed=then.passed, fake=fake, alarms=alarms)
