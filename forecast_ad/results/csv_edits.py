"""What the user has written into incidents.csv, perhaps with a spreadsheet program.

A line's `revision` says what its decision and note were when it was written. So a cell that was
typed over can be told from one of an old copy.
"""

import codecs
import csv
import io
import logging
import shutil
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from forecast_ad.data.cells.ids import unguarded
from forecast_ad.data.formats.encodings import as_utf8, guess_encoding, marked_encoding
from forecast_ad.data.writers.tables import csv_bytes
from forecast_ad.incidents.detection import DECIDED, DESCRIBERS
from forecast_ad.results.deciding import line_for
from forecast_ad.results.decisions import CHOICES, NOTE, OPEN, Decision, Decisions, now
from forecast_ad.results.store import Stored, not_ours
from forecast_ad.results.tables import Tables, digest, tables

_SHARED = [
    "fakes",
    "average_without",
    "effect",
    "group",
    "gone",
]  # other lines' decisions move them
_TYPED = ["decision", "note"]
_notes = logging.getLogger(__name__)


def read_table(path: Path) -> pd.DataFrame:
    """A table of ours as text. It has no columns if it is absent or cannot be read."""
    try:
        return _parsed(path.read_bytes())
    except (FileNotFoundError, ValueError, csv.Error):
        return pd.DataFrame()


def take_in(path: Path, stored: Stored, decisions: Decisions) -> bool:
    """Records new decisions and notes, and keeps the added columns. What cannot be taken in is
    named, and kept in a copy. Gives whether the file has to be written again."""
    if not path.exists():
        return True
    edits = _edits(path, replace(stored), decisions.on(stored.log))
    if edits and edits.lines:  # only then need a page's decisions wait
        with decisions.adding() as new:
            edits = _edits(path, replace(stored), decisions.on(stored.log))
            new += edits.lines if edits else []
    if edits:
        stored.added = edits.added
        if edits.faults:
            keep_a_copy(path, edits.faults)
    return bool(edits)


class _Edits(NamedTuple):
    lines: list[Decision]
    added: pd.DataFrame
    faults: list[str]


def _edits(path: Path, stored: Stored, lines: list[Decision]) -> _Edits | None:
    """None if the file is as it would be written now."""
    shown = tables(stored, lines)
    if path.read_bytes() == (written := csv_bytes(shown.incidents)):
        return None
    ours = [*DESCRIBERS[stored.kind].columns, *DECIDED]
    typed = read_table(path).rename(columns=partial(not_ours, stored))
    plain = {one: one.strip().lower() for one in typed}
    typed = typed.rename(columns={a: b for a, b in plain.items() if b in ours and b not in typed})
    if "incident" not in typed or typed.columns.has_duplicates:
        return _Edits([], stored.added, ["It cannot be read"])
    current, faults, new = _parsed(written).set_index("incident"), list[str](), list[Decision]()
    typed = typed.set_axis(typed.pop("incident").str.strip()).rename(index=stored.merged)
    stray = ~typed.index.isin(current.index) | typed.index.duplicated()
    own = typed[[one for one in typed if one not in ours or one in _TYPED]]
    if (own[stray].replace(OPEN, "") != "").any(axis=None):
        faults.append("Some of its lines are broken, doubled, or have an unknown id")
    typed, current = typed[~stray], current.loc[typed.index[~stray]]
    revision = typed.get("revision", pd.Series("", typed.index)).str.strip()
    latest = revision.eq(current["revision"])
    fresh = latest | revision.eq("")

    faults += _found_cells(typed[fresh], current[fresh], ours, latest.all())
    faults += _added_cells(typed.drop(columns=ours, errors="ignore"), stored, fresh)
    cells = current[_TYPED].assign(**typed.filter(_TYPED))
    touched = (cells != current[_TYPED]).any(axis=1)
    for incident, word, note, then in cells.assign(then=revision)[touched].itertuples():
        line, choice = current.loc[incident], word.strip().lower() or OPEN
        decides, notes = _changed(line, choice, note, then)
        if fault := _fault(shown, line, choice, note, then):
            faults.append(f"{incident} {fault}")
        elif decides or notes:
            said = choice if decides else NOTE, note if notes else shown.standing(incident).note
            new.append(line_for(stored, shown, incident, *said, path.name))
    return _Edits(new, stored.added, faults)


def keep_a_copy(path: Path, faults: list[str]) -> None:
    name, number = f"{path.name}.{now().replace(':', '')}", 1
    while (copy := path.with_name(f"{name}{f'-{number}' * (number > 1)}.kept")).exists():
        number += 1
    shutil.copy(path, copy)
    more = f" And {len(faults) - 5:,} more." * (len(faults) > 5)
    _notes.warning(f"Kept {path.name} as {copy.name}. {'. '.join(faults[:5])}.{more}")


def _parsed(data: bytes) -> pd.DataFrame:
    text = data.decode(marked) if (marked := marked_encoding(data)) else None
    text = text or as_utf8(data.removeprefix(codecs.BOM_UTF8), guess_encoding(data)).decode()
    mark = max(",;\t", key=text.partition("\n")[0].count)
    names, *lines = filter(any, csv.reader(io.StringIO(text, newline=""), delimiter=mark))
    # A line with a stray separator is none of ours. It counts as written on, under no id.
    width = len(names)
    lines = [[""] + ["?"] * width if any(one[width:]) else one + [""] * width for one in lines]
    columns = zip(*[one[:width] for one in [names, *lines]], strict=True)
    cells = (unguarded(pa.array(column, pa.string())).to_pylist() for column in columns)
    table: dict[str, list[str]] = {}
    for name, *column in cells:
        if name or any(column):
            table[name if name and name not in table else f"{name} ({len(table) + 1})"] = column
    return pd.DataFrame(table, dtype=object)


def _changed(line: Any, choice: str, note: str, then: str) -> tuple[bool, bool]:
    """Whether the decision and the note were typed over, with something new."""
    letter, noted = f"{then or line['revision']}-".split("-")[:2]
    return (
        choice != line["decision"] and not (choice in CHOICES and choice[0] == letter),
        digest(note) != noted and not _same(note, line["note"]),
    )


def _fault(shown: Tables, line: Any, choice: str, note: str, then: str) -> str:
    decides, notes = _changed(line, choice, note, then)
    if choice not in CHOICES:
        return f"has the decision {choice[:50]!r}, which is none of {', '.join(CHOICES)}"
    if then:
        same_note = then.split("-")[1:2] == line["revision"].split("-")[1:2]
        stale = (decides and then != line["revision"]) or (notes and not same_note)
    else:  # it may be an old copy, so what was said before is no news
        past = shown.standing(line.name).history
        stale = decides and choice in (OPEN, *(one.decision for one in past))
        stale |= notes and any(_same(note, one) for one in ("", *(one.note for one in past)))
    stays = f"has changed since this copy was written, and stays {line['decision']}"
    return f"{stays}; to change that, use forecast-ad decide" * stale


def _found_cells(
    typed: pd.DataFrame, current: pd.DataFrame, ours: list[str], latest: bool
) -> Iterator[str]:
    """Times are not compared, since a spreadsheet writes them its own way."""
    skipped = [
        "start",
        "first_alarm",
        "end",
        "item",
        "series",
        "version",
        "running",
        "at_launch",
        *DECIDED,
        *_SHARED * (not latest),
    ]
    for name in typed.columns.intersection(ours).intersection(current.columns).difference(skipped):
        if not all(map(_same, typed[name], current[name])):
            yield f"Its column {name} was edited or is out of date; only what is yours is read"


def _added_cells(typed: pd.DataFrame, stored: Stored, fresh: pd.Series) -> Iterator[str]:
    """An old copy can fill a cell, but not change or empty one."""
    names = typed.columns.union(stored.added.columns, sort=False)
    old = (
        stored.added.reindex(stored.added.index.union(typed.index), columns=names)
        .astype(object)
        .fillna("")
    )
    for name in names:
        cells = typed.get(name, pd.Series("", typed.index))
        before = old.loc[typed.index, name]
        differs = ~np.array(list(map(_same, cells, before)), bool)
        taken = differs & (fresh | before.eq(""))
        old.loc[typed.index[taken], name] = cells[taken]
        if (differs & ~taken & cells.ne("")).any():
            yield f"Its column {name} is from an old copy, and stays as it is"
    dropped = names.difference(typed.columns)
    old = old.drop(columns=[one for one in dropped if old.loc[typed.index, one].eq("").all()])
    stored.added = old if len(old.columns) else pd.DataFrame()


def _same(typed: str, ours: str) -> bool:
    """But for what a spreadsheet does: to numbers, and to letters that its encoding lacks."""
    if typed == ours:
        return True
    spoilt = (
        one.decode("cp1252", "replace") for one in (ours.encode("cp1252", "replace"), ours.encode())
    )
    if digest(typed) in map(digest, (ours, *spoilt)):
        return True
    try:
        return float(typed.replace(",", ".")) == float(ours)
    except ValueError:
        return False
