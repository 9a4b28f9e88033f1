"""What speaks against a crowd besides its size. A crowd without evidence is told, and not accused.

Each kind is one plain statistic with one level, and is given in counts that can be checked.
"""

from typing import NamedTuple

import numpy as np

from forecast_ad.incidents.ratings.item import Item
from forecast_ad.incidents.ratings.stretch import Stretch
from forecast_ad.texts.copies import Copies
from forecast_ad.texts.reviews import Reviews

KINDS = ("copies", "accounts", "uniform")
LIKELY = 0.5
"""A review counts as the crowd's from this probability on."""
FEWEST = 10
"""Reviews that say anything."""
SHARE = 0.25
"""The part of a crowd that must be copies, or by a group's accounts."""
UNIFORM = 1.5
"""The sum of four logarithms of ratios, from which praise is too uniform."""
TAKEN = 20.0
"""The log likelihood ratio from which odd ratings at the usual pace are more than chance."""
_USUAL = 2000  # good reviews that a crowd is set against, the nearest in time
_NOTABLE = 0.3  # of that sum, from one part that is worth a clause
_WORDS = {1: "ones", 2: "twos", 3: "threes", 4: "fours", 5: "fives"}


class Evidence(NamedTuple):
    kind: str
    sentence: str


def is_good_part(count: int, crowd: int) -> bool:
    return count >= max(FEWEST, SHARE * crowd)


def evidence_against(
    stretch: Stretch, item: Item, reviews: Reviews | None, copies: Copies | None
) -> list[Evidence]:
    """What the item's own ratings show. Groups of accounts show only among all incidents."""
    if stretch.verdict not in ("campaign", "topic"):
        return []
    crowd = stretch.start + np.flatnonzero(stretch.chance >= LIKELY)
    evidence = [*stretch.evidence, *_taken_over(stretch, item, crowd)]
    if reviews and copies and not stretch.scattered:
        copied = int(np.sum((copies.size[crowd] > 2) | np.isin(crowd, stretch.copies)))
        if is_good_part(copied, len(crowd)):
            evidence.append(Evidence("copies", f"{copied:,} of them are copies or near-copies."))
        if stretch.rising:
            evidence += _too_uniform(item, reviews, crowd, stretch.verdict == "topic")
    return evidence


def _taken_over(stretch: Stretch, item: Item, crowd: np.ndarray) -> list[Evidence]:
    """A crowd of customers brings extra ratings. These came in the place of the usual ones."""
    if stretch.verdict != "campaign" or stretch.extra or "activity" not in item.rows:
        return []
    known = np.count_nonzero(item.rows["activity"][crowd] > 1)
    if item.model.strangers or stretch.gain < TAKEN or known < max(FEWEST, len(crowd) / 2):
        return []
    said = f"They took the place of usual ratings, and {known:,} are by accounts with a history."
    return [Evidence("accounts", said)]


def _too_uniform(item: Item, reviews: Reviews, crowd: np.ndarray, topic: bool) -> list[Evidence]:
    """Sets the crowd against the item's usual good reviews in four ways. A prompt to rate goes the
    other way in each, since it brings short, careless texts."""
    usual = np.flatnonzero(item.usual & item.high)
    crowd = crowd[item.high[crowd]]
    if min(len(crowd), len(usual)) < FEWEST:
        return []
    usual = usual[
        np.argsort(np.abs(item.time[usual] - item.time[crowd[0]]), kind="stable")[:_USUAL]
    ]
    written, usually_written = (places[reviews.letters[places] > 0] for places in (crowd, usual))
    if min(len(written), len(usually_written)) < FEWEST:
        return []
    parts = [
        _lacks_fours(item, crowd, usual),
        *_lengths(reviews.letters[written], reviews.letters[usually_written]),
        _wording(reviews, written, usually_written),
    ]
    ratings, texts = parts[0][0], sum(size for size, _ in parts[1:])
    # A topic's texts were picked for being alike, so they can only double what its ratings show.
    if ratings + (min(texts, ratings) if topic else texts) <= UNIFORM:
        return []
    clauses = [clause for size, clause in sorted(parts, reverse=True) if size > _NOTABLE]
    return [
        Evidence(
            "uniform",
            f"Its {len(crowd):,} likeliest reviews are too uniform: {'; '.join(clauses)}.",
        )
    ]


def _lacks_fours(item: Item, crowd: np.ndarray, usual: np.ndarray) -> tuple[float, str]:
    scale = item.model.scale
    lesser = scale.values[scale.is_high(scale.values)][:-1]
    if not len(lesser):
        return 0.0, ""
    name = _WORDS.get(lesser[0], "") if len(lesser) == 1 else ""
    below = item.level < scale.levels - 1
    return _lack(below[crowd], below[usual], name or f"good ratings below {scale.high:g}")


def _lengths(letters: np.ndarray, usual: np.ndarray) -> list[tuple[float, str]]:
    """The lack of short texts, and how alike the lengths are."""
    short = int(np.quantile(usual, 0.25))
    spreads = [np.log(lengths).std() + 0.05 for lengths in (usual, letters)]
    here, usually = (
        "{:.0f} to {:.0f}".format(*np.quantile(x, [0.25, 0.75])) for x in (letters, usual)
    )
    return [
        _lack(letters <= short, usual <= short, f"texts of {short} letters or fewer"),
        (
            np.log(spreads[0] / spreads[1]),
            f"half have {here} letters, where it is usually {usually}",
        ),
    ]


def _wording(reviews: Reviews, crowd: np.ndarray, usual: np.ndarray) -> tuple[float, str]:
    """The mean cosine of two texts' terms, weighted by their rarity."""
    terms = reviews.having(np.append(crowd, usual))
    _, term, holders = np.unique(terms.indices, return_inverse=True, return_counts=True)
    text = np.repeat(np.arange(terms.shape[0]), np.diff(terms.indptr))
    weight = 1 + np.log(terms.shape[0] / holders[term])
    weight /= np.sqrt(np.bincount(text, weight**2))[text]
    likeness = list[float]()
    for among, size in ((text < len(crowd), len(crowd)), (text >= len(crowd), len(usual))):
        total = np.bincount(term[among], weight[among])
        likeness.append(max(float(total @ total - size) / (size * (size - 1)), 1e-4))
    times = likeness[0] / likeness[1]
    return np.log(times), f"their wording is {times:.1f} times as alike as usual"


def _lack(here: np.ndarray, usual: np.ndarray, what: str) -> tuple[float, str]:
    """How much rarer something is than usual, with one case added either way."""
    share, usual_share = ((marks.sum() + 1) / (len(marks) + 2) for marks in (here, usual))
    said = f"{f'{here.sum():,}' if here.any() else 'no'} {what}"
    return np.log(usual_share / share), f"{said}, where {usual.mean() * len(here):,.0f} were due"
