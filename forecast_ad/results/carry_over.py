"""Carries a folder's incidents on to a new run. Each is the heir of those whose reviews it has."""

from dataclasses import replace

import numpy as np
import pandas as pd

from forecast_ad.core.kinds import TERMS
from forecast_ad.core.rows import DAY, as_micros
from forecast_ad.history.pairing import fresh_keys, paired
from forecast_ad.incidents.detection import LookUp
from forecast_ad.incidents.ids import free_id
from forecast_ad.results.quotes import without_quotes_of
from forecast_ad.results.standing import said_of
from forecast_ad.results.state import CONFIRMED, Results, now

_EDGE = 30 * DAY  # of an export that has lost its past, in which an item has no normal yet
_PART = 1 / 4  # of an incident's reviews: with fewer in common, it is another


def follow(earlier: Results, latest: Results, look_up: LookUp) -> Results:
    """The latest results under their earlier ids, with the incidents that are no longer found.
    `facts["new"]` has those with no past."""
    items = latest.items.set_index("item")
    before = earlier.items.set_index("item").reindex(items.index)
    items["since"] = np.fmin(items["first"], before["since"].astype(float))
    # Where the export has slid on, the earlier run knew its first weeks better.
    edge = items["first"] + np.minimum(_EDGE, (before["last"].astype(float) - items["first"]) / 2)
    edge = edge[items["first"] > items["since"]]
    spans = latest.spans()
    doubtful = (spans["start"] < _of(spans, edge)) & ~latest.incidents["running"].array
    doubtful &= spans["end"] <= _of(spans, before["last"])
    latest = _without(replace(latest, items=items.reset_index()), spans.index[doubtful])

    present = latest.reviews[:0]
    if TERMS[latest.kind].rated:
        latest.reviews, present = _keyed(earlier, latest, look_up)
    rows = earlier.reviews["key"].map(present.set_index("key")["row"]).astype("Int64")
    earlier = replace(earlier, reviews=earlier.reviews.assign(row=rows))
    earlier = without_quotes_of(earlier, earlier.reviews[rows.isna()])
    old = earlier.spans().assign(gone=earlier.incidents["gone"].array)
    emptied = set(old.index[_left(earlier, items["first"]) < _PART])  # as by the store

    links, spans = _links(earlier, latest), latest.spans()
    relative = spans["verdict"].isin(["shift", "launch"])
    invented = spans.index[(spans["start"] < _of(spans, edge)) & relative]
    latest = _without(latest, invented.difference(links["new"]))
    names = _names(latest, links[~links["old"].isin(emptied)], set(old.index))
    latest, links = _renamed(latest, names), links.assign(new=links["new"].map(names))
    heirs = links[~links["old"].isin([*emptied, *names.values()])].drop_duplicates("old")
    merged = dict(zip(heirs["old"], heirs["new"], strict=True))
    merged |= {part: merged.get(heir, heir) for part, heir in earlier.merged.items()}
    merged = {part: heir for part, heir in merged.items() if part not in names.values()}

    old = old[~old.index.isin([*names.values(), *merged])]
    passed = old["end"] < _of(old, items["first"])
    stands = (old["start"] < _of(old, edge)) & ~old["gone"] & ~passed & ~old.index.isin(emptied)
    incidents = _stacked(latest.incidents, _carried(earlier, old.index, stands, passed))
    reviews = _stacked(latest.reviews, earlier.reviews[earlier.reviews["incident"].isin(old.index)])
    known = {*links["new"], *earlier.incidents["incident"]}
    results = replace(
        earlier,
        incidents=incidents.sort_values("gone", kind="stable", ignore_index=True),
        reviews=reviews,
        items=latest.items,
        charts=latest.charts
        | {name: earlier.charts[name] for name in old.index if name in earlier.charts},
        added={name: _inherited(cells, links, merged) for name, cells in earlier.added.items()},
        merged=merged,
        facts=latest.facts | {"new": [name for name in names.values() if name not in known]},
    )
    return replace(results, reviews=_with_decided(results, present))


def _of(spans: pd.DataFrame, by_item: pd.Series) -> np.ndarray:
    return by_item.reindex(spans["item"]).to_numpy(float)


def _keyed(earlier: Results, latest: Results, look_up: LookUp) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The latest reviews, with the keys that they had. And those again, once each, with all that
    the log now has where something was found or decided before."""
    decided = [(line.item, line.start, line.end) for line in earlier.decisions]
    spans = _stacked(earlier.spans(), pd.DataFrame(decided, columns=["item", "start", "end"]))
    there = look_up(spans.assign(start=spans["start"] - DAY, end=spans["end"] + DAY), True)
    present = _stacked(there, latest.reviews[there.columns.intersection(latest.reviews.columns)])
    present = present.drop_duplicates("row").sort_values("row", ignore_index=True)
    old = earlier.reviews.sort_values("row", kind="stable").drop_duplicates("key")
    place, keys = paired(old, present), fresh_keys(present).copy()
    inherited = old["key"].to_numpy()[place[place >= 0]]
    while (taken := (place < 0) & pd.Index(keys).isin(inherited)).any():
        keys[taken] += len(present)  # a twin has it
    keys[place >= 0] = inherited
    listed = pd.Index(present["row"]).get_indexer(latest.reviews["row"])
    return latest.reviews.assign(key=keys[listed]), present.assign(key=keys)


def _left(earlier: Results, first: pd.Series) -> pd.Series:
    """The share of each incident's reviews that the log still has, since its item's first."""
    chance, incident = earlier.reviews["probability"].astype(float), earlier.reviews["incident"]
    chance = chance.mask(as_micros(earlier.reviews["timestamp"]) < _of(earlier.reviews, first), 0)
    left = (chance * earlier.reviews["row"].notna()).groupby(incident).sum()
    return (left / chance.groupby(incident).sum()).reindex(earlier.spans().index).fillna(1)


def _links(earlier: Results, latest: Results) -> pd.DataFrame:
    """The pairs of an `old` and a `new` incident that are one event: those of one verdict first,
    and then the closest. Where the old one lists no reviews, they share a time and a side."""
    old, new = _members(earlier), _members(latest)
    pairs = old.merge(new, on="key").rename(columns={"incident_x": "old", "incident_y": "new"})
    pairs["shared"] = np.minimum(pairs["probability_x"], pairs["probability_y"])
    pairs = pairs.groupby(["old", "new"], as_index=False)["shared"].sum()
    before, after = earlier.spans(), latest.spans()
    was, verdict = pairs["old"].map(before["verdict"]), pairs["new"].map(after["verdict"])
    old_size, new_size = (
        pairs[name].map(reviews.groupby("incident")["probability"].sum()).astype(float)
        for name, reviews in (("old", old), ("new", new))
    )
    # A long shift has some of the reviews of every crowd in its time, and is the heir of none.
    size = np.minimum(old_size, new_size).mask(verdict.eq("shift") & was.ne("shift"), new_size)
    pairs = pairs.assign(alike=was == verdict)[pairs["shared"] >= _PART * size]

    listed = earlier.reviews["incident"][earlier.reviews["probability"] > 0]
    bare = before.drop(listed.unique()).rename_axis("old").reset_index()
    both = bare.merge(after.rename_axis("new").reset_index(), on="item")
    both["shared"] = both[["end_x", "end_y"]].min(axis=1) - both[["start_x", "start_y"]].max(axis=1)
    both["alike"] = both["old"] == both["new"]
    sided = both["side_x"].eq(both["side_y"]) | both["side_x"].eq("") | both["side_y"].eq("")
    links = _stacked(pairs, both[both["alike"] | (sided & (both["shared"] >= 0))][pairs.columns])
    return links.sort_values(["alike", "shared"], ascending=False, kind="stable")


def _members(results: Results) -> pd.DataFrame:
    """The reviews that may belong to their incidents, and that the log has."""
    reviews = results.reviews.astype({"incident": object, "probability": float})
    reviews = reviews[reviews["row"].notna() & (reviews["probability"] > 0)]
    return reviews[["incident", "key", "probability"]]


def _names(latest: Results, links: pd.DataFrame, known: set[str]) -> dict[str, str]:
    """Each incident takes the id of its closest forerunner, or else one that was never used."""
    names, taken = dict[str, str](), set[str]()
    for old, new in zip(links["old"], links["new"], strict=True):
        if new not in names and old not in taken:
            names[new] = old
            taken.add(old)
    starts = latest.spans()["start"]
    taken = {*known, *starts.index}
    return {
        name: names.get(name) or (free_id(name, start, taken) if name in known else name)
        for name, start in starts.items()
    }


def _without(results: Results, ids: pd.Index) -> Results:
    return replace(
        results,
        incidents=results.incidents[~results.incidents["incident"].isin(ids)],
        reviews=results.reviews[~results.reviews["incident"].isin(ids)],
    )


def _renamed(results: Results, names: dict[str, str]) -> Results:
    incidents, reviews = (
        table.assign(incident=table["incident"].map(names))
        for table in (results.incidents, results.reviews)
    )
    charts = {name: results.charts[found_as] for found_as, name in names.items()}
    return replace(results, incidents=incidents, reviews=reviews, charts=charts)


def _carried(earlier: Results, ids: pd.Index, stands: pd.Series, passed: pd.Series) -> pd.DataFrame:
    """The lines of the earlier incidents that have no heir. Those that do not stand are gone."""
    lines = earlier.incidents[earlier.incidents["incident"].isin(ids)]
    causes = np.where(passed, "Before the start of the export", "No longer found")
    said = pd.Series(
        [f"{cause}; gone since {now()[:10]}. " for cause in causes], lines.index, object
    )
    reason = (said + lines["reason"].astype(object)).mask(
        lines["gone"] | stands.array, lines["reason"]
    )
    return lines.assign(reason=reason, gone=~stands.to_numpy(), running=False, end=lines["until"])


def _with_decided(results: Results, present: pd.DataFrame) -> pd.DataFrame:
    """A review that someone confirmed or marked stays listed, though no run finds it any more."""
    reviews, decisions, keys = results.reviews, results.decisions, present["key"].to_numpy(np.int64)
    said, listed = said_of(keys, decisions), pd.Index(keys).isin
    lost = ~listed(reviews["key"][reviews["probability"] > 0]) & said["decision"].eq(CONFIRMED)
    lost |= ~listed(reviews["key"]) & said["mark"].ne("")
    if not lost.any():
        return reviews.reset_index(drop=True)
    named = {key: line.incident for line in decisions for key in line.seen[0].tolist()}
    heirs = [results.merged.get(named[key], named[key]) for key in keys[lost].tolist()]
    held = present[lost.to_numpy()].assign(
        incident=heirs, probability=said["chance"][lost].array, why="it was decided on earlier"
    )
    held = held[held["incident"].isin(results.incidents["incident"])].reindex(
        columns=reviews.columns
    )
    every = _stacked(reviews, held.astype({"row": "Int64", "group": "Int64"}))
    return every.drop_duplicates(["incident", "key"], keep="last", ignore_index=True)


def _inherited(
    cells: dict[str, str], links: pd.DataFrame, merged: dict[str, str]
) -> dict[str, str]:
    """A column of the user's goes to the incidents that have split off, or taken others in."""
    column = dict(cells)
    for old, new in zip(links["old"], links["new"], strict=True):
        if old in cells and (new not in cells or merged.get(old) == new):
            column[new] = "; ".join(dict.fromkeys(filter(None, (column.get(new), cells[old]))))
    return column


def _stacked(first: pd.DataFrame, second: pd.DataFrame) -> pd.DataFrame:
    parts = [part for part in (first, second) if len(part)] or [first]
    return pd.concat(parts, ignore_index=True)
