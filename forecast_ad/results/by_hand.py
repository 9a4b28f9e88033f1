"""What the user has written into incidents.csv, perhaps with a spreadsheet program."""

import codecs
import io
import logging
import shutil
from collections import defaultdict
from pathlib import Path

import pandas as pd
import pyarrow as pa

from forecast_ad.data.cells.parser import unguarded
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
        table = pd.read_csv(io.StringIO(text), sep=mark, dtype=str, na_filter=False)
    except (FileNotFoundError, ValueError):
        return pd.DataFrame()
    names = unguarded(pa.array(list(table), pa.string())).to_pylist()
    cells = (unguarded(pa.array(table[name].fillna(""), pa.string())).to_pylist() for name in table)
    return pd.DataFrame(dict(zip(names, cells, strict=True)), dtype=object)


def take_in(path: Path, stored: Stored, decisions: Decisions) -> None:
    """Keep the added columns, and record new decisions and notes."""
    if not path.exists():
        return None
    if "incident" not in (table := read_table(path)):
        return keep_a_copy(path, "It cannot be read")
    ours = [*ACCOUNTS[stored.kind].columns, *DECIDED]
    ids = table.pop("incident").map(lambda one: stored.merged.get(one, one))
    table = table.set_axis(ids)[[name for name in table if name not in ours or name in DECIDED]]
    written = table.drop(columns=["decided", "gone"], errors="ignore").replace(OPEN, "")
    known = table.index.isin(stored.incidents["incident"])
    if (written[~known] != "").any(axis=None):
        keep_a_copy(path, "Some of its incidents are unknown, as when a spreadsheet rounds an id")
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
        if {choice, _plain(note)} <= had[incident]:
            continue
        before = decisions.latest.get(incident, Decision(incident, OPEN, "", 0, 0))
        choice = before.decision if choice in had[incident] else choice
        note = before.note if _plain(note) in had[incident] else note
        decisions.add(Decision(incident, choice, note, *size_of(lines[incident])))


def _plain(note: str) -> str:
    """As it is after any way through a spreadsheet."""
    return " ".join(note.split()).lstrip("' ")
