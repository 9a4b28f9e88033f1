"""When ratings arrive: is the item at its usual pace, in an honest surge, or under a campaign?

A forward filter follows these regimes. In each but the usual one, extra ratings arrive at a
multiple of the item's pace: in a surge with its usual mix, in a campaign in one of a few styles.
While one of those is likely, ratings are `pending`, and do not move the normal.
"""

from typing import Any

import numpy as np

from forecast_ad.core.compiled import inlined, kernel, visit
from forecast_ad.core.rows import DAY, Rows
from forecast_ad.core.scale import MAX_LEVELS
from forecast_ad.core.stage import record

# A regime is a rate, in extra ratings for each usual one, and a style: three of push, three of
# nuke, a short surge and a long one. They lie flat, which lets the compiler take eight at a time.
_RATES = np.repeat(np.array([0.5, 1.5, 4, 12, 40, 160], np.float32), 8)

_ONSETS = np.tile(np.array([1, 1, 0.5, 0.5, 0.5, 0.25, 6, 6], np.float32), 6) / _RATES / 10_000
_LASTS = np.tile(np.array([*[0.96] * 7, 0.995], np.float32), 6)  # the chance to outlive a rating
_REGIMES = len(_RATES)
SIDES = np.tile(np.array([1, 1, 1, -1, -1, -1, 0, 0], np.float32), 6)
_CAMPAIGN = np.abs(SIDES)
BANDS, WEEKS = 5, 9
_TINY = np.float32(1e-14)  # keeps clear of subnormal numbers, which are slow
_DISGUISED = 0.08  # the share of a campaign's ratings that follow the item's mix
STEADY_COPIES = np.float32(
    20
)  # steady copies of the item, added to the site so that a small one weighs little
_PACE_DAYS, _PACE_RATINGS = np.float32(60), np.float32(40)  # the pace remembers whichever is more
_MIX_RATINGS, _PRIOR_RATINGS = np.float32(200), np.float32(5)
_UNSETTLED = 0.06  # the chance of another regime from which ratings are pending
_PATIENCE = 60.0  # days after which pending ratings are the new normal
_FEWEST = 8  # ratings before an item has a pace
_FLOOD = 2.0  # times the ratings that were due
_COARSEST, _JITTER = 31 * DAY, DAY // 1440
_ONE, _MOMENT = np.float32(1), np.float32(1e-4)
_LIKE_USUAL = (1 - _CAMPAIGN * (1 - _DISGUISED)).astype(np.float32)
_LEVELS = ("f4", MAX_LEVELS)

RECORD = record(
    regimes=("f4", _REGIMES), share="f4",  # their product is the chance of each regime
    usual="f4",  # the chance of none of those
    # The normal: so many ratings took so many days, and so many ratings of other items.
    ratings="f4", days="f4", others="f4", mix=_LEVELS, support="f4",
    # What is pending, what was expected meanwhile, and the most that was thought of it.
    pending=_LEVELS, waiting="f4", waited="f4", passed="f4", due="f4", unusual="f4", doubt="f4",
    seen="i4", week="i4", weeks=("u2", (WEEKS, BANDS)),
    born="i8", time="i8", tick="i8", clock="i8", site="i8",
    before="i8", undo=("f4", 3),  # the time and the pace before the last step forward
)  # fmt: skip
SNAPSHOT = record(place="i8", due="f4", item=RECORD)


def style_table(levels: int) -> np.ndarray:
    """For each level and regime, the share of extra ratings there, beyond the disguised ones."""
    top, unit = np.eye(levels)[::-1], np.linspace(0, 1, levels)
    broad = np.maximum(unit - 0.45, 0)
    pushes = [top[0], top[: min(2, levels - 1)].mean(axis=0), broad / broad.sum()]
    styles = np.transpose([*pushes, *np.flip(pushes, axis=1), *np.zeros((2, levels))])
    return np.ascontiguousarray(np.tile((1 - _DISGUISED) * styles, 6), np.float32)


def bands(levels: int) -> np.ndarray:
    """Each level's place on a scale of five."""
    return np.round(np.linspace(0, BANDS - 1, levels)).astype(np.int8)


def with_prior(mix: np.ndarray, prior: np.ndarray) -> np.ndarray:
    counts = mix[:, : len(prior)] + _PRIOR_RATINGS * prior
    return counts / counts.sum(axis=1, keepdims=True)


def follow(
    state: np.ndarray, rows: Rows, prior: np.ndarray, notable: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each row's odds of a campaign; whether it comes in a flood; and a `SNAPSHOT` of the item
    where the odds are notable."""
    snapshots = np.empty(len(rows), SNAPSHOT)  # only the pages that are written to cost memory
    odds, flood, count = _follow(
        state, rows["item"], rows["time"], rows["site"], rows["level"],
        (_PRIOR_RATINGS * prior).astype(np.float32), style_table(len(prior)), bands(len(prior)),
        notable, snapshots,
    )  # fmt: skip
    return odds, flood, snapshots[:count]


@kernel
def _follow(
    state: np.ndarray,
    item: np.ndarray,
    time: np.ndarray,
    site: np.ndarray,
    level: np.ndarray,
    prior: np.ndarray,
    styles: np.ndarray,
    band: np.ndarray,
    notable: float,
    snapshots: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, int]:
    odds, flood, count = np.empty(len(item), np.float32), np.empty(len(item), np.bool_), 0
    for row in range(len(item)):
        own, given = visit(state, item, row), level[row]
        due = _advance(own, time[row], site[row])
        chance = (own.mix[given] + prior[given]) / (own.support + _PRIOR_RATINGS)
        campaign = _filter(own, due, styles, given, chance) if own.seen > _FEWEST else _TINY
        odds[row] = max(campaign, _TINY) / max(_ONE - campaign, np.float32(1e-7))
        _hold(own, given, due, campaign)
        _count_week(own, band[given])
        flood[row] = own.doubt > 0.5 and own.waiting > _FLOOD * own.due
        if odds[row] > notable:
            snapshots[count].place, snapshots[count].due = row, due
            snapshots[count].item = own
            count += 1
        _settle(own, len(prior))
    return odds, flood, count


@inlined
def _advance(own: Any, time: int, site: int) -> Any:
    """Move the item's clock to a rating; give how many ratings were due since the one before.

    Rows that share a date take turns through that day: at the item's pace, and when more come than
    that allows for, each with half of what is left. The length of the "day" is the smallest step
    that the item's times have made.
    """
    own.seen += 1
    if own.seen == 1:
        own.born = own.time = own.clock = time
        own.site, own.tick, own.usual = site, _COARSEST, 1
        return np.float32(0)
    if time > own.time:
        own.before, own.undo[0], own.undo[1], own.undo[2] = (
            own.time,
            own.ratings,
            own.days,
            own.others,
        )
        own.tick, own.time = min(own.tick, time - own.time), time
    elif time < own.time - _JITTER and (time > own.before - _JITTER or own.seen == 2):
        _take_back(own, time)
    pace = own.ratings / max(own.days, _MOMENT)
    clock = max(own.clock, own.time)
    left = np.float32(max(own.time + own.tick - clock, 0)) if own.seen > _FEWEST else np.float32(0)
    clock += np.int64(left / (left * pace / np.float32(DAY) + np.float32(2)))
    days, others = (
        np.float32(clock - own.clock) / np.float32(DAY),
        np.float32(max(site - own.site - 1, 0)),
    )
    own.clock, own.site = clock, site
    own.waited += days
    own.passed += others
    activity = others + STEADY_COPIES * pace * days
    return own.ratings * activity / (own.others + STEADY_COPIES * own.ratings + _ONE)


@inlined
def _take_back(own: Any, time: int) -> None:
    """A live stream has gone on from where it was, so the last step forward was a wrong date."""
    own.ratings, own.days, own.others = own.undo[0], own.undo[1], own.undo[2]
    own.waited = max(own.waited - np.float32((own.clock - time) / DAY), np.float32(0))
    own.time = own.clock = time
    own.born, own.week = min(own.born, time), time // (7 * DAY)


@inlined
def _filter(own: Any, due: Any, styles: np.ndarray, level: int, chance: Any) -> Any:
    """Take in the wait and the rating; give the chance of a campaign."""
    surprise, share = _ONE / max(chance, np.float32(2e-3)), own.share
    ended = total = campaign = np.float32(0)
    for at in range(_REGIMES):
        before, silent = own.regimes[at] * share, _exp_minus(_RATES[at] * due)
        ended += before * (_ONE - _LASTS[at])
        weight = before * _LASTS[at] * silent + _ONSETS[at] * (_ONE - silent)
        weight *= _ONE + _RATES[at] * (styles[level, at] * surprise + _LIKE_USUAL[at])
        own.regimes[at] = weight + _TINY
        total += weight
        campaign += weight * _CAMPAIGN[at]
    own.share = _ONE / (own.usual + ended + total)
    own.usual = (own.usual + ended) * own.share
    return campaign * own.share


@inlined
def _exp_minus(x: Any) -> Any:
    """Close to exp(-x) while that matters, at a tenth of its cost."""
    y = np.float32(1) + min(x, np.float32(40)) * np.float32(1 / 16)
    y = y * y
    y = y * y
    y = y * y
    return np.float32(1) / (y * y)


@inlined
def _hold(own: Any, level: int, due: float, campaign: float) -> None:
    own.pending[level] += _ONE
    own.waiting += _ONE
    own.due += due
    own.unusual, own.doubt = max(own.unusual, _ONE - own.usual), max(own.doubt, campaign)


@inlined
def _count_week(own: Any, band: int) -> None:
    week = own.time // (7 * DAY)
    for passed in range(max(own.week, week - WEEKS) + 1, week + 1):
        for at in range(BANDS):
            own.weeks[passed % WEEKS, at] = 0
    own.week = week
    own.weeks[week % WEEKS, band] = min(own.weeks[week % WEEKS, band] + 1, 65_535)


@inlined
def _settle(own: Any, levels: int) -> None:
    """An episode that ends counts as far as it was believed, and one that lasts in full."""
    lasting = own.waited > min(_PATIENCE, own.days)
    if 1 - own.usual > _UNSETTLED and not lasting:
        return
    ended = np.float32(1 - own.usual <= _UNSETTLED)
    sure = own.unusual * own.unusual
    own.ratings += own.waiting - ended * sure * sure * (own.waiting - own.due)
    own.days += own.waited
    own.others += own.passed
    keep = min(max(_PACE_DAYS / max(own.days, _MOMENT), _PACE_RATINGS / own.ratings), _ONE)
    own.ratings, own.days, own.others = own.ratings * keep, own.days * keep, own.others * keep

    trust = _ONE - ended * own.doubt * own.doubt
    own.support += trust * own.waiting
    keep = min(_MIX_RATINGS / own.support, _ONE)
    own.support *= keep
    for at in range(levels):
        own.mix[at] = (own.mix[at] + trust * own.pending[at]) * keep + _TINY
        own.pending[at] = 0
    own.waiting = own.waited = own.passed = own.due = own.unusual = own.doubt = 0
