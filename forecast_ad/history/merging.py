"""Takes an export into the history: each review once, in its latest version."""

import hashlib
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from forecast_ad.core.errors import InputError
from forecast_ad.core.kinds import TERMS, Kind
from forecast_ad.data.cells.parser import LONE
from forecast_ad.history import belonging
from forecast_ad.history.edges import without_chance_pairs
from forecast_ad.history.pairing import are_sure, fresh_keys, paired
from forecast_ad.history.removals import removed_by_store

_NEARBY = pd.Timedelta(days=1)  # by which another time zone may move a review
_SCALE_FROM = 100_000  # of the history's latest ratings


@dataclass(frozen=True)
class History:
    kind: Kind
    reviews: pd.DataFrame
    """With the `BOOKKEEPING`, in the order in which they were added."""
    exports: dict[str, int] = field(default_factory=dict)
    """By a hash of its reviews, when each export was made, in microseconds."""
    adjoined: bool = False
    """Whether the latest export began where the one before it ended."""
    unchanged: int = 0
    """So many of the first reviews are as they are stored."""


def appended(
    history: History, export: pd.DataFrame, made: int, incidents: pd.DataFrame
) -> tuple[History, str]:
    """The history with an export in it, and what that changed, in words.

    `made` is when the export was made. The `incidents` are the spans of those found so far.
    """
    terms, reviews = TERMS[history.kind], history.reviews
    if export.empty and reviews.empty:
        raise InputError("The data has no row to score.")
    if export.empty:
        return history, f"The export has no {terms.value}s."
    digest = hashlib.sha256(np.sort(fresh_keys(export)).tobytes()).hexdigest()[:16]
    made = history.exports.get(digest, made)  # a copy of an old export is as old as that
    export = export.assign(
        exported=export["edited"].max(), made=pd.Timestamp(made, unit="us", tz="UTC"), removed=False
    )
    history = replace(history, exports=history.exports | {digest: made})
    if reviews.empty:
        return replace(
            history, reviews=export
        ), f"Began a history of {len(export):,} {terms.value}s."

    nearby = _nearby(reviews, export)
    export = _under_its_name(reviews, nearby, export) if terms.rated else export
    # A series has one value at a time, as an account has one review.
    place = paired(
        *(table if terms.rated else table.assign(user="it") for table in (nearby, export))
    )
    _check_that_it_belongs(history, nearby, export, place)
    adjoins = False
    if terms.rated:
        place, adjoins = without_chance_pairs(nearby, export, place, history.adjoined)
    added = export[place < 0]
    known = export[place >= 0].set_axis(nearby.index[place[place >= 0]])
    updates = _later_versions(nearby.loc[known.index], known, terms.rated)
    lacking = _is_superseded(nearby, export) & ~nearby.index.isin(known.index) & ~nearby["removed"]
    removed = nearby[:0]
    if terms.rated:
        removed = nearby[removed_by_store(nearby, _stacked(updates, added), lacking, incidents)]
        removed = removed.assign(**export.iloc[0][["exported", "made"]]).assign(removed=True)

    changed = _stacked(updates, removed)
    unchanged = int(changed.index.to_numpy(int).min(initial=history.unchanged))
    rest = _stacked(reviews[unchanged:].drop(changed.index), changed).sort_index()
    whole = _stacked(reviews[:unchanged], rest, added).reset_index(drop=True)
    if "title" in export and (retitled := _retitled(whole, export)) is not None:
        whole["title"], unchanged = retitled, 0
    before = nearby.loc[updates.index]
    compared = before.columns.intersection(["timestamp", "rating", "text"])
    counts = {
        "Known already": len(known),
        "Edited": before[compared]
        .fillna({"text": ""})
        .ne(updates[compared].fillna({"text": ""}))
        .any(axis=1)
        .sum(),
        "Removed by the store, and no longer counted": len(removed),
        "Back in the store": before["removed"].sum(),
    }
    total = len(whole) - whole["removed"].sum()
    said = f"Added {len(added):,} {terms.value}s to the history, which now has {total:,}."
    said += "".join(f" {what}: {count:,}." for what, count in counts.items() if count)
    return replace(history, reviews=whole, adjoined=adjoins, unchanged=unchanged), said


def _nearby(reviews: pd.DataFrame, export: pd.DataFrame) -> pd.DataFrame:
    """The history's reviews that the export could have."""
    times = export["timestamp"]
    near = reviews["timestamp"].between(times.min() - _NEARBY, times.max() + _NEARBY)
    if "id" in reviews and "id" in export:
        near |= reviews["id"].isin(export["id"].dropna())
    return reviews[near]


def _under_its_name(
    reviews: pd.DataFrame, nearby: pd.DataFrame, export: pd.DataFrame
) -> pd.DataFrame:
    """A lone product is the same with or without an item column, and in one file or several."""
    name, items = reviews["item"].iloc[0], export["item"].unique()
    if LONE not in (name, *items) or reviews["item"].ne(name).any():
        return export
    renamed = export.assign(item=name)
    if len(items) == 1:
        return renamed
    shared = (paired(nearby, renamed) >= 0) & are_sure(export)
    return export.assign(
        item=export["item"].mask(export["item"].isin(export["item"][shared]), name)
    )


def _check_that_it_belongs(
    history: History, nearby: pd.DataFrame, export: pd.DataFrame, place: np.ndarray
) -> None:
    terms, reviews = TERMS[history.kind], history.reviews
    if belonging.other_items(reviews, export):
        cause = f"has none of the history's {terms.items}, such as {reviews['item'].iloc[0][:50]!r}"
    elif terms.rated and (scales := belonging.other_scale(reviews[-_SCALE_FROM:], export)):
        cause = f"is on {scales} as the history is"
    elif (
        belonging.other_reviews(nearby, export, place)
        if terms.rated
        else belonging.plainly_differ(nearby, export, rated=False)
    ):
        cause = f"has other {terms.value}s than the history has for the same days"
    else:
        return
    other = "another product or scale" if terms.rated else "another series"
    raise InputError(f"This export {cause}, so it is not added. Give {other} another folder.")


def _is_superseded(reviews: pd.DataFrame, export: pd.DataFrame) -> pd.Series:
    """Marks the reviews of which the export knows better: it ends as late, or was made later."""
    end, made = export.iloc[0][["exported", "made"]]
    return ((reviews["exported"] <= end) | (reviews["made"] < made)) & (reviews["edited"] <= end)


def _later_versions(before: pd.DataFrame, known: pd.DataFrame, rated: bool) -> pd.DataFrame:
    """Those of the `known` reviews that replace the ones from `before`, with the cells that only
    those have."""
    if known.empty:
        return before
    later = _is_superseded(before, known) | (known["edited"] > before["edited"])
    if not rated:  # an earlier export's last value was unfinished
        later &= (known["timestamp"] < known["exported"]) | (
            before["exported"] <= known["exported"]
        )
    before, known = before[later], known[later]
    latest = {
        name: known[name].where(known[name] > before[name], before[name])
        for name in ("exported", "made")
    }
    kept = {
        name: known[name].fillna(before[name]) if name in known else before[name] for name in before
    }
    return known.assign(**kept | latest)


def _retitled(reviews: pd.DataFrame, export: pd.DataFrame) -> pd.Series | None:
    """Each review's title as the export has it, if that changes any."""
    titles = export.dropna(subset="title").drop_duplicates("item").set_index("item")["title"]
    known = reviews[["item", "title"]].drop_duplicates("item").set_index("item")["title"]
    if titles.eq(known.reindex(titles.index)).all():
        return None
    return reviews["item"].map(titles).fillna(reviews["title"])


def _stacked(*tables: pd.DataFrame) -> pd.DataFrame:
    return pd.concat([table for table in tables if len(table)] or tables[:1])
