"""Chunks of cells to rows, with a reason for each row that is left out."""

import logging
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import PurePosixPath
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from forecast_ad.core.errors import InputError
from forecast_ad.core.kinds import TERMS
from forecast_ad.core.names import ANONYMOUS, Names, digests
from forecast_ad.core.rows import SECOND, Rows, concat
from forecast_ad.data.cells import identity
from forecast_ad.data.cells.columns import Columns
from forecast_ad.data.cells.date_codes import Order, day_comes_first
from forecast_ad.data.cells.ids import Lookalikes, encode, id_text
from forecast_ad.data.cells.numbers import (
    as_text,
    could_be_grouped,
    decimal_mark,
    distinct_text,
    has_bytes,
    largest_top,
    parse_labels,
    parse_ratings,
    parse_values,
)
from forecast_ad.data.cells.times import (
    NO_TIME,
    check_format,
    from_parts,
    parse_times,
    with_clock,
    with_hours,
)
from forecast_ad.data.cells.zones import Zone, dates_alone, on_the_clock, written_offsets
from forecast_ad.data.options import ReadOptions
from forecast_ad.data.tables import Chunk, Table

Problems = dict[str, np.ndarray]
"""For each reason, the places in a chunk of the rows that it rules out."""
_LARGEST = 1e100
_PARTS = ("year", "month", "day", "hour", "minute")
_CLOCK = ("clock", "hour")
UNRATED = "unrated"
LONE = "item"
"""The id of a log's one item. It is the same whatever the file is called, and so are incidents'."""
_notes = logging.getLogger(__name__)


class Parser:
    """Parses the chunks of tables that together are one log."""

    def __init__(
        self, tables: list[tuple[Table, Columns]], options: ReadOptions, items: Names, users: Names
    ) -> None:
        check_format(options.time_format)
        self.tables, self.options = tables, options
        self.items, self.users = items, users
        self.titles: dict[str, str] = {}
        self._spell = Lookalikes(items)
        self._odd_label, self._unsettled = "", set[str]()
        self._one_file = len({table.file for table, _ in tables}) == 1
        self.patient = False
        """Whether a cell that nothing settles is merely unreadable, rather than an error."""
        parts = all(table.file == "" for table, _ in tables)
        self.whole = (len(tables) == 1 or parts) and not tables[0][0].growing
        """Whether one table is all there is, so that even short numbers are unique ids."""
        self.settled: dict[str, Any] = {}
        """What the cells have shown of the order of dates, and of the decimal mark."""
        self.empty: dict[str, int] = {}
        """For each series, the latest time at which it had a row and no value."""
        self._zone = Zone(options.timezone, options.time_format) if options.timezone else None

    def day_first(self) -> Order | None:
        return self._settle(day_comes_first, "time")

    def decimal(self) -> str | None:
        return self.options.decimal or self._settle(decimal_mark, "value")

    def parse(self, chunk: Chunk, source: int, first_row: int, seen: int) -> tuple[Rows, Problems]:
        """`first_row` counts the log's earlier data rows, and `seen` those of this table."""
        table, columns = self.tables[source]
        cells = {role: chunk.cells[at] for role, at in columns.roles.items()}
        size = len(chunk.lines)
        found: dict[str, np.ndarray] = {
            "row": first_row + np.arange(size),
            "user": np.full(size, ANONYMOUS, np.int32),
        }
        if "year" in cells:
            found["time"] = from_parts({name: cells[name] for name in _PARTS if name in cells})
        elif "time" in cells:
            form = self.options.time_format
            found["time"] = parse_times(cells["time"], form, self.day_first, self.patient)
        else:
            found["time"] = (seen + np.arange(size)) * SECOND
        if "clock" in cells:
            found["time"] = with_clock(found["time"], cells["clock"])
        elif "hour" in cells and "year" not in cells:
            found["time"] = with_hours(found["time"], cells["hour"], cells.get("minute"))
        if not TERMS[columns.kind].rated and not self._zone:
            offset = written_offsets(cells.get("time", pa.nulls(size)), self.options.time_format)
            found["offset"] = np.nan_to_num(offset).astype(np.int32)
        if "user" in cells:
            found["user"] = encode(cells["user"], self.users, nobody=identity.NOBODY)
        if columns.marked:
            found |= self._identities(chunk, columns, found)
        if "label" in cells:
            found["label"] = self._labels(cells["label"])

        if columns.keys:
            keys = [
                pc.utf8_trim_whitespace(chunk.cells[at].cast(pa.string())).fill_null("")
                for at in (columns.roles["item"], *columns.keys)
            ]
            cells["item"] = pc.binary_join_element_wise(*keys, "/")

        parts = []
        for at, own in self._series_names(table, columns).items():
            if "item" in cells:
                suffix = f"/{own}" if columns.wide else ""
                item = encode(cells["item"], self.items, suffix, spell=self._spell)
            else:
                item = self.items.encode([self._name(table, columns, own)]).repeat(size)
            item = self._relabelled(item, chunk, columns)
            value = self._values(chunk.cells[at], columns)
            part = Rows(
                columns.kind, self.items, self.users, found | {"item": item, "value": value}
            )
            if not TERMS[columns.kind].rated:
                part = self._in_local_time(part, cells, self._zone) if self._zone else part
                self._note_empty(part)
            if columns.wide and (gap := np.isnan(value)).any():  # in one of several, it is no fault
                text, places = distinct_text(chunk.cells[at].filter(gap))
                gap[gap.copy()] = text.str.lower().isin(["", "nan", "null"]).to_numpy()[places]
                part = part.take(~gap | (found["time"] == NO_TIME))
            parts.append(part)
        rows = concat(parts)
        if "title" in cells and not columns.wide:
            self._note_titles(rows["item"], cells["title"])
        return self._sift(rows, chunk, first_row, columns.personal)

    def _in_local_time(self, rows: Rows, cells: dict[str, pa.Array], zone: Zone) -> Rows:
        """With the `offset`. A date alone is a local day as it stands."""
        form, time = self.options.time_format, rows["time"].copy()
        written, offset = cells.get("time", pa.nulls(len(rows))), np.zeros(len(rows), np.int32)
        clock = on_the_clock(written, form)
        timed = (time != NO_TIME) & ~(
            clock & dates_alone(written) & cells.keys().isdisjoint(_CLOCK)
        )
        if (clock := clock & timed).any() and not self._is_utc(zone):
            time[clock] = zone.instants(time[clock], rows["item"][clock])
        offset[timed] = zone.offsets(time[timed])
        return rows.assign(time=time, offset=offset)

    def _is_utc(self, zone: Zone) -> bool:
        def parse(cells: pa.Array) -> np.ndarray:
            return parse_times(cells, self.options.time_format, self.day_first, lenient=True)

        if (key := f"utc, not {zone.zone}") not in self.settled:
            timed = all("time" in columns.roles for _, columns in self.tables)
            self.settled[key] = timed and zone.skips(self._cells("time"), parse)
        return self.settled[key]

    def _note_empty(self, rows: Rows) -> None:
        empty = np.isnan(rows["value"]) & (rows["item"] != ANONYMOUS)
        for code, time in pd.Series(rows["time"][empty]).groupby(rows["item"][empty]).max().items():
            name = self.items.text[code]
            self.empty[name] = max(self.empty.get(name, NO_TIME), int(time))

    def _identities(
        self, chunk: Chunk, columns: Columns, found: dict[str, np.ndarray]
    ) -> dict[str, np.ndarray]:
        """Each row's `mark`; and with ids, its `review`, and when this `version` was written."""
        cells = {role: chunk.cells[at] for role, at in columns.roles.items()}
        review = np.zeros(len(chunk.lines), np.int64)
        mark, ids = review, {}
        if "id" in cells:
            review, serial = identity.review_ids(id_text(cells["id"]))
            mark = np.where(review != 0, review << 1 | 1, 0) * columns.by_id
            if not self.whole and serial.any():  # a short number is unique to a user at best
                user = digests(id_text(cells.get("user", cells["id"])))
                review = np.where(serial, (review + user) * (found["user"] != ANONYMOUS), review)
            ids = {"review": review, "version": found["time"]}
            if "edited" in cells:
                form = self.options.time_format
                edited = parse_times(cells["edited"], form, self.day_first, lenient=True)
                ids["version"] = np.maximum(edited, found["time"])
        text = cells.get("text") if columns.by_text else None
        if not mark.all() and (columns.others or text is not None):
            others = (chunk.cells[at] for at in columns.others)
            mark = np.where(mark, mark, identity.marks(found["time"], text, columns.stock, others))
        return {"mark": mark} | ids

    def _relabelled(self, item: np.ndarray, chunk: Chunk, columns: Columns) -> np.ndarray:
        """Where a label that was the same in all first rows changes, it joins the series' name."""
        for at, usual in columns.fixed:
            text, places = distinct_text(chunk.cells[at])
            other = ~text.isin([usual, ""]).to_numpy()[places] & (item != ANONYMOUS)
            if other.any():
                names = self.items.decode(item[other]) + "/" + text.to_numpy()[places[other]]
                item[other] = self.items.encode(names.tolist())
        return item

    def _values(self, cells: pa.Array, columns: Columns) -> np.ndarray:
        if TERMS[columns.kind].rated:
            return parse_ratings(cells, self.decimal, partial(self._settle, largest_top, "top"))
        comma = self.options.decimal == "," or (could_be_grouped(cells) and self.decimal() == ",")
        return parse_values(cells, self.decimal, comma, partial(self._settle, has_bytes, "bytes"))

    def _series_names(self, table: Table, columns: Columns) -> dict[int, str]:
        """For each column of values; a name that comes again gets a number."""
        names, seen = {}, Counter[str]()
        for at in columns.wide or [columns.roles["value"]]:
            seen[name := table.header[at]] += 1
            names[at] = name + f" ({seen[name]})" * (seen[name] > 1)
        return names

    def _labels(self, cells: pa.Array) -> np.ndarray:
        numbers = parse_labels(cells)
        if not self._odd_label:
            odd = as_text(cells.filter(np.isnan(numbers)).unique())
            self._odd_label = next(iter(odd[~odd.str.lower().isin(["", "nan"])]), "")
            if self._odd_label:
                _notes.warning(f"Labels such as {self._odd_label[:50]!r} count as 0; use 1 and 0.")
        return np.nan_to_num(numbers) > 0

    def _name(self, table: Table, columns: Columns, own: str) -> str:
        """The name of an item or series that no column names."""
        if self._one_file or not table.file:
            return LONE if TERMS[columns.kind].rated else own
        file = str(PurePosixPath(table.file).with_suffix(""))
        return f"{file}/{own}" if columns.wide else file

    def _sift(
        self, rows: Rows, chunk: Chunk, first_row: int, personal: bool
    ) -> tuple[Rows, Problems]:
        place = rows["row"] - first_row
        problems: dict[str, list[int]] = {}
        for at, reason in chunk.problems.items():
            problems.setdefault(reason, []).append(at)
        found = {reason: np.array(places) for reason, places in problems.items()}
        bad = np.isin(place, list(chunk.problems))

        for reason, mask in (
            (UNRATED, ~(rows["value"] > 0) if personal else np.False_),
            ("time missing or unreadable", rows["time"] == NO_TIME),
            (f"{rows.terms.value} missing or not a number", ~(np.abs(rows["value"]) < _LARGEST)),
            (f"{rows.terms.item} missing", rows["item"] == ANONYMOUS),
        ):
            if (mask & ~bad).any():
                found[reason] = np.unique(place[mask & ~bad])
                bad |= mask
        return rows.take(~bad) if found else rows, found

    def _note_titles(self, item: np.ndarray, titles: pa.Array) -> None:
        codes, first = np.unique(item, return_index=True)
        for code, title in zip(codes, titles.take(first).to_pylist(), strict=True):
            if code != ANONYMOUS and title:
                self.titles.setdefault(self.items.text[code], str(title).strip())

    def _settle(self, decide: Callable[[Iterator[pa.Array]], Any], question: str) -> Any:
        """The answer that all the times give to the question `time`, or all values to another."""
        if question not in self.settled and question not in self._unsettled:
            try:
                role = "time" if question == "time" else "value"
                self.settled[question] = decide(self._cells(role))
            except InputError:
                if not self.patient:
                    raise
                self._unsettled.add(question)
        return self.settled.get(question)

    def _cells(self, role: str) -> Iterator[pa.Array]:
        for table, columns in self.tables:
            wanted = [columns.roles[role]] if role in columns.roles else columns.wide
            for chunk in table.chunks(wanted):
                yield from chunk.cells.values()
