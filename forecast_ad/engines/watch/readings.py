"""The reading that a watch began with. It is saved with the state, so that a rotated file or a
message that comes alone is not guessed at anew."""

import logging
from dataclasses import asdict, dataclass, fields, replace
from typing import Any

from forecast_ad.core.errors import InputError
from forecast_ad.data.cells.columns import Columns, find_columns
from forecast_ad.data.log import Log
from forecast_ad.data.options import ReadOptions
from forecast_ad.data.tables import Table

_notes = logging.getLogger(__name__)


@dataclass
class Readings:
    notes: dict[str, Any]
    options: ReadOptions

    def columns(self, table: Table) -> tuple[Columns, dict[str, Any]]:
        """The table's reading, and what is settled of its cells. `keep` saves them."""
        saved = self._saved
        if saved and saved["header"] == table.header:
            return Columns(**saved["columns"]), saved["settled"]
        if not saved or saved["of history"]:
            return find_columns(table, self.options), {}
        if not (kept := _moved(Columns(**saved["columns"]), saved["header"], table.header)):
            return find_columns(table, self.options), {}
        new = {at for at, name in enumerate(table.header) if name not in saved["header"]}
        try:
            return _with_new(kept, find_columns(table, self.options), new), saved["settled"]
        except InputError:
            return kept, saved["settled"]

    def keep(self, table: Table, columns: Columns, settled: dict[str, Any]) -> None:
        said, saved = columns.describe(table.header), self._saved
        if saved and not saved["of history"] and saved["header"] != table.header:
            before = Columns(**saved["columns"]).describe(saved["header"])
            if sorted(before.split(", ")) != sorted(said.split(", ")):
                _notes.warning(f"The columns have changed. They were read as {before}; now {said}.")
        self.notes["reading"] = {
            "header": table.header,
            "columns": asdict(columns),
            "settled": settled,
            "flags": self._flags,
            "of history": False,
        }

    def learn(self, history: Log) -> None:
        """Its many rows tell more than a stream's first, if that has the same header."""
        self.keep(*history.tables[0], history.settled)
        self.notes["reading"]["of history"] = True

    def with_absent_keys(self, header: list[str]) -> list[str]:
        """In JSON a message may leave out what it has no value for."""
        if not (saved := self._saved):
            return header
        known, roles = saved["header"], saved["columns"]["roles"]
        needed = {known[at] for role, at in roles.items() if role in ("time", "value", "item")}
        if not needed <= set(header) or (saved["of history"] and not set(header) <= set(known)):
            return header
        return list(dict.fromkeys([*header, *filter(None, known)]))

    @property
    def _saved(self) -> dict[str, Any]:
        """Other flags are a correction, and start afresh."""
        saved = self.notes.get("reading", {})
        return saved if saved.get("flags") == self._flags else {}

    @property
    def _flags(self) -> list[str | None]:
        names = (one.name for one in fields(ReadOptions) if one.name not in ("timezone", "query"))
        return [getattr(self.options, name) for name in names]


def _moved(columns: Columns, old: list[str], new: list[str]) -> Columns | None:
    """The same reading of another header; None if that lacks one of its columns."""
    place = {at: new.index(name) for at, name in enumerate(old) if name in new}
    needed = [*columns.roles.values(), *columns.keys]
    if not set(needed) <= place.keys():
        return None

    def present(places: list[int]) -> list[int]:
        return [place[at] for at in places if at in place]

    return replace(
        columns,
        roles={role: place[at] for role, at in columns.roles.items()},
        wide=present(columns.wide),
        keys=present(columns.keys),
        others=present(columns.others),
        fixed=[(place[at], text) for at, text in columns.fixed if at in place],
        left_out=[],
        runners_up={},
    )


def _with_new(kept: Columns, guess: Columns, new: set[int]) -> Columns:
    """New columns may fill roles that were empty, or be further series."""
    if kept.kind != guess.kind:
        return kept
    roles = {
        role: at for role, at in guess.roles.items() if at in new and role in ("user", "text", "id")
    }
    wide = [at for at in guess.wide if at in new and kept.wide]
    return replace(kept, roles=roles | kept.roles, wide=kept.wide + wide)
