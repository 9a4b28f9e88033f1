"""forecast-ad inspect"""

from collections.abc import Iterator
from types import SimpleNamespace

import numpy as np
import pandas as pd

from forecast_ad import detectors
from forecast_ad.cli.console import print_table, printable
from forecast_ad.cli.inputs import config_of, data_of
from forecast_ad.config import Config
from forecast_ad.core.errors import InputError, TooLittleData
from forecast_ad.core.names import ANONYMOUS
from forecast_ad.core.rows import Rows, by_item, earlier, iso
from forecast_ad.data.cells.columns import advice
from forecast_ad.data.log import Log
from forecast_ad.data.scales import scale_of_log
from forecast_ad.data.writers.files import write_all
from forecast_ad.data.writers.tables import csv_bytes
from forecast_ad.engines.local.training import training_rows
from forecast_ad.features.series.autocorrelation import autocorrelation, reading
from forecast_ad.features.series.counters import counters_in
from forecast_ad.incidents.series import words

_SHOWN = 20


def run(flags: SimpleNamespace) -> None:
    config = config_of(flags)
    log = Log(data_of(flags.data), config)
    if not log.size:
        raise InputError("The data has a header but no rows.")
    sample, _ = training_rows(log), log.scrapes  # which says what it finds
    for name, fact in _facts(log, sample, config):
        print(f"{name + ':':<10} {printable(fact)}")
    if flags.skipped:
        write_all(flags.skipped.parent, {flags.skipped.name: csv_bytes(log.skipped.frame())})
    print()
    print_table(_first_rows(sample))
    if log.kind == "series":
        _autocorrelations(sample)


def _facts(log: Log, sample: Rows, config: Config) -> Iterator[tuple[str, str]]:
    terms = sample.terms
    scale = scale_of_log(log, config.scale)
    sizes, users, times = np.zeros(len(log.items), int), np.zeros(len(log.users) + 1, bool), []
    for rows in log.batches():
        if scale:
            log.skipped.add(scale.complaint, rows["row"][~scale.holds(rows["value"])])
            rows = rows.take(scale.holds(rows["value"]))
        sizes += np.bincount(rows["item"], minlength=len(sizes))
        users[rows["user"]] = True
        times += [*rows["time"][:1], *rows["time"][-1:]]
    users[ANONYMOUS], sizes = False, sizes[sizes > 0]

    yield "Kind", log.kind
    yield "Columns", log.columns
    table, columns = log.tables[0]
    for role, at in columns.runners_up.items():
        yield (
            "Doubtful",
            f"{role} could also be {table.header[at]}: {advice(table, config, role, at)}",
        )
    yield (
        "Rows",
        f"{sizes.sum():,} {terms.value}s used, from {log.input_rows:,} rows",
    )
    if times:
        yield "Time span", f"{iso(times[0])} to {iso(times[-1])}"
        yield (
            terms.items.capitalize(),
            f"{len(sizes):,}; median {np.median(sizes):,.0f} rows, most {sizes.max():,}",
        )
    if scale:
        yield "Users", f"{users.sum():,}" if users.any() else "none"
        yield "Scale", str(scale)
    elif names := counters_in(sample):
        yield "Counters", words.counters(names)
    for sentence in log.skipped.summary() or ["none"]:
        yield "Skipped", sentence.removeprefix("Skipped ")
    yield "Training", _readiness(sample, config)


def _first_rows(rows: Rows) -> pd.DataFrame:
    frame = rows.take(np.argsort(rows["row"], kind="stable")[:5]).frame()
    frame["timestamp"] = frame["timestamp"].dt.strftime("%Y-%m-%d %H:%M:%S")
    return (
        frame.astype(object)
        .fillna("")
        .map(lambda cell: f"{cell:.10g}" if isinstance(cell, float) else str(cell)[:40])
    )


def _readiness(rows: Rows, config: Config) -> str:
    method = detectors.make(detectors.DEFAULT, rows.kind, {})
    history = rows.take(earlier(rows, config.train_share))
    held = ~earlier(history, 1 - method.held_back)
    try:
        method.check_history(history, held)
    except TooLittleData as error:
        return (
            f"not enough for a network, so detect will use {detectors.FALLBACK[rows.kind]}. {error}"
        )
    if not method.trains(history, held):
        return f"none is needed; {detectors.DEFAULT} works as it ships"
    return f"enough for {detectors.DEFAULT}"


def _autocorrelations(rows: Rows) -> None:
    order, offsets = by_item(rows)
    present = np.flatnonzero(np.diff(offsets))
    lines = []
    for code in present[:_SHOWN]:
        coefficient = autocorrelation(rows["value"][order[offsets[code] : offsets[code + 1]]])
        lines.append(
            (rows.items.text[code], f"{coefficient:.2f}".replace("nan", ""), reading(coefficient))
        )
    print()
    print_table(pd.DataFrame(lines, columns=["series", "autocorrelation", "reading"]))
    if len(present) > _SHOWN:
        print(f"... and {len(present) - _SHOWN:,} more.")
    print("EWMA's table of limits assumes little of it. With more, keep the default threshold.")
