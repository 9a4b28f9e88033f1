"""forecast-ad detect"""

import logging
import re
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from importlib.util import find_spec
from pathlib import Path
from types import SimpleNamespace

import pandas as pd

from forecast_ad.cli import console
from forecast_ad.cli.inputs import (
    config_of,
    data_of,
    name_of,
    note_skipped,
    note_unused,
    receivers_of,
)
from forecast_ad.cli.outputs import files_of
from forecast_ad.cli.summary import print_summary
from forecast_ad.config import Config
from forecast_ad.core.errors import InputError, unknown
from forecast_ad.core.kinds import Kind
from forecast_ad.core.rows import now
from forecast_ad.data.formats.sources import Data
from forecast_ad.data.log import Log
from forecast_ad.data.ordering.spool import Spool
from forecast_ad.data.writers.files import check_folder
from forecast_ad.data.writers.tables import (
    check_table_name,
    scores_table,
    table_writer,
    weights_table,
)
from forecast_ad.detectors import first_name
from forecast_ad.engines.local import batch as local
from forecast_ad.engines.local.training import LastFit, fit_on_earlier_part
from forecast_ad.history.merging import History, appended
from forecast_ad.history.table import as_log, as_table
from forecast_ad.incidents.detection import Detection
from forecast_ad.migrate.results import upgrade
from forecast_ad.model.fitted import Model
from forecast_ad.model.forecasts import forecast_stages, forecasts_tables
from forecast_ad.model.storage import load_model
from forecast_ad.notify.outbox import Outbox
from forecast_ad.notify.sender import Sender
from forecast_ad.results.database import NAME, opened
from forecast_ad.results.erasing import leave_out_erased
from forecast_ad.results.runs import Overtaken, Run, check_kind, check_names_are_free, record_run
from forecast_ad.results.tables import Tables

_notes = logging.getLogger(__name__)


def run(flags: SimpleNamespace) -> None:
    config = config_of(flags)
    if flags.engine not in ("local", "spark"):
        raise unknown("engine", flags.engine, ["local", "spark"])
    if flags.engine == "spark" and not find_spec("pyspark"):
        raise InputError('--engine spark needs the extra: pip install ".[spark]".')
    if flags.link and not re.fullmatch(r"\w+://[^\s#]+", flags.link):
        raise InputError("--link takes an address such as https://example.com/report.html.")
    for path in _outputs(flags).values():
        check_table_name(Path(path))
    receivers = receivers_of(flags)
    check_folder(flags.out)
    upgrade(flags.out)
    check_names_are_free(flags.out)
    data, names = data_of(flags.data), [receiver.name for receiver in receivers]
    export = cache(lambda: Log(data, config))
    settings = Run(
        name_of(flags.data), console.warnings, not flags.no_report, flags.link or "", names
    )
    while True:
        try:
            shown = _detect(flags, config, data, export, settings)
            break
        except Overtaken:
            if not flags.append:
                raise InputError(
                    f"{flags.out} has changed during this run. Run it again."
                ) from None
            _notes.info("Another run has changed the history meanwhile, so this one starts again.")
    print(f"Wrote {flags.out / ('incidents.csv' if flags.no_report else 'report.html')}")
    if receivers:
        facts = shown.results.facts
        title = f"forecast-ad: new incidents in {facts.get('subject', facts['source'])}"
        sender = Sender(
            Outbox(flags.out / NAME, names, flags.hand_over), receivers, title, digest=True
        )
        sender.start()
        sender.finish()


def _detect(
    flags: SimpleNamespace, config: Config, data: Data, export: Callable[[], Log], run: Run
) -> Tables:
    """Raises `Overtaken`, with nothing stored, if the folder's history changes meanwhile."""
    history, spans, erased = _read_folder(flags, run)
    if erased:
        leave_out_erased(export(), erased)
    log, added = export, ""
    if flags.append:
        _check_kind(flags.out, export().kind)
        note_skipped(export())
        history = history or History(export().kind, pd.DataFrame())
        run.history, added = appended(history, as_table(export()), _made(flags.data), spans)
        log = cache(partial(as_log, run.history.reviews, history.kind))
        log().emptied = export().emptied
    if flags.model:
        model, config = config.applied(_stored(flags, config))
    else:
        model = fit_on_earlier_part(config, log(), run.last_fit)
    note_unused(config, model)
    if flags.weights and not model.terms.rated:
        raise InputError("--weights is for ratings, and this data holds series.")
    if flags.forecasts:
        forecast_stages(model)  # if there is none, say so before the work
    _check_kind(flags.out, model.kind)
    recorded: list[Tables] = []

    def keep(detection: Detection) -> pd.DataFrame:
        if flags.append:
            detection.skipped = export().skipped.frame()
        shown, changes = record_run(
            flags.out, detection, model, replace(run, notes=[*run.notes, *filter(None, [added])])
        )
        if added:
            _notes.info(added)
        print_summary(shown, changes, detection, model)
        recorded.append(shown)
        return shown.suspects

    if flags.engine == "spark":
        from forecast_ad.engines.spark.job import detect_on_spark

        source = None if flags.append or erased else data
        detect_on_spark(model, source, config, log, _outputs(flags), keep, flags.all_campaigns)
    else:
        _detect_here(model, log(), flags, keep)
    return recorded[0]


def _read_folder(flags: SimpleNamespace, run: Run) -> tuple[History | None, pd.DataFrame, dict]:
    """Its history, the spans of its incidents, and what was erased from it."""
    if not (flags.out / NAME).exists():
        return None, pd.DataFrame(), {}
    with opened(flags.out / NAME) as database:
        if database.get("history") and not flags.append:
            raise InputError(
                f"{flags.out} keeps a history, which this export alone would hide. Add --append, "
                "or give --out another folder."
            )
        run.history_changes = database.get("history changes", 0)
        run.last_fit = LastFit(database.get("fit", ""), database.get("model", b""))
        spans = database.spans() if flags.append else pd.DataFrame()
        return database.history(), spans, database.get("erased", {})


def _check_kind(folder: Path, kind: Kind) -> None:
    """Fails before a long job, not after it."""
    if (folder / NAME).exists():
        with opened(folder / NAME) as database:
            check_kind(database, kind)


def _made(data: str | None) -> int:
    """When an export was made: when its files were last written, or else now."""
    written = (path.stat().st_mtime_ns // 1000 for path in files_of(data) if path.is_file())
    return min(max(written, default=now()), now())


def _outputs(flags: SimpleNamespace) -> dict[str, str]:
    names = ("scores", "weights", "forecasts")
    return {name: path for name in names if (path := getattr(flags, name))}


def _stored(flags: SimpleNamespace, config: Config) -> Model:
    model = load_model(flags.model)
    names = {None, model.recipe.name, first_name(model.recipe.name, model.kind)}
    if flags.set or flags.scale or flags.detector not in names:
        raise InputError(
            "--detector, --set and --scale are fixed at training; they cannot change a --model."
        )
    if config.detector not in names or config.set or config.scale:
        _notes.warning("The config's detector, set and scale are for training; the model's apply.")
    return model


def _detect_here(
    model: Model,
    log: Log,
    flags: SimpleNamespace,
    keep: Callable[[Detection], pd.DataFrame],
) -> None:
    scored = Spool()
    detection = local.detect(model, log, scored, flags.all_campaigns)
    note_skipped(log, reading=not flags.append)
    if flags.scores:
        with table_writer(Path(flags.scores)) as write:
            for rows in scored:
                write(scores_table(rows))
    if flags.forecasts:
        with table_writer(Path(flags.forecasts)) as write:
            for table in forecasts_tables(model, scored):
                write(table)
    suspects = keep(detection)
    if flags.weights:
        fake = suspects.groupby("row")["probability"].max()
        with table_writer(Path(flags.weights)) as write:
            for rows in scored:
                write(
                    weights_table(rows, 1 - fake.reindex(rows["row"], fill_value=0).to_numpy(float))
                )
