"""From what someone asks for to the decisions that are stored."""

import getpass
import re
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd

from forecast_ad.core.errors import InputError, check_type, unknown
from forecast_ad.results.database import Database
from forecast_ad.results.state import CHOICES, CONFIRMED, HONEST, MARKS, NOTE, OPEN, Decision, pack
from forecast_ad.results.tables import Tables, tables

_LONGEST = {"note": 10_000, "name": 200}
_STEPS = 3  # values by which a rerun may move an incident's ends in a series
_SEARCHED = ["text", "user", "id"]
_WORD = re.compile(r'"([^"]+)"|([^\s"]+)')  # or a phrase


class Stale(InputError):
    """The incident has changed since the writer saw it."""


def tables_of(database: Database, incidents: Collection[str]) -> Tables:
    """Of their items, which is all that a decision on them can change."""
    results = database.results(incidents=incidents)
    if lacking := sorted(set(incidents) - set(results.incidents["incident"])):
        raise Stale(f"The results have no incident {lacking[0][:50]!r}.")
    return tables(results)


def record(
    database: Database,
    shown: Tables,
    revisions: Mapping[str, str | None],
    decision: str,
    note: str | None = None,
    author: str | None = None,
    keys: Collection[int] = (),
    undecided: bool | None = None,
) -> list[Decision]:
    """Decides these incidents, each given with the revision that was seen of it, if that is known.

    `shown` has their items as they now are. The first gets the note, and so does any other that has
    none. A mark is for the `keys`.
    """
    if decision not in (*CHOICES, *MARKS, NOTE):
        raise unknown("decision", str(decision), [*CHOICES, *MARKS])
    author, note = _checked("name", author) or this_user(), _checked("note", note)
    decisions = list[Decision]()
    for incident, revision in revisions.items():
        if revision not in (None, shown.revision(incident)):
            raise Stale(_changed(shown, incident))
        saved = shown.standing(incident).note
        words = saved if note is None or (decisions and saved) else note
        decisions.append(decision_on(shown, incident, decision, words, author, keys, undecided))
    database.add_decisions(shown.results.log, decisions)
    return decisions


def decision_on(
    shown: Tables,
    incident: str,
    decision: str,
    note: str,
    author: str,
    keys: Collection[int] = (),
    undecided: bool | None = None,
) -> Decision:
    """With `undecided`, it leaves the reviews that have a decision as they are. So does a
    confirmation by default, or it would take in the honest sale that an attack has merged with."""
    results, state = shown.results, shown.standing(incident)
    reviews = shown.listed[shown.listed["incident"] == incident]
    span, margin = results.spans().loc[incident].to_dict(), _STEPS * results.step(incident)
    running = results.incidents["running"][results.incidents["incident"] == incident].any()
    span |= {"start": int(span["start"] - margin), "end": int(span["end"] + margin * (not running))}
    seen = reviews[reviews["own"] & ((reviews["probability"] > 0) | (reviews["decision"] != OPEN))]
    listed = bool((seen["probability"] > 0).any())
    if decision in MARKS:
        seen = reviews[reviews["key"].isin(keys)].assign(probability=1.0)
        if seen.empty:
            raise InputError(f"No review of {incident} is named or matches. See reviews.csv.")
    elif decision == NOTE:
        seen = seen[:0]
    elif undecided or (undecided is None and decision == CONFIRMED and state.decision != HONEST):
        seen = seen[seen["decision"] == OPEN]
        if not listed and state.undecided:
            span["start"] = max(line.end for line in state.history if line.decision in CHOICES) + 1
    chances = seen["probability"].to_numpy(float)
    return Decision(
        incident,
        decision,
        note,
        round(chances.sum()),
        follows=sorted({line.incident for line in state.history} - {incident}),
        author=author,
        last=int(results.items["last"][results.items["item"] == span["item"]].fillna(0).sum()),
        packed_reviews=pack(seen["key"].to_numpy(), chances) if listed or len(seen) else None,
        **span,
    )


def fellows(database: Database, incident: str) -> list[str]:
    """The others of its group that stand as it does."""
    incidents = database.results().incidents.set_index("incident")
    groups = incidents["group" if "group" in incidents else "together"][~incidents["gone"]].dropna()
    if incident not in groups:
        raise InputError(f"{incident[:50]} is in no group.")
    others = groups.index[groups == groups[incident]].drop(incident)
    standing = tables_of(database, [incident, *others]).standing
    return [other for other in others if standing(other).decision == standing(incident).decision]


def chosen(reviews: pd.DataFrame, names: Collection[Any], search: str | None) -> np.ndarray:
    """The keys of the reviews that have one of these ids, or else rows; and of those that have
    all words of the search, as on the page."""
    column = "id" if "id" in reviews else "row"
    named = reviews[column].astype(str)
    named = named.where(named != "", reviews["row"].astype(str))
    if lacking := sorted(set(map(str, names)) - set(named)):
        raise InputError(f"The incident has no review of the {column} {lacking[0][:50]!r}.")
    words = [phrase or word for phrase, word in _WORD.findall((search or "").lower())]
    searched = reviews.reindex(columns=_SEARCHED).astype(object).fillna("").to_numpy()
    haystacks = (" ".join(cells).lower() for cells in searched)
    matches = [bool(words) and all(word in haystack for word in words) for haystack in haystacks]
    return reviews["key"][named.isin(list(map(str, names))) | np.array(matches, bool)].to_numpy()


def this_user() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # a container's user may have no name
        return ""


def _checked(what: str, text: str | None) -> str | None:
    check_type("" if text is None else text, str, f"a {what} as text")
    if len(text or "") > _LONGEST[what]:
        raise InputError(f"A {what} can have {_LONGEST[what]:,} characters.")
    return text and text.encode(errors="replace").decode()


def _changed(shown: Tables, incident: str) -> str:
    state = shown.standing(incident)
    said = f"Incident {incident} has changed since you saw it."
    if not (last := state.latest):
        return f"{said} A later run has found other reviews, or its line was edited."
    by = f" by {last.author}" if last.author else ""
    note = f" Its note: {state.note}" if state.note else ""
    time = last.time[:16].replace("T", " ")
    return f"{said} It is {state.decision}, and was last changed{by} at {time} UTC.{note}"
