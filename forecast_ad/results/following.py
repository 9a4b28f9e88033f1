"""Carries a folder's history on to a new run, as incidents grow, split, merge and go."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import pandas as pd

from forecast_ad.incidents.ids import emptied
from forecast_ad.results.decisions import OPEN, Decision, Decisions, now
from forecast_ad.results.store import Stored


def follow(earlier: Stored, found: Stored, decisions: Decisions) -> Stored:
    """The new results with the incidents that are gone. `facts["new"]` has those with no past."""
    spans = found.spans()[[found.owner, "start", "end", "ratings"]].itertuples(index=False)
    lost = emptied(earlier.campaigns(), spans, found.owner)
    ids, lineage = found.incidents["incident"], _parents(earlier, found)
    new = [one for one, own in lineage.items() if not own]
    parents = _inherited(lineage, earlier, found, lost)
    before = dict(decisions.latest)
    added = earlier.added.to_dict("index")
    for incident, own in parents.items():
        if own != [incident] and (decided := [before[one] for one in own if one in before]):
            decisions.add(_carried(incident, decided))
        if notes := [earlier.added.loc[one] for one in own if one in earlier.added.index]:
            added[incident] = {name: _joined(one[name] for one in notes) for name in earlier.added}

    present, stay = set(ids), {*ids, *lost}
    merged = {one: heir for heir, own in parents.items() for one in own if one not in stay}
    merged |= {one: merged.get(heir, heir) for one, heir in earlier.merged.items()}
    gone = earlier.incidents[~earlier.incidents["incident"].isin([*present, *merged])]
    since = f"No longer found, and gone since {now()[:10]}. " + gone["reason"].astype(str)
    gone = gone.assign(reason=gone["reason"].where(gone["gone"], since), gone=True, running=False)
    gone, kept = gone.assign(end=gone["until"]), set(gone["incident"])
    reviews = earlier.reviews[earlier.reviews["incident"].isin(kept)]
    return replace(
        found,
        incidents=_stacked(found.incidents, gone),
        reviews=_stacked(found.reviews, reviews),
        charts=found.charts | {one: earlier.charts[one] for one in kept & earlier.charts.keys()},
        added=pd.DataFrame(added.values(), list(added), earlier.added.columns, dtype=object),
        merged={one: heir for one, heir in merged.items() if one not in present},
        facts=found.facts | {"new": new},
    )


def _parents(earlier: Stored, found: Stored) -> dict[str, list[str]]:
    """For each incident: itself, those that it has taken in, and the one that it split from."""
    present = {line.incident: line for line in found.incidents.itertuples()}
    known, of_item = set(earlier.incidents["incident"]), defaultdict[str, list](list)
    for line in earlier.incidents.itertuples():
        of_item[getattr(line, found.owner)].append(line)

    def descends(line: Any, old: Any) -> bool:
        surge = "surge" in (getattr(one, "verdict", "") for one in (line, old))
        if old.incident == line.incident or not (surge or old.direction == line.direction):
            return old.incident == line.incident
        if not (heir := present.get(old.incident)):
            return _overlap(line, old) >= pd.Timedelta(0)
        most = 2 * _overlap(line, old) >= line.until - line.start
        return most and line.incident not in known and _overlap(line, heir) <= pd.Timedelta(0)

    return {
        incident: [
            old.incident for old in of_item[getattr(line, found.owner)] if descends(line, old)
        ]
        for incident, line in present.items()
    }


def _inherited(
    lineage: dict[str, list[str]], earlier: Stored, found: Stored, lost: set[str]
) -> dict[str, list[str]]:
    """Of a campaign that has `lost` its ratings, only a rest in its direction is an heir."""
    was, went = (one.incidents.set_index("incident")["direction"] for one in (earlier, found))
    return {
        heir: [
            one for one in own if one not in lost or (heir not in was and went[heir] == was[one])
        ]
        for heir, own in lineage.items()
    }


def _overlap(one: Any, other: Any) -> pd.Timedelta:
    return min(one.until, other.until) - max(one.start, other.start)


def _carried(incident: str, decided: list[Decision]) -> Decision:
    """Decisions that disagree leave it open, and its note tells of them."""
    choices = {one.decision for one in decided} - {OPEN}
    notes = [one.note for one in decided]
    if len(choices) > 1:
        notes = [f"{one.incident} was {one.decision}: {one.note}".rstrip(": ") for one in decided]
    return Decision(
        incident,
        choices.pop() if len(choices) == 1 else OPEN,
        _joined(notes),
        sum(one.fakes for one in decided),
        sum(one.days for one in decided),
        max(one.time for one in decided),
        [one.incident for one in decided],
    )


def _joined(texts: Iterable[str]) -> str:
    return "; ".join(dict.fromkeys(filter(None, texts)))


def _stacked(first: pd.DataFrame, second: pd.DataFrame) -> pd.DataFrame:
    parts = [part for part in (first, second) if len(part)] or [first]
    return pd.concat(parts, ignore_index=True)
