"""Carries a folder's incidents on to a new run. One is the heir of those whose reviews it has."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from forecast_ad.core.kinds import TERMS
from forecast_ad.core.rows import DAY, as_micros
from forecast_ad.incidents.detection import LookUp
from forecast_ad.incidents.ids import free_id
from forecast_ad.results.decisions import CONFIRMED, Decision, now
from forecast_ad.results.matching import fingerprints, matched
from forecast_ad.results.standing import said_of
from forecast_ad.results.store import Stored

_EDGE = 30 * DAY  # of an export that has lost its past, in which an item has no normal yet
_PART = 1 / 4  # of an incident's reviews: with fewer in common, it is another


def follow(earlier: Stored, found: Stored, lines: list[Decision], look_up: LookUp) -> Stored:
    """The new results under their earlier ids, with the incidents that are no longer found.
    `facts["new"]` has those with no past."""
    items = found.items.set_index("item")
    before = earlier.items.set_index("item").reindex(items.index)
    items["since"] = np.fmin(items["first"], before["since"].astype(float))
    # Where the export has slid on, the earlier run knew its first weeks better.
    edge = items["first"] + np.minimum(_EDGE, (before["last"].astype(float) - items["first"]) / 2)
    edge = edge[items["first"] > items["since"]]
    spans = found.spans()
    doubtful = (spans["start"] < _of(spans, edge)) & ~found.incidents["running"].array
    doubtful &= spans["end"] <= _of(spans, before["last"])
    found = _without(replace(found, items=items.reset_index()), spans.index[doubtful])

    present = found.reviews[:0]
    if TERMS[found.kind].rated:
        found.reviews, present = _keyed(earlier, found, lines, look_up)
    rows = present.set_index("key")["row"]
    earlier = replace(
        earlier,
        reviews=earlier.reviews.assign(row=earlier.reviews["key"].map(rows).astype("Int64")),
    )
    old = earlier.spans().assign(
        left=_left(earlier, items["first"]), gone=earlier.incidents["gone"].array
    )
    emptied = set(old.index[old["left"] < _PART])  # as when a store removes a campaign

    links, spans = _links(earlier, found), found.spans()
    relative = found.incidents.reindex(columns=["verdict"])["verdict"].isin(["shift", "launch"])
    invented = spans.index[(spans["start"] < _of(spans, edge)) & relative.to_numpy()]
    found = _without(found, invented.difference(links["new"]))
    names = _names(found, links[~links["old"].isin(emptied)], set(old.index), emptied)
    found, links = _renamed(found, names), links.assign(new=links["new"].map(names))
    heirs = links[~links["old"].isin([*emptied, *names.values()])].drop_duplicates("old")
    merged = dict(zip(heirs["old"], heirs["new"], strict=True))
    merged |= {one: merged.get(heir, heir) for one, heir in earlier.merged.items()}
    merged = {one: heir for one, heir in merged.items() if one not in names.values()}

    old = old[~old.index.isin([*names.values(), *merged])]
    passed = old["end"] < _of(old, items["first"])
    stands = (old["start"] < _of(old, edge)) & ~old["gone"] & ~passed
    stands &= ~old.index.isin(emptied)
    carried = _carried(earlier, old.index, stands, passed)
    reviews = _stacked(found.reviews, earlier.reviews[earlier.reviews["incident"].isin(old.index)])
    incidents = _stacked(found.incidents, carried).sort_values("gone", kind="stable")
    known = {*links["new"], *earlier.incidents["incident"]}
    return replace(
        found,
        incidents=incidents.reset_index(drop=True),
        reviews=_with_decided(reviews, present, lines, merged, set(incidents["incident"])),
        charts=found.charts
        | {one: earlier.charts[one] for one in old.index if one in earlier.charts},
        added=_added(earlier.added, links, merged),
        merged=merged,
        facts=found.facts | {"new": [one for one in names.values() if one not in known]},
    )


def _of(spans: pd.DataFrame, by_item: pd.Series) -> np.ndarray:
    return by_item.reindex(spans["item"]).to_numpy(float)


def _keyed(
    earlier: Stored, found: Stored, lines: list[Decision], look_up: LookUp
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The reviews that were found, with the keys that they had. And those again, once each, with
    all that the log now has where something was found or decided before."""
    decided = [(one.item, one.start, one.end) for one in lines if one.item is not None]
    spans = _stacked(earlier.spans(), pd.DataFrame(decided, columns=["item", "start", "end"]))
    there = look_up(spans.assign(start=spans["start"] - DAY, end=spans["end"] + DAY), True)
    present = _stacked(there, found.reviews[there.columns.intersection(found.reviews.columns)])
    present = present.drop_duplicates("row").sort_values("row", ignore_index=True)
    old = earlier.reviews.sort_values("row", kind="stable").drop_duplicates("key")
    place, keys = matched(old, present), fingerprints(present).copy()
    while (taken := (place < 0) & np.isin(keys, old["key"].to_numpy()[place[place >= 0]])).any():
        keys[taken] += len(present)  # a twin has it
    keys[place >= 0] = old["key"].to_numpy()[place[place >= 0]]
    own = pd.Index(present["row"]).get_indexer(found.reviews["row"])
    return found.reviews.assign(key=keys[own]), present.assign(key=keys)


def _left(earlier: Stored, first: pd.Series) -> pd.Series:
    """The share of each incident's reviews that the log still has, since its item's first."""
    chance, incident = earlier.reviews["probability"].astype(float), earlier.reviews["incident"]
    chance = chance.mask(as_micros(earlier.reviews["timestamp"]) < _of(earlier.reviews, first), 0)
    left = (chance * earlier.reviews["row"].notna()).groupby(incident).sum()
    return (left / chance.groupby(incident).sum()).reindex(earlier.spans().index).fillna(1)


def _links(earlier: Stored, found: Stored) -> pd.DataFrame:
    """The pairs of an `old` and a `new` incident that are one, the closest first. Where either
    lists no reviews, they share a time and a side."""
    old, new = (
        one.reviews[
            one.reviews["row"].notna().to_numpy() & (one.reviews["probability"] > 0).to_numpy()
        ][["incident", "key", "probability"]].astype({"incident": object, "probability": float})
        for one in (earlier, found)
    )
    pairs = old.merge(new, on="key").rename(columns={"incident_x": "old", "incident_y": "new"})
    pairs["shared"] = np.minimum(pairs["probability_x"], pairs["probability_y"])
    pairs = pairs.groupby(["old", "new"], as_index=False)["shared"].sum()
    sizes = (
        pairs[name].map(one.groupby("incident")["probability"].sum()).astype(float)
        for name, one in (("old", old), ("new", new))
    )
    pairs = pairs[pairs["shared"] >= _PART * np.minimum(*sizes)]

    listed = earlier.reviews["incident"][earlier.reviews["probability"] > 0]
    bare = earlier.spans().drop(listed.unique()).rename_axis("old").reset_index()
    both = bare.merge(found.spans().rename_axis("new").reset_index(), on="item")
    both["shared"] = both[["end_x", "end_y"]].min(axis=1) - both[["start_x", "start_y"]].max(axis=1)
    sided = both["side_x"].eq(both["side_y"]) | both["side_x"].eq("") | both["side_y"].eq("")
    links = _stacked(pairs, both[sided & (both["shared"] >= 0)][["old", "new", "shared"]])
    return links.sort_values("shared", ascending=False, kind="stable")


def _names(
    found: Stored, links: pd.DataFrame, known: set[str], emptied: set[str]
) -> dict[str, str]:
    """An incident keeps an id that is known, or else takes that of its closest forerunner."""
    ids = found.spans()["start"]
    names = {one: one for one in ids.index if one in known and one not in emptied}
    taken = set(names)
    for old, new in zip(links["old"], links["new"], strict=True):
        if new not in names and old not in taken:
            names[new] = old
            taken.add(old)
    taken = {*known, *ids.index}
    return {
        one: names.get(one) or (free_id(one, start, taken) if one in known else one)
        for one, start in ids.items()
    }


def _without(found: Stored, ids: pd.Index) -> Stored:
    return replace(
        found,
        incidents=found.incidents[~found.incidents["incident"].isin(ids)],
        reviews=found.reviews[~found.reviews["incident"].isin(ids)],
    )


def _renamed(found: Stored, names: dict[str, str]) -> Stored:
    incidents, reviews = (
        table.assign(incident=table["incident"].map(names))
        for table in (found.incidents, found.reviews)
    )
    charts = {name: found.charts[one] for one, name in names.items()}
    return replace(found, incidents=incidents, reviews=reviews, charts=charts)


def _carried(earlier: Stored, ids: pd.Index, stands: pd.Series, passed: pd.Series) -> pd.DataFrame:
    """The lines of the earlier incidents that have no heir. Those that do not stand are gone."""
    lines = earlier.incidents[earlier.incidents["incident"].isin(ids)]
    why = np.where(passed, "Before the start of the export", "No longer found")
    said = pd.Series([f"{one}; gone since {now()[:10]}. " for one in why], lines.index, object)
    reason = (said + lines["reason"].astype(object)).mask(
        lines["gone"] | stands.array, lines["reason"]
    )
    return lines.assign(reason=reason, gone=~stands.to_numpy(), running=False, end=lines["until"])


def _with_decided(
    reviews: pd.DataFrame,
    present: pd.DataFrame,
    lines: list[Decision],
    merged: dict[str, str],
    ids: set[str],
) -> pd.DataFrame:
    """A review that someone confirmed or marked stays listed, though no run finds it any more."""
    said = said_of(keys := present["key"].to_numpy(np.int64), lines)
    lost = ~np.isin(keys, reviews["key"][reviews["probability"] > 0]) & said["decision"].eq(
        CONFIRMED
    )
    lost |= ~np.isin(keys, reviews["key"]) & said["mark"].ne("")
    named = {key: one.incident for one in lines if lost.any() for key in one.seen[0].tolist()}
    heirs = [merged.get(named[key], named[key]) for key in keys[lost].tolist()]
    held = present[lost.to_numpy()].assign(
        incident=heirs, probability=said["chance"][lost].array, why="it was decided on earlier"
    )
    held = held[held["incident"].isin(ids)].reindex(columns=reviews.columns)
    held = held.astype({"row": "Int64", "group": "Int64"})
    every = _stacked(reviews, held).drop_duplicates(["incident", "key"], keep="last")
    return every.reset_index(drop=True)


def _added(added: pd.DataFrame, links: pd.DataFrame, merged: dict[str, str]) -> pd.DataFrame:
    """The user's own cells go to the incidents that have split off, or taken theirs in."""
    cells = added.to_dict("index") if len(added.columns) else {}
    for old, new in zip(links["old"], links["new"], strict=True):
        if old in cells and (new not in added.index or merged.get(old) == new):
            both = cells.get(new, cells[old]), cells[old]
            cells[new] = {name: _joined(one[name] for one in both) for name in added}
    return pd.DataFrame(cells.values(), list(cells), added.columns, dtype=object)


def _joined(texts: Iterable[str]) -> str:
    return "; ".join(dict.fromkeys(filter(None, texts)))


def _stacked(first: pd.DataFrame, second: pd.DataFrame) -> pd.DataFrame:
    parts = [part for part in (first, second) if len(part)] or [first]
    return pd.concat(parts, ignore_index=True)
