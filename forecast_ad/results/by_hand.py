"""What the user has written into incidents.csv, perhaps with a spreadsheet program."""

import codecs
import csv
import io
import logging
import shutil
from collections import defaultdict
from pathlib import Path

import pandas as pd
import pyarrow as pa

from forecast_ad.data.cells.ids import unguarded
from forecast_ad.data.formats.encodings import as_utf8, marked_encoding
from forecast_ad.incidents.verdict import ACCOUNTS, DECIDED
from forecast_ad.results.decisions import CHOICES, OPEN, Decision, Decisions, now, size_of
from forecast_ad.results.store import Stored

_notes = logging.getLogger(__name__)


def read_table(path: Path) -> pd.DataFrame:
    """A table of ours as text. It has no columns if it is absent or cannot be read."""
    try:
        data = path.read_bytes()
        text = data.decode(marked) if (marked := marked_encoding(data)) else None
        text = text or as_utf8(data.removeprefix(codecs.BOM_UTF8)).decode()
        mark = max(",;\t", key=text.partition("\n")[0].count)
        names, *lines = filter(None, csv.reader(io.StringIO(text, newline=""), delimiter=mark))
    except (FileNotFoundError, ValueError, csv.Error):
        return pd.DataFrame()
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


def take_in(path: Path, stored: Stored, decisions: Decisions, replaced: bool = True) -> None:
    """Keep the added columns, and record new decisions and notes. If the file is about to be
    `replaced`, a copy keeps what cannot be taken in."""
    if not path.exists():
        return None
    if "incident" not in (table := read_table(path)):
        return keep_a_copy(path, "It cannot be read") if replaced else None
    # A column that the user added keeps clear of one that a later release has.
    later = [name for name in ACCOUNTS[stored.kind].columns if name not in stored.incidents]
    table = table.rename(columns={name: f"{name} (added)" for name in later})
    ours = [*ACCOUNTS[stored.kind].columns, *DECIDED]
    again = table["incident"].duplicated().to_numpy()
    ids = table.pop("incident").map(lambda one: stored.merged.get(one, one))
    table = table.set_axis(ids)[[name for name in table if name not in ours or name in DECIDED]]
    written = table.drop(columns=["decided", "gone"], errors="ignore").replace(OPEN, "")
    known = table.index.isin(stored.incidents["incident"])
    if replaced and (written[~known | again] != "").any(axis=None):
        keep_a_copy(path, "Some of its lines are broken, doubled, or have an unknown id")
    table = table[known & ~table.index.duplicated()]
    added = table.drop(columns=list(DECIDED), errors="ignore")
    unlisted = stored.added.drop(added.index, errors="ignore").reindex(columns=added.columns)
    stored.added = pd.concat([added, unlisted]).fillna("")
    return _record(table.reindex(columns=["decision", "note"], fill_value=""), stored, decisions)


def keep_a_copy(path: Path, why: str) -> None:
    copy = path.with_name(f"{path.name}.{now().replace(':', '')}.kept")
    shutil.copy(path, copy)
    _notes.warning(f"Kept {path.name} as {copy.name}. {why}.")


def _record(table: pd.DataFrame, stored: Stored, decisions: Decisions) -> None:
    """A cell that the incident had before is no news: the file may be an old copy."""
    had = defaultdict[str, set[str]](lambda: {"", OPEN})
    for one in decisions.all:
        had[stored.merged.get(one.incident, one.incident)] |= {one.decision, _plain(one.note)}
    lines = {line.incident: line for line in stored.incidents.itertuples()}
    for incident, word, note in table.itertuples():
        choice = word.strip().lower()
        if choice not in ("", *CHOICES):  # the user's own word for it
            choice, note = "", f"{word}: {note}".removesuffix(": ")
        before = decisions.latest.get(incident, Decision(incident, OPEN, "", 0, 0))
        if choice in had[incident] - {"", before.decision}:
            _notes.warning(
                f"incidents.csv has {incident} as {choice}, as it was earlier. It stays "
                f"{before.decision}; to change that, use forecast-ad decide."
            )
        if {choice, _plain(note)} <= had[incident]:
            continue
        choice = before.decision if choice in had[incident] else choice
        note = before.note if _plain(note) in had[incident] else note
        decisions.add(Decision(incident, choice, note, *size_of(lines[incident])))


def _plain(note: str) -> str:
    """As it is after any way through a spreadsheet."""
    return " ".join(note.split()).lstrip("' ")
