"""The tables of `results.sqlite`, and how results go in and out of them."""

import io
import json
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import astuple, replace
from pathlib import Path
from sqlite3 import Connection
from typing import Any

import orjson
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from forecast_ad.core.errors import InputError
from forecast_ad.core.kinds import Kind
from forecast_ad.core.rows import as_micros, instants
from forecast_ad.data.writers.sqlite import transaction
from forecast_ad.history.merging import History
from forecast_ad.incidents.detection import DESCRIBERS, SUSPECTS
from forecast_ad.incidents.incident import as_instants
from forecast_ad.notify import outbox
from forecast_ad.results.state import Decision, Results, now

NAME, FORMAT = "results.sqlite", 4
_REVIEWS = [*SUSPECTS, "text", "id", "why", "key"]
_ITEMS = ["item", "rows", "total", "first", "last", "title", "since"]
_TIMES = ["start", "first_alarm", "end", "until"]
_WHOLE = ["row", "group", "together", "extra"]  # numbers that may be missing
_PART = 1 << 17  # reviews of the history, stored together
SCHEMA = f"""
PRAGMA user_version = {FORMAT};
CREATE TABLE runs (run INTEGER PRIMARY KEY, log, kind, time, source);
CREATE TABLE incidents (log, incident, item, line, chart);
CREATE TABLE reviews (log, {", ".join(f'"{name}"' for name in _REVIEWS)});
CREATE TABLE items (log, {", ".join(f'"{name}"' for name in _ITEMS)});
CREATE TABLE decisions (
    number INTEGER PRIMARY KEY, log, incident, decision, note, fakes, time, follows, author,
    item, side, start, "end", verdict, last, packed_reviews
);
CREATE TABLE history (part INTEGER PRIMARY KEY, parquet);
CREATE TABLE exports (file, digest, UNIQUE (file, digest));
CREATE TABLE properties (log, name, value, PRIMARY KEY (log, name));
CREATE INDEX incidents_by_id ON incidents (log, incident);
CREATE INDEX incidents_by_item ON incidents (log, item);
CREATE INDEX reviews_by_item ON reviews (log, item);
CREATE INDEX items_by_item ON items (log, item);
{outbox.SCHEMA}"""


class Database:
    """One transaction's view of a folder. A property of log 0 is the whole folder's."""

    def __init__(self, connection: Connection) -> None:
        self.connection, self.execute = connection, connection.execute

    def get(self, name: str, default: Any = None, log: int = 0) -> Any:
        query = "SELECT value FROM properties WHERE log = ? AND name = ?"
        for (value,) in self.execute(query, (log, name)):
            return value if isinstance(value, bytes) else json.loads(value)
        return default

    def set(self, name: str, value: Any, log: int = 0) -> None:
        stored = value if isinstance(value, bytes) else json.dumps(value)
        self.execute("REPLACE INTO properties VALUES (?, ?, ?)", (log, name, stored))

    def count_up(self, name: str) -> None:
        self.set(name, self.get(name, 0) + 1)

    def logs(self) -> dict[int, Kind]:
        """The logs that have results, the latest run's first."""
        query = "SELECT log, kind FROM runs GROUP BY log ORDER BY max(run) DESC"
        return dict(self.execute(query).fetchall())

    def latest_run(self) -> int:
        return self.execute("SELECT ifnull(max(run), 0) FROM runs").fetchone()[0]

    def results(self, log: int | None = None, incidents: Collection[str] | None = None) -> Results:
        """Of the latest log by default. With `incidents`, only of their items, and no facts."""
        if not (logs := self.logs()):
            raise InputError("The folder holds no results yet. Run detect on it.")
        log = log or next(iter(logs))
        where, values = "WHERE log = ?", [log, json.dumps(list(incidents or ()))]
        if incidents is not None:
            named = "SELECT item FROM incidents WHERE log = ?1 AND incident IN"
            where = f"WHERE log = ?1 AND item IN ({named} (SELECT value FROM json_each(?2)))"

        def select(columns: Iterable[str], table: str) -> list[tuple]:
            query = f"""SELECT "{'", "'.join(columns)}" FROM {table} {where} ORDER BY rowid"""
            return self.execute(query, values[: 1 + (incidents is not None)]).fetchall()

        lines = select(["incident", "line", "chart"], "incidents")
        columns = [*DESCRIBERS[logs[log]].columns, "gone", "until"]
        table = pd.DataFrame([json.loads(line) for _, line, _ in lines], None, columns, object)
        if "evidence" in table:
            table["evidence"] = table["evidence"].fillna("")
        items = pd.DataFrame(select(_ITEMS, "items"), columns=_ITEMS)
        results = Results(
            logs[log],
            _typed(table).astype({"gone": bool, "running": bool}),
            _reviews(select(_REVIEWS, "reviews")),
            items.astype(dict.fromkeys(["rows", "total", "first", "last", "since"], float)),
            {incident: orjson.loads(chart) for incident, _, chart in lines if chart},
            {},
            _decisions(select(Decision.__dataclass_fields__, "decisions")),
            self.get("added", {}, log),
            self.get("merged", {}, log),
            log=log,
        )
        if incidents is None:
            return replace(
                results, facts=self.get("facts", {}, log), told=self.get("told", {}, log)
            )
        return results

    def spans(self) -> pd.DataFrame:
        """The latest log's `Results.spans`, without the work of reading its reviews."""
        log, kind = next(iter(self.logs().items()), (0, "ratings"))
        lines = self.execute("SELECT line FROM incidents WHERE log = ?", [log])
        columns = [*DESCRIBERS[kind].columns, "until"]
        table = pd.DataFrame([json.loads(line) for (line,) in lines], None, columns, object)
        return Results(kind, _typed(table), table, table, {}, {}).spans()

    def save_run(self, results: Results) -> None:
        """Replaces all of the log's results but its decisions."""
        log, source = results.log, results.facts["source"].encode(errors="replace").decode()
        self.execute(
            "INSERT INTO runs VALUES (NULL, ?, ?, ?, ?)", (log, results.kind, now(), source)
        )
        for table in ("incidents", "reviews", "items"):
            self.execute(f"DELETE FROM {table} WHERE log = ?", [log])
        names, lines = list(results.incidents), list[tuple]()
        for cells in _plain_rows(results.incidents):
            line = dict(zip(names, cells, strict=True))
            chart = results.charts.get(line["incident"])
            packed = chart and orjson.dumps(chart, option=orjson.OPT_SERIALIZE_NUMPY)
            lines.append(
                (line["incident"], line[results.item_column], json.dumps(line), packed or None)
            )
        self._insert("incidents", log, 4, lines)
        for table, columns in (("reviews", _REVIEWS), ("items", _ITEMS)):
            rows = _plain_rows(getattr(results, table).reindex(columns=columns))
            self._insert(table, log, len(columns), rows)
        for name in ("facts", "added", "merged", "told"):
            self.set(name, getattr(results, name), log)

    def decisions(self, log: int) -> list[Decision]:
        columns = '", "'.join(Decision.__dataclass_fields__)
        query = f'SELECT "{columns}" FROM decisions WHERE log = ? ORDER BY number'
        return _decisions(self.execute(query, [log]))

    def add_decisions(self, log: int, decisions: Iterable[Decision]) -> None:
        lines = (astuple(replace(line, follows=json.dumps(line.follows))) for line in decisions)  # type: ignore[arg-type]
        cells = ", ?" * len(Decision.__dataclass_fields__)
        self.connection.executemany(f"INSERT INTO decisions VALUES (NULL, {log}{cells})", lines)

    def history(self) -> History | None:
        if not (about := self.get("history")):
            return None
        parts = self.execute("SELECT parquet FROM history ORDER BY part")
        tables = [pq.read_table(pa.BufferReader(part)) for (part,) in parts]
        reviews = pa.concat_tables(tables, promote_options="permissive").to_pandas(
            ignore_metadata=True
        )
        return History(reviews=reviews, unchanged=len(reviews), **about)

    def save_history(self, history: History) -> None:
        first, reviews = history.unchanged // _PART, history.reviews
        self.execute("DELETE FROM history WHERE part >= ?", [first])
        for part in range(first, len(reviews) // _PART + 1):
            parquet = reviews[part * _PART :][:_PART].to_parquet(index=False, compression="zstd")
            self.execute("INSERT INTO history VALUES (?, ?)", (part, parquet))
        self.set(
            "history", {name: getattr(history, name) for name in ("kind", "exports", "adjoined")}
        )
        self.count_up("history changes")

    def table(self, name: str, log: int) -> pd.DataFrame:
        """A property that is a table, or an empty one."""
        parquet = self.get(name, None, log)
        return pd.read_parquet(io.BytesIO(parquet)) if parquet else pd.DataFrame()

    def _insert(self, table: str, log: int, width: int, rows: Iterable[tuple]) -> None:
        self.connection.executemany(f"INSERT INTO {table} VALUES ({log}{', ?' * width})", rows)


@contextmanager
def opened(path: Path, write: bool = False) -> Iterator[Database]:
    """A transaction. The property `changes` counts those that wrote."""
    with transaction(path, write) as connection:
        if (stored := connection.execute("PRAGMA user_version").fetchone()[0]) != FORMAT:
            cure = "Upgrade forecast-ad." if stored > FORMAT else "Restore it, or move it away."
            raise InputError(f"{path} has format {stored}, and this release reads {FORMAT}. {cure}")
        yield (database := Database(connection))
        if write:
            database.count_up("changes")


def _plain_rows(table: pd.DataFrame) -> Iterator[tuple]:
    """With Python's own values, times as microseconds, and None for what is missing."""
    columns = []
    for _, cells in table.items():
        timed = isinstance(cells.dtype, pd.DatetimeTZDtype)
        values = as_micros(cells).astype(object) if timed else cells.to_numpy(object, copy=True)
        values[cells.isna().to_numpy()] = None
        columns.append(values.tolist())
    return zip(*columns, strict=True)


def _typed(table: pd.DataFrame) -> pd.DataFrame:
    for name in table.columns.intersection(_TIMES):
        table[name] = as_instants(table[name])
    for name in table.columns.intersection(_WHOLE):
        table[name] = table[name].astype("Int64")
    return table.infer_objects()


def _reviews(rows: list[tuple]) -> pd.DataFrame:
    reviews = _typed(pd.DataFrame(rows, columns=_REVIEWS))
    reviews = reviews.drop(columns=[name for name in ("text", "id") if reviews[name].isna().all()])
    reviews = reviews.astype({"rating": float, "probability": float, "key": "int64"})
    return reviews.assign(timestamp=instants(reviews["timestamp"].to_numpy("int64")))


def _decisions(rows: Iterable[tuple]) -> list[Decision]:
    stored = (Decision(*row) for row in rows)
    return [replace(line, follows=json.loads(line.follows)) for line in stored]  # type: ignore[arg-type]
