"""An incident's reviews, read: why each is listed, and what they are about."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from forecast_ad.incidents.ratings.chances import COMPARED, by_counts, by_texts, usual_beside
from forecast_ad.incidents.ratings.item import Item
from forecast_ad.incidents.ratings.stretch import Stretch
from forecast_ad.texts.classifier import spread
from forecast_ad.texts.copies import Copies
from forecast_ad.texts.phrases import about, first_said
from forecast_ad.texts.reviews import Reviews
from forecast_ad.texts.words import excerpts

_SHOWN = 3  # texts that were copied
_MOST, _MORE = 0.5, 0.3  # the share of a crowd on one version; and beyond that of earlier reviews
_FEWEST, _BEFORE = 8, 40  # reviews with a version: at least, and of the earlier ones at most
_UNREAD = np.array(["not rated as the crowd is", "by its rating and time alone"], object)


class Explanation(NamedTuple):
    chance: np.ndarray
    why: np.ndarray
    """Of each rating from the incident's start on."""
    words: dict[str, Any] | None = None
    """For the page."""
    version: tuple[str, float, float] | None = None
    """With its share of the crowd, and of the reviews before."""


def unread(found: Stretch, item: Item, free: np.ndarray) -> Explanation:
    """`free` marks the item's ratings that may be this incident's."""
    chance = by_counts(found, item, free)
    return Explanation(chance, _UNREAD[(chance > 0).astype(int)])


def read(
    found: Stretch, item: Item, reviews: Reviews, copies: Copies, free: np.ndarray
) -> Explanation:
    prior, why, *_ = unread(found, item, free & ~copies.original)
    why[copies.original[found.places]] = "the first with a text that others copied"
    chance, odds = by_texts(found, item, reviews, copies, prior)
    written = np.diff(reviews.terms.indptr) > 0
    places = found.start + np.flatnonzero(prior)
    if not len(places := places[written[places]]):
        return Explanation(chance, why)
    own = places - found.start
    sample = spread(places[chance[own] >= chance[own].mean() / 2], COMPARED)
    usual = reviews.text(usual_beside(found, item, places, item.usual & written))
    told = about(reviews.text(sample), chance[sample - found.start], usual)

    why[own[(odds[own] < 0) & (chance[own] < 0.5)]] = "reads like the usual reviews"
    said = first_said(reviews.text(places[odds[own] > 0]), told.phrases)
    says = [*(f'says "{one.text}"' for one in told.phrases), "reads like the crowd"]
    why[own[odds[own] > 0]] = np.array(says, object)[said]
    copied = places[copies.size[places] > 0]
    why[copied - found.start] = [_one_of(copies, at) for at in copied.tolist()]

    def quoted(chosen: np.ndarray) -> list[str]:
        return excerpts(reviews.text(chosen))

    runs = pd.Series(copied, copies.run[copied])
    most = runs.groupby(level=0).agg(["size", "first"]).query("size > 1").nlargest(_SHOWN, "size")
    words = {
        "terms": [one[:3] for one in told.phrases],
        "examples": quoted(sample[told.typical]),
        "copies": list(zip(most["size"].tolist(), quoted(most["first"].to_numpy()), strict=True)),
    }
    return Explanation(chance, why, words, _version(found, item, chance))


def _one_of(copies: Copies, at: int) -> str:
    return f"one of {copies.size[at]:,} {'near-' * (not copies.verbatim[at])}copies"


def _version(found: Stretch, item: Item, chance: np.ndarray) -> tuple[str, float, float] | None:
    """Most reviews are of the current version at any time, so it must be rare in those before."""
    if "version" not in item.rows:
        return None
    version = pd.Series(item.rows["version"][: found.start + len(chance)])
    version = version[version.str.contains(r"\d")]  # "Unknown" is none
    before, during = version.loc[: found.start - 1].tail(_BEFORE), version.loc[found.start :]
    crowd = pd.Series(chance[during.index - found.start], during).groupby(level=0).sum()
    if min(crowd.sum(), len(before)) < _FEWEST:
        return None
    share, earlier = crowd.max() / crowd.sum(), (before == crowd.idxmax()).mean()
    return (crowd.idxmax(), share, earlier) if share > max(_MOST, earlier + _MORE) else None
