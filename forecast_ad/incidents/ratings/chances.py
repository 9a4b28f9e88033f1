"""For each rating of an incident, the probability that it is one of the crowd's."""

import numpy as np
from scipy.special import logit

from forecast_ad.core.rows import DAY
from forecast_ad.incidents.ratings.item import Item
from forecast_ad.incidents.ratings.stretch import Stretch
from forecast_ad.texts.classifier import log_odds, shared_out, spread
from forecast_ad.texts.copies import Copies
from forecast_ad.texts.reviews import Reviews

COMPARED = 1500
"""Reviews of a crowd, and usual ones, at most."""
_AROUND = 10  # ratings on each side, which give the pace at a rating
_SURE = 0.95  # counts alone never tell more of one rating
_REPEATED = 3  # log odds for each factor of e in the size of a text's run


def by_counts(found: Stretch, item: Item, free: np.ndarray) -> np.ndarray:
    """From its rating and time alone, for those that are `free` to be this incident's. Without
    extra ratings, the crowd is what changed the mix."""
    free = free[found.places]
    if found.verdict == "campaign":
        return np.pad(found.fake, (0, len(free) - len(found.fake))) * free
    level, chance = item.level[found.places], np.zeros(len(free))
    if not found.extra:
        shares = item.counts(found.places)[level] / len(level)
        return np.maximum(1 - found.normal.mix[level] / shares, 0) * free
    if found.verdict != "topic":
        chance[free] = shared_out(logit(by_pace(found, item))[free], found.extra)
        return chance
    sided = item.high[found.places] == found.rising
    sided[found.marked - found.start] = True
    return (sided & free) * min(found.extra / max((sided & free).sum(), 1), 1)


def by_pace(found: Stretch, item: Item) -> np.ndarray:
    """The share of the ratings around each one that were beyond those due."""
    time, places = item.time, np.arange(found.start, found.end + 1)
    first, last = (time[np.clip(places + step, 0, len(time) - 1)] for step in (-_AROUND, _AROUND))
    came = time.searchsorted(last, "right") - time.searchsorted(first)
    due = found.normal.pace * (last - first + item.tick) / DAY
    return np.clip(1 - due / came, 1 - _SURE, _SURE)


def by_texts(
    found: Stretch, item: Item, reviews: Reviews, copies: Copies, prior: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The same sum, shared out by text and account too; and the log odds that those add.
    A campaign's copies are surely its own."""
    own, chance, odds = np.flatnonzero(prior), *np.zeros((2, len(prior)))
    sure = found.copies[prior[found.copies - found.start] > 0]
    chance[sure - found.start] = 1
    if len(own := own[chance[own] == 0]):
        asked, few = found.start + own, 2 * len(sure) <= prior.sum()
        crowd = asked if few and found.verdict != "topic" else found.marked
        usual = usual_beside(found, item, crowd, item.usual)
        odds[own] = log_odds(reviews, spread(crowd, COMPARED), usual, asked)
        odds[own] += _REPEATED * np.log(np.maximum(copies.size[asked], 1))
        start = logit(prior[own].clip(1e-6, _SURE))
        chance[own] = shared_out(start + odds[own], prior.sum() - len(sure))
    return chance, odds


def usual_beside(found: Stretch, item: Item, crowd: np.ndarray, usual: np.ndarray) -> np.ndarray:
    """Some of the `usual` reviews, to set the crowd's against: mostly of its side, if there are."""
    usual, same = usual.copy(), np.isin(item.high, np.unique(item.high[crowd]))
    usual[found.places] &= found.verdict == "topic"
    own, other = np.flatnonzero(usual & same), np.flatnonzero(usual & ~same)
    return np.append(spread(own, COMPARED), spread(other, COMPARED // 3))
