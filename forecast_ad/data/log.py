"""The one reader behind every command: any source, of any size, as rows in time order."""

import logging
import re
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from pathlib import Path, PurePath

import numpy as np
import pandas as pd
import pyarrow as pa

from forecast_ad.core import progress
from forecast_ad.core.errors import InputError
from forecast_ad.core.kinds import TERMS
from forecast_ad.core.names import Names
from forecast_ad.core.rows import Rows, concat, instants, iso
from forecast_ad.core.threads import ahead
from forecast_ad.data import future
from forecast_ad.data.cells.columns import Columns, compare_alike, find_columns, note_columns
from forecast_ad.data.cells.identity import EDITED, could_be_copies
from forecast_ad.data.cells.parser import LONE, Parser
from forecast_ad.data.formats.sources import Data, Source, open_source
from forecast_ad.data.options import ReadOptions
from forecast_ad.data.ordering import ties, versions
from forecast_ad.data.ordering.sorter import Sorter
from forecast_ad.data.plausibility import check_plausible
from forecast_ad.data.scrapes import LARGEST_SCRAPE, Scrape, find_scrapes
from forecast_ad.data.skipped import Skipped
from forecast_ad.data.tables import Table
from forecast_ad.data.written import Writing

_TYPES = {"row": np.int64, "item": np.int32, "user": np.int32, "time": np.int64, "value": float}
_NAMELESS = ("stdin", "the frame")
_COUNTED = 1 << 20  # rows up to which `size` leaves out every repeat
_DATED = re.compile(r"[\W_]*(\d{4}[-_.]?\d\d[-_.]?\d\d([T_ -][\d:._-]+)?|\(\d+\)|\*)")
_notes = logging.getLogger(__name__)


class Log:
    """Parses the data at once, and hands its rows out as often as they are asked for."""

    def __init__(
        self,
        data: Data,
        options: ReadOptions | None = None,
        growing: bool = False,
        distinct: bool = False,
    ) -> None:
        """`growing` data is the start of a stream. `distinct` rows are known to have no repeats."""
        options, self._distinct = options or ReadOptions(), distinct
        self._scratch = tempfile.TemporaryDirectory()  # for stdin and zips
        source = open_source(data, options.encoding, Path(self._scratch.name), options.query)
        source.tables = [replace(table, growing=growing) for table in source.tables]
        widths = [len(table.header) for table in source.tables]
        self._take_in(source, options)
        if widths != [len(table.header) for table in source.tables]:  # JSON lines with a late key
            self._take_in(source, options)
        readings = {id(columns): (table, columns) for table, columns in reversed(self.tables)}
        for table, columns in list(readings.values())[::-1][:10]:
            note_columns(table, columns, several=len(readings) > 1)
        if self.input_rows:
            check_plausible(
                self.tables[0],
                options,
                self.skipped,
                self.size,
                self._sorter.marks(),
                not isinstance(data, pd.DataFrame),
            )
            if options.time_format != "iso" and self.span[1] > future.present():
                self._set_strays_aside()
            if not distinct:
                self._reconcile() if TERMS[self.kind].rated else self._note_clashes()

    def _take_in(self, source: Source, options: ReadOptions) -> None:
        self.skipped, self._starts = Skipped(), list[int]()
        self.size = self.input_rows = 0
        tables = _with_columns(source.tables, options)
        first, columns = tables[0]
        for table, other in tables:
            if other.kind != columns.kind:
                raise InputError(
                    f"{first.name} holds {columns.kind}, but {table.name} {other.kind}."
                )
        parser = Parser(tables, options, Names(), Names())
        self.kind, self.items, self.users = columns.kind, parser.items, parser.users
        self.columns = columns.describe(first.header)
        self.windowed = source.windows is not None
        self.labelled = self.windowed or any("label" in c.roles for _, c in tables)
        self._extra = ["mark"] * any(c.marked for _, c in tables)
        self._extra += ["review", "version"] * any("id" in c.roles for _, c in tables)
        self._sorter = Sorter(self._blank(self.empty()))
        self._dropped, self._same = np.zeros(0, np.int64), np.zeros(0, np.int32)
        self._copies = pd.Series([], dtype=np.int64)
        writing = Writing({role for _, columns in tables for role in columns.roles})
        with progress.task("Reading") as advance:
            for rows in ahead(self._read(parser, source, writing)):
                self._sorter.add(self._blank(rows))
                advance(len(rows))
        self._text_columns, self.written = writing.finish()
        pa.default_memory_pool().release_unused()
        self.tables, self.settled, self.emptied = tables, parser.settled, parser.empty
        self.titles = parser.titles | source.titles
        self.span = self._sorter.reach()

    @property
    def shown(self) -> dict[str, str]:
        """The items' titles. A lone item without one goes by its file's name."""
        table, columns = self.tables[0]
        if "item" in columns.roles or self.items.text != [LONE] or table.file in ("", *_NAMELESS):
            return self.titles
        return {LONE: product_name(table.file or "")} | self.titles

    @cached_property
    def scrapes(self) -> dict[str, Scrape]:
        """The items whose export has a scraper's shape."""
        if not TERMS[self.kind].rated or self.size > LARGEST_SCRAPE:
            return {}
        rows = self.rows()
        return find_scrapes(rows, self.texts(rows["row"], "market"))

    def reading(self) -> str:
        """How the input was read, in a line."""
        terms, (first, last) = TERMS[self.kind], self.span
        files = f" in {len(self.tables):,} files or sheets" * (len(self.tables) > 1)
        items = f"{len(self.items):,} {terms.item if len(self.items) == 1 else terms.items}"
        return (
            f"Read {self.size:,} {terms.value}s of {items}{files}, from {iso(first)[:10]} to "
            f"{iso(last)[:10]}: {self.columns}."
        )

    def _read(self, parser: Parser, source: Source, writing: Writing) -> Iterator[Rows]:
        for number, (table, columns) in enumerate(parser.tables):
            start = self.input_rows
            self._starts.append(start)
            for chunk in ahead(table.chunks(columns.wanted)):
                if not len(chunk.lines):
                    continue
                first = self.input_rows
                rows, problems = parser.parse(chunk, number, first, first - start)
                self.skipped.locate(first, table.name, chunk.lines, table.unit)
                for reason, places in problems.items():
                    self.skipped.add(reason, first + places)
                if self.labelled and "label" not in rows:
                    windows = (source.windows or {}).get(table.name, [])
                    rows = rows.assign(label=_within(rows["time"], windows))
                writing.add(chunk, columns.roles)
                self.input_rows += len(chunk.lines)
                self.size += len(rows)
                yield rows

    def _blank(self, rows: Rows) -> Rows:
        """With zeros for the columns that only other tables give."""
        lacking = (name for name in self._extra if name not in rows)
        return rows.assign(**{name: np.zeros(len(rows), np.int64) for name in lacking})

    def _set_strays_aside(self) -> None:
        latest, parts = self.span[0], [self.empty()]
        for rows in self._sorter.spans():
            parts.append(rows.take(late := future.is_future(rows["time"])))
            latest = rows["time"][~late].max(initial=latest)
        if future.are_strays((strays := concat(parts))["time"], latest, self.size):
            self._drop(future.AHEAD, strays["row"])
            self.span = self.span[0], int(latest)

    def leave_out(self, reason: str, unwanted: Callable[[Rows], np.ndarray]) -> None:
        """Skips the rows that the function marks."""
        marked = [rows["row"][unwanted(rows)] for rows in self.batches()]
        self._drop(reason, np.concatenate([self._dropped, *marked]))

    def _drop(self, reason: str, rows: np.ndarray) -> None:
        rows = np.setdiff1d(rows, self._dropped)
        self.skipped.add(reason, rows)
        self._dropped, self.size = np.union1d(self._dropped, rows), self.size - len(rows)

    def _reconcile(self) -> None:
        """Join the files that are exports of one item, and leave one row for each review."""
        if self.written:
            undated = [rows.take(could_be_copies(rows)) for rows in self._sorter.spans()]
            self._copies = versions.numbered_copies(concat(undated), self._starts)
        files = len(self.items) > 1 and not any("item" in c.roles for _, c in self.tables)
        exports = not files and len(self.tables) > 1 and self.size <= _COUNTED
        if files or exports or "review" in self._extra:
            rows = concat(list(self._marked(self._sorter.spans())))
            rows = rows.take(~np.isin(rows["row"], self._dropped))
            if files:
                self._drop(ties.REPEAT, self._join(rows))
            if exports:
                self._drop(ties.REPEAT, versions.in_overlapping_files(rows, self._starts))
            if "review" in rows:
                copies, edits = versions.superseded(self._renamed(rows))
                self._drop(ties.REPEAT, copies)
                self._drop(EDITED, edits)
        if self.size <= _COUNTED:
            self.size = sum(map(len, self.batches()))

    def _join(self, rows: Rows) -> np.ndarray:
        first, names = versions.same_items(rows), np.array(self.items.text, object)
        if (first == np.arange(len(first))).all():
            return rows["row"][:0]
        for code in np.flatnonzero(np.bincount(first) > 1)[:10]:
            files = ", ".join(names[first == code][:5])
            _notes.warning(f"Read as exports of one item, since their reviews overlap: {files}.")
        kept, same = np.unique(first, return_inverse=True)
        self.titles = {LONE: self.titles[names[0]]} if names[0] in self.titles else self.titles
        self.items = Names(names[kept] if len(kept) > 1 else [LONE])
        self._same = same.astype(np.int32)
        return versions.shared_between(self._renamed(rows), rows["item"])

    def _note_clashes(self) -> None:
        clashes = [
            rows.take(pd.DataFrame({"a": rows["item"], "b": rows["time"]}).duplicated().to_numpy())
            for rows in self.unsorted()
        ]
        if len(rows := concat([self.empty(), *clashes])):
            _notes.warning(
                f"{len(rows):,} values share their series and time with another, as in "
                f"{self.items.text[rows['item'][0]][:50]!r} at {iso(rows['time'][0])}. All are "
                "scored. If a column tells them apart, name it with --columns series=NAME"
            )

    def texts(self, rows: np.ndarray, role: str = "text") -> dict[int, str]:
        """The cells that these rows have in a role: `text`, `id` or `market`."""
        if role not in self._text_columns:
            return {}
        cells = self._text_columns[role].take(rows).to_pylist()
        return dict(zip(rows.tolist(), cells, strict=True))

    def reviews(self, rows: Rows, with_texts: bool = True) -> pd.DataFrame:
        """With any `text` and `id`. A series is an `item` here, and its value a `rating`."""
        table = pd.DataFrame({
            "row": rows["row"],
            "item": self.items.decode(rows["item"]),
            "user": self.users.decode(rows["user"]),
            "timestamp": instants(rows["time"]),
            "rating": rows["value"],
        })  # fmt: skip
        if with_texts and self.written:
            table["text"] = self.written.texts(rows).to_numpy(zero_copy_only=False)
        if with_texts and (ids := self.texts(rows["row"], "id")):
            table["id"] = table["row"].map(ids)
        return table

    def edited(self, rows: Rows) -> np.ndarray:
        """When each was written as it now stands."""
        times = np.full(self.input_rows, np.iinfo(np.int64).min)
        for own in self._sorter.spans() if "version" in self._extra else ():
            times[own["row"]] = own["version"]
        return np.maximum(times[rows["row"]], rows["time"])

    def release(self) -> None:
        """Frees the rows, which cannot be asked for again. Texts and ids still can."""
        del self._sorter

    def unsorted(self) -> Iterator[Rows]:
        for rows in self._sorter.spans():
            if len(self._dropped):
                rows = rows.take(~np.isin(rows["row"], self._dropped))
            yield self._renamed(rows).only("label", "mark", "review")

    def rows(self, keep: Callable[[Rows], np.ndarray] | None = None) -> Rows:
        return concat([self.empty(), *self.batches(keep)])

    def empty(self) -> Rows:
        types = _TYPES | ({"label": bool} if self.labelled else {})
        types |= {} if TERMS[self.kind].rated else {"offset": np.int32}
        columns = {name: np.zeros(0, dtype) for name, dtype in types.items()}
        return Rows(self.kind, self.items, self.users, columns)

    def batches(self, keep: Callable[[Rows], np.ndarray] | None = None) -> Iterator[Rows]:
        """The rows, or those that `keep` marks, in scoring order and without repeats."""
        return (rows.only("label") for rows in self.identified(keep))

    def identified(self, keep: Callable[[Rows], np.ndarray] | None = None) -> Iterator[Rows]:
        """The same, with what tells their reviews apart."""
        for rows in self._marked(self.unsorted()):
            rows = rows.take(np.flatnonzero(keep(rows))) if keep else rows
            if len(rows):
                rows, repeats = ties.in_order(rows, *self._hashes)
                self.skipped.add(ties.REPEAT, repeats)
                yield rows

    def _marked(self, batches: Iterator[Rows]) -> Iterator[Rows]:
        for rows in batches:
            if len(self._copies):  # the last two bits of a mark say what it is made of
                number = self._copies.reindex(rows["row"], fill_value=0).to_numpy()
                rows = rows.assign(mark=rows["mark"] + (number << 2))
            rows = rows.assign(mark=2 * rows["row"]) if self._distinct else rows
            yield rows if "mark" in rows else rows.assign(mark=np.zeros(len(rows), np.int8))

    def _renamed(self, rows: Rows) -> Rows:
        joined = rows.assign(item=self._same[rows["item"]]) if len(self._same) else rows
        return replace(joined, items=self.items)

    @cached_property
    def _hashes(self) -> tuple[np.ndarray, np.ndarray]:
        return ties.hashes(self.items), ties.hashes(self.users)


def product_name(file: str) -> str:
    """A file's name without what changes from one export to the next, such as its date."""
    name = PurePath(file).name
    return _DATED.sub("", name).partition(".")[0].strip(" _-") or name.partition(".")[0]


def _with_columns(tables: list[Table], options: ReadOptions) -> list[tuple[Table, Columns]]:
    """Tables with the same header are read the same way."""
    known: dict[tuple[str, ...], Columns] = {}
    for table in tables:
        if tuple(table.header) not in known:
            known[tuple(table.header)] = find_columns(table, options)
    compare_alike(known)
    return [(table, known[tuple(table.header)]) for table in tables]


def _within(time: np.ndarray, windows: list[list[str]]) -> np.ndarray:
    inside = np.zeros(len(time), bool)
    for window in windows:
        start, end = (pd.Timestamp(edge).value // 1000 for edge in window)
        inside |= (time >= start) & (time <= end)
    return inside
