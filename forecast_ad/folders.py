"""What people do with a results folder, from Python or the command line."""

import logging
from collections.abc import Collection
from pathlib import Path
from typing import Any

import pandas as pd

from forecast_ad.core.errors import InputError, check_type, unknown
from forecast_ad.data.writers.files import check_folder
from forecast_ad.migrate.results import upgrade
from forecast_ad.results import erasing
from forecast_ad.results.database import NAME, opened
from forecast_ad.results.deciding import chosen, fellows, record, tables_of
from forecast_ad.results.exports import allow_replacing, export
from forecast_ad.results.importing import edits_in, read_table
from forecast_ad.results.state import CHOICES, MARKS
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
    """Record a decision on an incident, or on some of its reviews.

    Parameters
    ----------
    results : str or Path
        A folder that `detect` wrote.
    incident : str
        The incident's id.
    decision : str
        `confirmed`, `honest` or `open` for the incident. `keep`, `remove` or `reset` for the
        reviews that `reviews` or `search` name.
    note : str, optional
        By default the incident keeps the note that it has.
    author : str, optional
        By default your login.
    reviews : collection
        Reviews' ids, or their rows if they have none.
    search : str, optional
        Names the reviews that have all these words.
    group : bool
        Whether to decide the others of its group too, if they stand as it does.
    revision : str, optional
        As in incidents.csv. The decision is refused if that line has changed since.

    Returns
    -------
    str
        The incident's id, which a merge may have changed.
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
    path = database_in(results)
    with opened(path, write=True) as database:
        incident = database.results(incidents=[]).merged.get(incident, incident)
        listed = tables_of(database, [incident]).results.reviews.query("incident == @incident")
        keys = chosen(listed, reviews, search) if decision in MARKS and len(listed) else ()
        wanted = {incident: revision} | dict.fromkeys(fellows(database, incident) if group else [])
        recorded = record(
            database, tables_of(database, wanted), wanted, decision, note, author, keys
        )
    if decision in MARKS:
        _notes.info(f"Reviews to {decision}: {recorded[0].fakes:,}.")
    elif group:
        _notes.info(f"Others of its group, decided with it: {len(recorded) - 1:,}.")
    export(path.parent, saved="The decision")
    return incident


def import_decisions(
    results: str | Path, file: str | Path | None = None, *, author: str | None = None
) -> int:
    """Take in the decisions, notes and added columns that were typed into a spreadsheet.

    What cannot be taken in is named in a warning.

    Parameters
    ----------
    results : str or Path
        A folder that `detect` wrote.
    file : str or Path, optional
        An edited copy of its incidents.csv, also as xlsx or ods. By default that file itself.
    author : str, optional
        By default the file's name.

    Returns
    -------
    int
        The number of new decisions and notes.
    """
    path = database_in(results)
    exported = path.with_name("incidents.csv")
    file = Path(file).expanduser() if file else exported
    content, typed = file.read_bytes(), read_table(file)
    with opened(path, write=True) as database:
        shown = tables(database.results())
        try:
            edits = edits_in(typed, shown, author or file.name)
        except InputError as error:
            raise InputError(f"{file} cannot be imported. {error}") from None
        database.add_decisions(shown.results.log, edits.decisions)
        database.set("added", edits.added, shown.results.log)
        if not edits.faults and not edits.ignored:
            allow_replacing(database, exported.name, content)
    if faults := [*edits.faults, *edits.ignored]:
        more = f" And {len(faults) - 5:,} more." if len(faults) > 5 else ""
        _notes.warning(f"Not taken in from {file.name}: {'. '.join(faults[:5])}.{more}")
    export(path.parent, saved="The import")
    return len(edits.decisions)


def erase(results: str | Path, *, accounts: Collection[str] = (), before: Any = None) -> int:
    """Erase accounts' reviews, or old ones, from all that a results folder holds.

    Later runs into the folder skip them too.

    Parameters
    ----------
    results : str or Path
        A folder that `detect` wrote.
    accounts : collection of str
        As in the column `user`.
    before : str or datetime, optional
        Reviews from before this time are erased. Without a zone it is UTC.

    Returns
    -------
    int
        The number of those reviews that the folder held.
    """
    accounts = [accounts] if isinstance(accounts, str | int) else accounts
    erasure = erasing.Erasure([name for account in accounts if (name := str(account).strip())])
    if before is not None:
        time = pd.to_datetime(before, utc=True, format="ISO8601", errors="coerce")
        if pd.isna(time) or time > pd.Timestamp.now("UTC"):
            raise InputError(f"--before takes a past date such as 2024-01-31, not {before!r}.")
        erasure = erasing.Erasure(erasure.accounts, time.value // 1000)
    elif not erasure.accounts:
        raise InputError("Say what to erase, with --account or --before.")
    return erasing.erase(database_in(results).parent, erasure)


def database_in(results: str | Path) -> Path:
    """The path of a results folder's database, once an earlier format has been upgraded."""
    folder = Path(results).expanduser()
    if folder.is_dir() and not (folder / NAME).exists():
        check_folder(folder)
    upgrade(folder)
    if not (folder / NAME).exists():
        raise InputError(f"{folder} holds no results. Give the folder that detect wrote to.")
    return folder / NAME
