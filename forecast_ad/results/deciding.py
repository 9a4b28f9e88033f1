"""From what someone asks for to the lines of the log of decisions."""

import getpass
import re
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from forecast_ad.core.errors import InputError, check_type, unknown
from forecast_ad.results.decisions import (
    CHOICES,
    CONFIRMED,
    HONEST,
    MARKS,
    NOTE,
    OPEN,
    Decision,
    pack,
)
from forecast_ad.results.store import Stored
from forecast_ad.results.tables import Tables, tables

_LONGEST = {"note": 10_000, "name": 200}
_STEPS = 3  # values by which a rerun may move an incident's ends in a series
_SEARCHED = ["text", "user", "id"]
_WORD = re.compile(r'"([^"]+)"|([^\s"]+)')  # or a phrase


class Stale(InputError):
    """The incident has changed since the writer saw it."""


def narrowed(stored: Stored, incidents: Collection[str]) -> Stored:
    """To their items, which is all that a decision on them can change."""
    own = stored.incidents[stored.incidents["incident"].isin(list(incidents))]
    if lacking := sorted(set(incidents) - set(own["incident"])):
        raise Stale(f"The results have no incident {lacking[0][:50]!r}. See incidents.csv.")
    return stored.only(set(own[stored.owner]))


def requested(
    stored: Stored,
    shown: Tables,
    revisions: Mapping[str, str | None],
    decision: str,
    note: str | None = None,
    author: str | None = None,
    keys: Collection[int] = (),
    undecided: bool | None = None,
) -> list[Decision]:
    """For these incidents, each with the revision that was seen of it, if that is known.

    The first gets the note, and so does any other that has none. A mark is for the `keys`.
    """
    if decision not in (*CHOICES, *MARKS, NOTE):
        raise unknown("decision", str(decision), [*CHOICES, *MARKS])
    author = _checked("name", author) or this_user()
    note = _checked("note", note)
    current = shown.incidents.set_index("incident")["revision"]
    new = list[Decision]()
    for incident, revision in revisions.items():
        if revision not in (None, current[incident]):
            raise Stale(_changed(shown, incident))
        keeps = note is None or (new and shown.standing(incident).note)
        words = shown.standing(incident).note if keeps else note or ""
        new.append(line_for(stored, shown, incident, decision, words, author, keys, undecided))
    return new


def line_for(
    stored: Stored,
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
    state, reviews = shown.standing(incident), shown.listed[shown.listed["incident"] == incident]
    span = stored.spans().loc[incident].to_dict()
    margin = _STEPS * stored.step(incident)
    running = stored.incidents["running"][stored.incidents["incident"] == incident].any()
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
            span["start"] = max(one.end for one in state.history if one.decision in CHOICES) + 1
    chances = seen["probability"].to_numpy(float)
    return Decision(
        incident,
        decision,
        note,
        round(chances.sum()),
        follows=sorted({one.incident for one in state.history} - {incident}),
        author=author,
        log=stored.log,
        last=int(stored.items["last"][stored.items["item"] == span["item"]].fillna(0).sum()),
        reviews=pack(seen["key"].to_numpy(), chances) if listed or len(seen) else None,
        **span,
    )


def completed(stored: Stored, lines: list[Decision]) -> list[Decision]:
    """The decisions of the formats before 3 once more, now about their incidents' reviews."""
    latest = {one.incident: one for one in lines}
    known = set(stored.incidents["incident"])
    bare = [one for one in latest.values() if one.item is None and one.incident in known]
    shown = tables(stored, []) if bare else None
    return [
        replace(line_for(stored, shown, one.incident, one.decision, one.note, ""), time=one.time)
        for one in bare
        if shown
    ]


def chosen(reviews: pd.DataFrame, names: Collection[Any], search: str | None) -> np.ndarray:
    """The keys of the reviews that have one of these ids, or else rows; and of those that have
    all words of the search, as on the page."""
    named = reviews["id" if "id" in reviews else "row"].astype(str)
    named = named.where(named != "", reviews["row"].astype(str))
    if lacking := sorted(set(map(str, names)) - set(named)):
        how = "id" if "id" in reviews else "row"
        raise InputError(f"The incident has no review of the {how} {lacking[0][:50]!r}.")
    words = [phrase or word for phrase, word in _WORD.findall((search or "").lower())]
    cells = reviews.reindex(columns=_SEARCHED)
    haystacks = (" ".join(one).lower() for one in cells.astype(object).fillna("").to_numpy())
    found = [bool(words) and all(word in one for word in words) for one in haystacks]
    return reviews["key"][named.isin(list(map(str, names))) | np.array(found, bool)].to_numpy()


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
    by = f" by {last.author}" * bool(last.author) + f" at {last.time[:16].replace('T', ' ')} UTC"
    note = f" Its note: {state.note}" * bool(state.note)
    return f"{said} It is {state.decision}, and was last changed{by}.{note}"
