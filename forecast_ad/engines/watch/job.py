"""Runs a watcher on a stream, so that a kill at any moment loses and repeats no scores.

For each chunk: alerts go out, then the output files grow, then the state is saved with the
stream's position and those files' lengths. A restart cuts the files back to the saved lengths.
"""

import logging
import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from pathlib import Path

import numpy as np
import pyarrow as pa

from forecast_ad.core.errors import InputError
from forecast_ad.core.rows import SECOND, dummy_rows
from forecast_ad.data.log import Log
from forecast_ad.data.options import ReadOptions
from forecast_ad.data.writers.tables import is_parquet, scores_table, scores_to_parquet, write_csv
from forecast_ad.engines.local.batch import nothing_scored
from forecast_ad.engines.watch.alerts import Alert
from forecast_ad.engines.watch.lines import Recogniser
from forecast_ad.engines.watch.offsets import Offsets
from forecast_ad.engines.watch.readings import Readings
from forecast_ad.engines.watch.rotation import Family
from forecast_ad.engines.watch.stream import Arrival, pipe
from forecast_ad.engines.watch.watcher import Outcome, Watcher
from forecast_ad.model.fitted import Model

_MOST_SKIPPED, _SKIPPED_AT_ONCE = 10_000_000, 20_000  # bytes of skipped.csv, and lines a batch
_PAUSE, _PAUSE_KEPT = 10, 0.9  # seconds by which the usual one can grow at once; and how it fades
_notes = logging.getLogger(__name__)


def watch(
    model: Model,
    source: str,
    folder: Path,
    alert: Callable[[list[Alert]], None],
    options: ReadOptions,
    *,
    follow: bool = False,
    scores: Path | None = None,
    history: Callable[[], Log] | None = None,
    ready: Callable[[], None] = lambda: None,
    observe: Callable[[Watcher, Outcome | None], None] = lambda watcher, outcome: None,
) -> int:
    """Watch until the source ends, and return how many rows have arrived in all runs."""
    with closing(Watcher(model, folder)) as watcher, ExitStack() as stack:
        recogniser, family = Recogniser(options, watcher.items, watcher.users, watcher.notes), None
        arrivals: Iterator[Arrival | None]
        if source != "-" and Path(source).is_file():
            family = stack.enter_context(
                closing(Family(Path(source), follow, recogniser, watcher.notes))
            )
            arrivals = family.arrivals()
        else:
            file = (
                sys.stdin.buffer if source == "-" else stack.enter_context(Path(source).open("rb"))
            )
            arrivals = pipe(file, "stdin" if source == "-" else Path(source).name, recogniser)
        aside = stack.enter_context(closing(_Journal(folder / "skipped.csv", "skipped", watcher)))
        journal = None
        if scores:
            if is_parquet(scores) and scores.exists() and "scores" not in watcher.notes:
                raise _foreign(scores)
            path = folder / "scores.csv" if is_parquet(scores) else scores
            journal = stack.enter_context(closing(_Journal(path, "scores", watcher)))
            if is_parquet(scores):  # Parquet cannot grow, so it is written from a CSV at the end
                stack.callback(scores_to_parquet, path, scores)
            journal.append(scores_table(nothing_scored(dummy_rows(model.kind, 0))))
        if history and not len(watcher.items):
            log = history()
            Readings(watcher.notes, options).learn(log)
            alert(watcher.warm(log))
            for sentence in log.skipped.summary():
                _notes.warning(sentence)
        watcher.save()

        ready()
        observe(watcher, None)
        _notes.info(f"Watching, from row {watcher.rows:,}.")
        heard, pause = time.monotonic(), 0.0
        for arrival in arrivals:
            if arrival is None:  # the stream's time goes on, though no row tells it
                idle = time.monotonic() - heard
                # A source that sends its rows in batches has pauses of its own.
                if idle > 2 * pause and (told := watcher.expire(int(idle * SECOND))):
                    alert(told)
                    watcher.save()
                    observe(watcher, None)
                continue
            passing = watcher.replayed
            pause = max(_PAUSE_KEPT * pause, min(time.monotonic() - heard, 2 * pause + _PAUSE))
            outcome, heard = _step(watcher, arrival), time.monotonic()
            if watcher.replayed and not passing:
                _notes.info(f"Passing over rows of {arrival.name} that have been read before.")
            alert(outcome.alerts)
            if journal:
                journal.append(scores_table(outcome.scored))
            if outcome.set_aside:
                table = _set_aside(outcome, arrival)
                if watcher.notes["skipped"]["length"] < _MOST_SKIPPED:
                    aside.append(table[:_SKIPPED_AT_ONCE])
            if family:
                family.note(watcher.memory.replaying)
            watcher.save()
            observe(watcher, outcome)
        if told := watcher.finish():
            alert(told)
            watcher.save()
        if watcher.replayed:
            _notes.info(f"Passed over {watcher.replayed:,} rows that had been read before.")
        return watcher.rows


def _step(watcher: Watcher, arrival: Arrival) -> Outcome:
    reading, notes = arrival.reading, watcher.notes
    watcher.model.check_kind(reading.parser.tables[0][1].kind)
    if arrival.expects:  # a source's own positions tell more surely than its rows
        positioned = reading.offsets and notes.get("offsets")
        watcher.memory.begin("nothing" if positioned else arrival.expects)
    offsets = Offsets(arrival.chunk, reading.offsets, notes) if reading.offsets else None
    return watcher.step_chunk(reading.parser, arrival.chunk, offsets)


class _Journal:
    """A CSV file that only grows, and whose length is saved with the state."""

    def __init__(self, path: Path, role: str, watcher: Watcher) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        self.notes, self.key, self.name = watcher.notes, role, path.name
        saved = self.notes.get(role, {"length": 0, "end": ""})
        self.file = path.open("a+b")
        size = os.fstat(self.file.fileno()).st_size
        may_cut = size == saved["length"] or saved.get("name") == path.name
        if size and not (may_cut and self._end(saved["length"]) == saved["end"]):
            self.close()
            raise _foreign(path)
        if saved["length"] and not size:
            _notes.warning(f"{path} is new; it will hold only the rows from here on.")
        self._note(self.file.truncate(min(size, saved["length"])))
        watcher.save()  # the file is known as ours before anything is written to it

    def append(self, table: pa.Table) -> None:
        write_csv(table, self.file, header=not self.notes[self.key]["length"])
        self.file.flush()
        os.fsync(self.file.fileno())
        self._note(os.fstat(self.file.fileno()).st_size)

    def close(self) -> None:
        self.file.close()

    def _note(self, length: int) -> None:
        self.notes[self.key] = {"name": self.name, "length": length, "end": self._end(length)}

    def _end(self, length: int) -> str:
        """The last bytes before that length, by which the file is known again."""
        return os.pread(self.file.fileno(), min(length, 64), max(length - 64, 0)).hex()


def _foreign(path: Path) -> InputError:
    return InputError(f"{path} is not as this watch left it. Move it away to start a new one.")


def _set_aside(outcome: Outcome, arrival: Arrival) -> pa.Table:
    parts = []
    for reason, rows in outcome.set_aside.items():
        rows = np.unique(rows)
        lines = arrival.chunk.lines[outcome.places(rows)]
        more = f" and {len(rows) - 1:,} more" * (len(rows) > 1)
        _notes.warning(f"Set aside line {lines[0]}{more}: {reason}.")
        files, reasons = [arrival.name] * len(rows), [reason] * len(rows)
        parts.append(pa.table({"row": rows, "file": files, "line": lines, "reason": reasons}))
    return pa.concat_tables(parts).sort_by("row")
