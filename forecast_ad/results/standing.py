"""What the decisions say of each review, and so of each incident.

A decision is about the reviews that were seen. An incident has the one that its reviews have, so it
needs no rule to split, merge or change its verdict. A series has moments in place of reviews.
"""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from forecast_ad.core.rows import as_micros
from forecast_ad.results.decisions import CHOICES, CONFIRMED, HONEST, MARKS, OPEN, RESET, Decision
from forecast_ad.results.store import Stored

FEW = 5
"""Fewer reviews are no crowd, but the difference that a rerun makes at an incident's edges."""
_FRINGE = 0.1
_MOMENTS = 10 * FEW
_NONE = -1


@dataclass
class Standing:
    decision: str = OPEN
    undecided: int = 0
    """Its reviews that came after a decision on the others; of a series, the percentage."""
    history: list[Decision] = field(default_factory=list)

    @property
    def latest(self) -> Decision | None:
        return self.history[-1] if self.history else None

    @property
    def note(self) -> str:
        """After a merge, those of all its parts."""
        notes = dict[str, str]()
        for one in self.history:
            notes = {name: note for name, note in notes.items() if name not in one.follows}
            notes[one.incident] = one.note
        return "; ".join(dict.fromkeys(filter(None, notes.values())))


def said_of(keys: np.ndarray, lines: list[Decision]) -> pd.DataFrame:
    """For each review its latest `decision`, that one's `line` and `chance`, and its `mark`."""
    words = np.array([*(one.decision for one in lines), OPEN], object)
    line, chance = _latest(keys, lines, CHOICES)
    mark = words[_latest(keys, lines, MARKS)[0]]
    mark[np.isin(mark, [OPEN, RESET])] = ""
    table = {"decision": words[line], "mark": mark}
    return pd.DataFrame(table, dtype=object).assign(line=line, chance=chance)


def judged(stored: Stored, lines: list[Decision]) -> pd.DataFrame:
    """The reviews with `said_of` them. A confirmed one keeps its probability of that time.

    A review can be listed by several incidents, and is the `own` of one of them.
    """
    reviews = stored.reviews.reset_index(drop=True)
    reviews = reviews.join(said_of(reviews["key"].to_numpy(np.int64), lines))
    confirmed = reviews["decision"] == CONFIRMED
    reviews["own"] = owned(reviews, stored.incidents)
    chance = reviews.pop("chance").where(confirmed & reviews["own"], reviews["probability"])
    reviews["probability"] = chance.astype(float)
    for number, one in enumerate(lines):
        if one.reviews is None and one.decision in CHOICES and len(reviews):
            inside = reviews["item"].eq(one.item) & (reviews["line"] < number)
            inside &= pd.Series(as_micros(reviews["timestamp"])).between(one.start, one.end)
            inside &= ~is_campaign(reviews, stored.incidents)  # whose reviews were always listed
            reviews.loc[inside, ["decision", "line"]] = one.decision, number
    return reviews


def owned(reviews: pd.DataFrame, incidents: pd.DataFrame) -> np.ndarray:
    """A campaign has the first claim, and an incident that is gone the last."""
    own = reviews["row"].isna().to_numpy() | ~reviews["key"].duplicated(keep=False).to_numpy()
    shared = reviews[~own]
    found = ~shared["incident"].isin(incidents["incident"][incidents["gone"]])
    chance = shared["probability"].astype(float)
    claim = chance + (chance > 0) * (1 + found + found * is_campaign(shared, incidents).astype(int))
    own[~own] = claim.groupby(shared["key"]).rank("first", ascending=False) == 1
    return own


def is_campaign(reviews: pd.DataFrame, incidents: pd.DataFrame) -> pd.Series:
    campaigns = incidents["incident"][incidents["verdict"] == "campaign"] if len(reviews) else []
    return reviews["incident"].isin(campaigns)


def standings(stored: Stored, reviews: pd.DataFrame, lines: list[Decision]) -> dict[str, Standing]:
    """Of the incidents of the items that have any decision. The reviews are `judged`."""
    named, of_item = defaultdict[str, set[int]](set), defaultdict[str | None, list[int]](list)
    for number, one in enumerate(lines):
        named[stored.merged.get(one.incident, one.incident)].add(number)
        of_item[one.item].append(number)
    spans = stored.spans()
    reviews = reviews[reviews["item"].isin(list(of_item)) & reviews["own"]]
    counted = reviews["probability"].mask(reviews["decision"].eq(OPEN) & reviews["mark"].ne(""), 0)
    counted = counted.mask(_fringe(reviews, lines), 0)
    shares = defaultdict[str, dict[int, float]](dict)
    likely = reviews["probability"] > 0
    sums = counted[likely].groupby([reviews["incident"][likely], reviews["line"][likely]]).sum()
    for (incident, line), size in sums.items():
        shares[incident][line] = size

    found = {}
    for incident, item, side, start, end in spans[spans["item"].isin(list(of_item))].itertuples():
        own, listed = named[incident], incident in shares
        if not listed:
            near = {
                at for at in of_item[item] if lines[at].side == side and stored.kind == "series"
            }
            shares[incident] = _moments(start, end, {at: lines[at] for at in sorted(near | own)})
        state = found[incident] = _standing(shares[incident], own, lines)
        state.undecided *= 1 if listed else 100 // _MOMENTS * (stored.kind == "series")
    return found


def _fringe(reviews: pd.DataFrame, lines: list[Decision]) -> pd.Series:
    """The few beside the span of a decision, and older than it, that only a later run counts in."""
    incident, chance = reviews["incident"], reviews["probability"]
    edges = np.array([*((-one.start, one.end, one.last) for one in lines), (np.nan,) * 3], float)
    reach = pd.DataFrame(edges[reviews["line"]], reviews.index).groupby(incident).transform("max")
    time, decided = as_micros(reviews["timestamp"]), reviews["line"] != _NONE
    older = ~decided & ((time < -reach[0]) | (time > reach[1])) & (time < reach[2])
    part, whole = ((chance * one).groupby(incident).transform("sum") for one in (older, decided))
    return older & (part < _FRINGE * whole)


def _standing(shares: dict[int, float], named: set[int], lines: list[Decision]) -> Standing:
    """From how many of its reviews each line has decided, and the lines that name it."""
    sizes, whole = dict.fromkeys(CHOICES, 0.0), sum(shares.values())
    for number, size in shares.items():
        sizes[OPEN if number == _NONE else lines[number].decision] += size
    confirmed, honest, rest = sizes.values()
    bearing = {at for at, size in shares.items() if at != _NONE and size >= min(FEW, whole / 2)}
    itself = any(lines[at].decision == CONFIRMED for at in named & shares.keys())
    decision = OPEN
    if confirmed and confirmed >= min(FEW, honest) and (itself or confirmed >= rest):
        decision = CONFIRMED
    elif rest < min(FEW, honest):
        decision = HONEST
    undecided = round(rest) if 0 < min(FEW, confirmed + honest) <= rest else 0
    parents = {lines[at].incident for at in bearing - named}
    inherited = {at for at, one in enumerate(lines) if one.incident in parents} if parents else ()
    upto = max(bearing, default=0)  # what was said later of the other part is not about this one
    history = sorted(named | {at for at in inherited if at <= upto})
    return Standing(decision, undecided, [lines[at] for at in history])


def _latest(
    keys: np.ndarray, lines: list[Decision], words: tuple[str, ...]
) -> tuple[np.ndarray, np.ndarray]:
    chosen = {at: one.seen for at, one in enumerate(lines) if one.decision in words}
    seen = np.concatenate([keys[:0], *(own for own, _ in chosen.values())])
    chance = np.concatenate([*(chances for _, chances in chosen.values()), [0.0]])
    line = np.append(np.repeat(list(chosen), [len(own) for own, _ in chosen.values()]), _NONE)
    last = np.flatnonzero(~pd.Index(seen).duplicated(keep="last"))
    place = np.append(last, -1)[pd.Index(seen[last]).get_indexer(keys)]
    return line[place].astype(int), chance[place]


def _moments(start: int, end: int, lines: dict[int, Decision]) -> dict[int, float]:
    times, line = np.linspace(start, end, _MOMENTS), np.full(_MOMENTS, _NONE)
    for number, one in lines.items():
        line[(one.start <= times) & (times <= one.end) & (one.decision in CHOICES)] = number
    return {
        int(at): float(size) for at, size in zip(*np.unique(line, return_counts=True), strict=True)
    }
