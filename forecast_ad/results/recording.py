"""A decision from Python or the command line."""

import logging
from collections.abc import Collection
from pathlib import Path
from typing import Any

from forecast_ad.core.errors import InputError, check_type, unknown
from forecast_ad.results.deciding import chosen, narrowed, requested
from forecast_ad.results.decisions import CHOICES, MARKS, Decision
from forecast_ad.results.folder import opened
from forecast_ad.results.store import Stored
from forecast_ad.results.tables import tables

_notes = logging.getLogger(__name__)


def decide(
    results: str | Path,
    incident: str,
    decision: str,
    note: str | None = None,
    *,
    author: str | None = None,
    reviews: Collection[Any] = (),
    search: str | None = None,
    group: bool = False,
    revision: str | None = None,
) -> str:
    """Record that an incident in the folder `results` is `confirmed`, `honest` or `open` again;
    with `group`, also the others of its group that stand as it does.

    Or `keep`, `remove` or `reset` some of its reviews: those named by their ids, or by their rows
    if they have none, and those that match a search.

    Without a `note`, it keeps the one that it has. With the `revision` of its line in
    incidents.csv, it is refused if that has changed. Gives its id, which a merge may have changed.
    """
    check_type(incident, str, "an incident's id as text")
    check_type(search or "", str, "a search as text")
    if decision not in (*CHOICES, *MARKS):
        raise unknown("decision", str(decision), [*CHOICES, *MARKS])
    reviews = [reviews] if isinstance(reviews, str | int) else list(reviews)
    if bool(reviews or search) != (decision in MARKS) or (group and decision in MARKS):
        raise InputError(
            "keep, remove and reset are for the reviews that --review or --search name. "
            "confirmed, honest and open are for a whole incident, or with --group for several."
        )
    with opened(Path(results).expanduser(), rewrite=True) as (stored, decisions):
        incident = stored.merged.get(incident, incident)
        with decisions.adding() as new:
            lines = decisions.on(stored.log)
            wanted = {incident: revision} | dict.fromkeys(
                _fellows(stored, lines, incident) if group else []
            )
            own = stored.reviews[stored.reviews["incident"] == incident]
            keys = chosen(own, reviews, search) if decision in MARKS and len(own) else ()
            part = narrowed(stored, wanted)
            new += requested(part, tables(part, lines), wanted, decision, note, author, keys)
    if decision in MARKS:
        _notes.info(f"Reviews to {decision}: {new[0].fakes:,}.")
    elif group:
        _notes.info(f"Others of its group, decided with it: {len(new) - 1:,}.")
    return incident


def _fellows(stored: Stored, lines: list[Decision], incident: str) -> list[str]:
    found = stored.incidents.set_index("incident")
    groups = found["group" if "group" in found else "together"][~found["gone"]].dropna()
    if incident not in groups:
        raise InputError(f"{incident[:50]} is in no group.")
    ids = groups.index[groups == groups[incident]].drop(incident)
    shown = tables(stored.only(set(found[stored.owner][[incident, *ids]])), lines)
    return [one for one in ids if shown.standing(one).decision == shown.standing(incident).decision]
