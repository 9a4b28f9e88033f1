"""What the decisions say of each review, and so of each incident.

A decision is about the reviews that were seen. An incident has the one that its reviews have, so it
needs no rule to split, merge or change its verdict. A series has moments in place of reviews.
"""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from forecast_ad.core.rows import DAY, as_micros
from forecast_ad.results.state import (
    CHOICES,
    CONFIRMED,
    HONEST,
    MARKS,
    OPEN,
    RESET,
    Decision,
    Results,
)

FEW = 5
"""Fewer reviews are no crowd, but the difference that a rerun makes at an incident's edges."""
GROWTH = 4
"""An honest incident that goes on stays honest until it is so many times as large."""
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
        for line in self.history:
            notes = {name: note for name, note in notes.items() if name not in line.follows}
            notes[line.incident] = line.note
        return "; ".join(dict.fromkeys(filter(None, notes.values())))


def said_of(keys: np.ndarray, decisions: list[Decision]) -> pd.DataFrame:
    """For each review its latest `decision`, that one's `line` and `chance`, and its `mark`."""
    words = np.array([*(line.decision for line in decisions), OPEN], object)
    line, chance = _latest(keys, decisions, CHOICES)
    mark = words[_latest(keys, decisions, MARKS)[0]]
    mark[np.isin(mark, [OPEN, RESET])] = ""
    table = {"decision": words[line], "mark": mark}
    return pd.DataFrame(table, dtype=object).assign(line=line, chance=chance)


def judged(results: Results) -> pd.DataFrame:
    """The reviews with `said_of` them. A confirmed one keeps its probability of that time.

    A review can be listed by several incidents, and is the `own` of one of them.
    """
    reviews, decisions = results.reviews.reset_index(drop=True), results.decisions
    reviews = reviews.join(said_of(reviews["key"].to_numpy(np.int64), decisions))
    reviews["own"] = _owned(reviews, results)
    confirmed = reviews["decision"].eq(CONFIRMED) & reviews["own"]
    reviews["probability"] = (
        reviews.pop("chance").where(confirmed, reviews["probability"]).astype(float)
    )
    for number, line in enumerate(decisions):
        if line.packed_reviews is None and line.decision in CHOICES and len(reviews):
            inside = reviews["item"].eq(line.item) & (reviews["line"] < number)
            inside &= pd.Series(as_micros(reviews["timestamp"])).between(line.start, line.end)
            inside &= ~is_campaign(reviews, results.incidents)  # whose reviews were always listed
            reviews.loc[inside, ["decision", "line"]] = line.decision, number
    if not any(line.decision == HONEST for line in decisions):
        return reviews
    likely, spans = reviews[reviews["own"] & (reviews["probability"] > 0)], results.spans()
    cleared = likely["incident"][likely["decision"] == HONEST].unique()
    for incident, crowd in likely[likely["incident"].isin(cleared)].groupby("incident"):
        number = crowd["line"].max()
        more = _more_of_the_same(crowd, decisions[number], spans.loc[incident])
        reviews.loc[more, ["decision", "line"]] = HONEST, number
    return reviews


def is_campaign(reviews: pd.DataFrame, incidents: pd.DataFrame) -> pd.Series:
    campaigns = incidents["incident"][incidents["verdict"] == "campaign"] if len(reviews) else []
    return reviews["incident"].isin(campaigns)


def standings(results: Results, reviews: pd.DataFrame) -> dict[str, Standing]:
    """Of the incidents of the items that have any decision. The reviews are `judged`."""
    if not results.decisions:
        return {}
    decisions, spans = results.decisions, results.spans()
    naming, of_item = defaultdict[str, set[int]](set), defaultdict[str, list[int]](list)
    for number, line in enumerate(decisions):
        naming[results.merged.get(line.incident, line.incident)].add(number)
        of_item[line.item].append(number)
    reviews = reviews[reviews["item"].isin(list(of_item)) & reviews["own"]]
    counted = reviews["probability"].mask(reviews["decision"].eq(OPEN) & reviews["mark"].ne(""), 0)
    counted = counted.mask(_fringe(reviews, decisions), 0)
    shares = defaultdict[str, dict[int, float]](dict)
    likely = reviews["probability"] > 0
    sums = counted[likely].groupby([reviews["incident"][likely], reviews["line"][likely]]).sum()
    for (incident, number), size in sums.items():
        shares[incident][number] = size

    states = {}
    for incident, item, side, start, end, _ in spans[
        spans["item"].isin(list(of_item))
    ].itertuples():
        named, listed, series = naming[incident], incident in shares, results.kind == "series"
        if not listed:
            near = {at for at in of_item[item] if series and decisions[at].side == side}
            bearing = {at: decisions[at] for at in sorted(near | named)}
            shares[incident] = _moments(start, end, bearing, named)
        state = states[incident] = _standing(shares[incident], named, decisions)
        if not listed:
            state.undecided = state.undecided * 100 // _MOMENTS if series else 0
    return states


def _owned(reviews: pd.DataFrame, results: Results) -> np.ndarray:
    """A campaign has the first claim, and an incident that is gone the last. But a shift has none
    on reviews that were confirmed in another incident."""
    incidents = results.incidents
    owned = reviews["row"].isna().to_numpy() | ~reviews["key"].duplicated(keep=False).to_numpy()
    if owned.all():
        return owned
    shared = reviews[~owned]
    verdict = shared["incident"].map(results.spans()["verdict"])
    current = ~shared["incident"].isin(incidents["incident"][incidents["gone"]])
    decided_in = np.array([*(line.incident for line in results.decisions), ""], object)
    elsewhere = shared["decision"].eq(CONFIRMED) & shared["incident"].ne(decided_in[shared["line"]])
    rank = 1 + current.astype(int) + (current & verdict.eq("campaign"))
    chance = shared["probability"].astype(float)
    claim = chance + (chance > 0) * rank.mask(elsewhere & verdict.eq("shift"), 0)
    owned[~owned] = claim.groupby(shared["key"]).rank("first", ascending=False) == 1
    return owned


def _more_of_the_same(crowd: pd.DataFrame, latest: Decision, span: pd.Series) -> pd.Index:
    """The reviews with which an honest crowd has gone on. There are none if it has grown much, has
    another verdict or side, or if they rate plainly otherwise than the cleared ones."""
    cleared = crowd[crowd["decision"] == HONEST]
    later = crowd[(crowd["line"] == _NONE) & (as_micros(crowd["timestamp"]) > latest.end - DAY)]
    sizes = np.array([part["probability"].sum() for part in (cleared, later)])
    same_kind = (latest.decision, latest.verdict, latest.side) == (
        HONEST,
        span["verdict"],
        span["side"],
    )
    if later.empty or not same_kind or sizes.sum() >= GROWTH * max(sizes[0], latest.fakes):
        return later.index[:0]
    before, after = (
        np.average(part["rating"], weights=part["probability"]) for part in (cleared, later)
    )
    chance_error = crowd["rating"].std() * np.sqrt((1 / sizes).sum())
    differs = abs(after - before) > max(3 * chance_error, np.ptp(crowd["rating"].to_numpy()) / 4)
    return later.index[:0] if differs else later.index


def _fringe(reviews: pd.DataFrame, decisions: list[Decision]) -> pd.Series:
    """The few beside the span of a decision, and older than it, that only a later run counts in."""
    incident, chance = reviews["incident"], reviews["probability"]
    edges = np.array(
        [*((-line.start, line.end, line.last) for line in decisions), (np.nan,) * 3], float
    )
    reach = pd.DataFrame(edges[reviews["line"]], reviews.index).groupby(incident).transform("max")
    time, decided = as_micros(reviews["timestamp"]), reviews["line"] != _NONE
    older = ~decided & ((time < -reach[0]) | (time > reach[1])) & (time < reach[2])
    part, whole = ((chance * rows).groupby(incident).transform("sum") for rows in (older, decided))
    return older & (part < _FRINGE * whole)


def _standing(shares: dict[int, float], named: set[int], decisions: list[Decision]) -> Standing:
    """From how many of its reviews each decision covers, and the decisions that name it."""
    sizes, whole = dict.fromkeys(CHOICES, 0.0), sum(shares.values())
    for number, size in shares.items():
        sizes[OPEN if number == _NONE else decisions[number].decision] += size
    confirmed, honest, rest = sizes.values()
    bearing = {at for at, size in shares.items() if at != _NONE and size >= min(FEW, whole / 2)}
    itself = any(decisions[at].decision == CONFIRMED for at in named & shares.keys())
    decision = OPEN
    if confirmed and confirmed >= min(FEW, honest) and (itself or confirmed >= rest):
        decision = CONFIRMED
    elif rest < min(FEW, honest):
        decision = HONEST
    grown = (bearing or named) and 0 < min(FEW, confirmed + honest) <= rest
    parents = {decisions[at].incident for at in bearing - named}
    upto = max(bearing, default=0)  # what was said later of the other part is not about this one
    inherited = {
        at for at in range(upto + 1 if parents else 0) if decisions[at].incident in parents
    }
    history = [decisions[at] for at in sorted(named | inherited)]
    return Standing(decision, round(rest) if grown else 0, history)


def _latest(
    keys: np.ndarray, decisions: list[Decision], words: tuple[str, ...]
) -> tuple[np.ndarray, np.ndarray]:
    """For each key, the number of the last such decision that saw it, and its probability then."""
    chosen = {at: line.seen for at, line in enumerate(decisions) if line.decision in words}
    seen = np.concatenate([keys[:0], *(shown for shown, _ in chosen.values())])
    chance = np.concatenate([*(chances for _, chances in chosen.values()), [0.0]])
    line = np.append(np.repeat(list(chosen), [len(shown) for shown, _ in chosen.values()]), _NONE)
    last = np.flatnonzero(~pd.Index(seen).duplicated(keep="last"))
    place = np.append(last, -1)[pd.Index(seen[last]).get_indexer(keys)]
    return line[place].astype(int), chance[place]


def _moments(
    start: int, end: int, decisions: dict[int, Decision], named: set[int]
) -> dict[int, float]:
    """How many evenly spread moments of a span each decision covers."""
    times, covering = np.linspace(start, end, _MOMENTS), np.full(_MOMENTS, _NONE)
    for number, line in decisions.items():
        goes_on = line.decision == HONEST and number in named
        goes_on = goes_on and end - line.start < GROWTH * (line.end - line.start)
        if line.decision in CHOICES:
            covering[(line.start <= times) & (times <= (end if goes_on else line.end))] = number
    numbers, sizes = np.unique(covering, return_counts=True)
    return dict(zip(numbers.tolist(), sizes.astype(float).tolist(), strict=True))
