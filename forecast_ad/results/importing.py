"""Takes in what someone has typed into a copy of incidents.csv.

A line's `revision` says what its decision and note were when it was written. So a cell that was
typed over can be told from one of an old copy.
"""

import tempfile
from pathlib import Path
from typing import NamedTuple

import pandas as pd
import pyarrow as pa

from forecast_ad.core.errors import InputError
from forecast_ad.data.cells.ids import unguarded
from forecast_ad.data.formats.sources import open_source
from forecast_ad.data.formats.text import Empty
from forecast_ad.incidents.detection import DECIDED, DESCRIBERS
from forecast_ad.results.deciding import decision_on
from forecast_ad.results.state import CHOICES, NOTE, OPEN, Decision
from forecast_ad.results.tables import Tables, digest

_FINDINGS = ["title", "verdict", "direction", "reason", "words", "extra", "fakes", "examples"]


class Edits(NamedTuple):
    decisions: list[Decision]
    added: dict[str, dict[str, str]]
    """All of the user's own columns, as they now are."""
    faults: list[str]
    """What could not be taken in."""
    ignored: list[str]
    """The same for cells that are not the user's to change."""


def read_table(path: Path) -> pd.DataFrame:
    """A table's cells as text. A line that cannot be split has a question mark in each."""
    with tempfile.TemporaryDirectory() as scratch:
        try:
            table = open_source(path, None, Path(scratch)).tables[0]
        except Empty:
            raise InputError(
                f"{path.name} is empty. It needs the columns of incidents.csv."
            ) from None
        places, lines = range(len(table.header)), []
        for chunk in table.chunks(places):
            columns = (unguarded(chunk.cells[at].cast(pa.string()).fill_null("")) for at in places)
            for number, cells in enumerate(
                zip(*(cells.to_pylist() for cells in columns), strict=True)
            ):
                lines.append(["?"] * len(places) if number in chunk.problems else cells)
    names = unguarded(pa.array(table.header, pa.string())).to_pylist()
    names = [
        name if name and name not in names[:at] else f"{name} ({at + 1})"
        for at, name in enumerate(names)
    ]
    typed = pd.DataFrame(lines, columns=names, dtype=object)
    return typed.loc[:, typed.ne("").any().to_numpy() | pd.Series(table.header).ne("").to_numpy()]


def edits_in(typed: pd.DataFrame, shown: Tables, author: str) -> Edits:
    """The new decisions and notes, and the user's own columns. No other cell is read."""
    results, current = shown.results, shown.incidents.set_index("incident")
    ours = [*DESCRIBERS[results.kind].columns, *DECIDED]
    typed = typed.rename(
        columns=lambda name: plain if (plain := name.strip().lower()) in ours else name
    )
    if "incident" not in typed or typed.columns.has_duplicates:
        raise InputError(
            "It needs one column `incident`, as incidents.csv has, and no column twice."
        )
    if {"rating", "probability"} <= set(typed):
        raise InputError("It lists reviews, and only a list of incidents is read.")
    typed = typed.set_axis(typed["incident"].str.strip()).rename(index=results.merged)
    ignored = _changed_findings(typed, current)
    typed = typed.drop(
        columns=[name for name in ours if name not in ("decision", "note", "revision")],
        errors="ignore",
    )
    revisions = typed.pop("revision").str.strip() if "revision" in typed else [""] * len(typed)
    added = {
        name: dict(cells)
        for name, cells in results.added.items()
        if name in typed or any(cells.values())
    }
    added |= {name: {} for name in typed if name not in (*added, "decision", "note")}
    edits, done = Edits([], added, [], ignored), set[str]()
    for incident, revision, cells in zip(
        typed.index, revisions, typed.to_numpy().tolist(), strict=True
    ):
        line = dict(zip(typed.columns, cells, strict=True))
        if incident in current.index and incident not in done:
            _take_line(edits, shown, incident, line, revision, author)
        elif set(cells) - {"", OPEN}:
            edits.faults.append(
                f"The line of {incident[:50]!r} is broken, doubled or has an unknown id"
            )
        done.add(incident)
    return edits


def _take_line(
    edits: Edits, shown: Tables, incident: str, cells: dict[str, str], revision: str, author: str
) -> None:
    """An old copy can fill one of the user's own cells, but not change or empty it."""
    state, latest = shown.standing(incident), shown.revision(incident)
    choice = cells.pop("decision", state.decision).strip().lower() or OPEN
    note = cells.pop("note", state.note)
    for name, cell in cells.items():
        if not _same(cell, saved := edits.added[name].get(incident, "")):
            if not revision or revision.split("-")[-1] == latest.split("-")[-1] or not saved:
                edits.added[name][incident] = cell
            elif cell:
                edits.faults.append(f"{incident} has another {name} now, which stays")

    letter, noted = f"{revision or latest}-".split("-")[:2]
    decides = choice != state.decision and not (choice in CHOICES and choice[0] == letter)
    notes = digest(note) != noted and not _same(note, state.note)
    if revision:
        stale = (decides and revision.split("-")[:3] != latest.split("-")[:3]) or (
            notes and noted != latest.split("-")[1]
        )
    else:  # it may be an old copy, so what was said before is no news
        stale = decides and choice in (OPEN, *(line.decision for line in state.history))
        stale |= notes and any(
            _same(note, old) for old in ("", *(line.note for line in state.history))
        )
    if choice not in CHOICES:
        edits.faults.append(
            f"{incident} has the decision {choice[:50]!r}, which is none of {', '.join(CHOICES)}"
        )
    elif stale:
        edits.faults.append(
            f"{incident} has changed since this copy was written, and stays {state.decision}; "
            "to change that, use forecast-ad decide"
        )
    elif decides or notes:
        said = choice if decides else NOTE, note if notes else state.note
        edits.decisions.append(decision_on(shown, incident, *said, author))


def _changed_findings(typed: pd.DataFrame, current: pd.DataFrame) -> list[str]:
    """Times and figures that follow from other lines are not compared."""
    typed = typed[typed.index.isin(current.index)]
    saved = current.loc[typed.index].astype(object).fillna("").astype(str)
    return [
        f"Its column {name} was edited or is out of date, and is not read"
        for name in typed.columns.intersection(saved.columns).intersection(_FINDINGS)
        if not all(map(_same, typed[name], saved[name]))
    ]


def _same(typed: str, saved: str) -> bool:
    """But for what a spreadsheet does: to numbers, and to letters that its encoding lacks."""
    encoded = saved.encode("cp1252", "replace"), saved.encode()
    if digest(typed) in map(
        digest, (saved, *(data.decode("cp1252", "replace") for data in encoded))
    ):
        return True
    try:
        return float(typed.replace(",", ".")) == float(saved)
    except ValueError:
        return False
