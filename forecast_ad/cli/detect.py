"""forecast-ad detect"""

import logging
from collections.abc import Callable
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from types import SimpleNamespace

import pandas as pd

from forecast_ad.cli import console
from forecast_ad.cli.inputs import config_of, data_of, name_of, note_skipped, note_unused
from forecast_ad.cli.summary import messages, print_summary
from forecast_ad.config import Config
from forecast_ad.core.errors import InputError, unknown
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
from forecast_ad.engines.local.training import fit_on_earlier_part
from forecast_ad.incidents.detection import Detection
from forecast_ad.model.fitted import Model
from forecast_ad.model.forecasts import forecast_stages, forecasts_tables
from forecast_ad.model.storage import load_model
from forecast_ad.notify.receivers import receivers
from forecast_ad.notify.sender import Sender
from forecast_ad.results import history
from forecast_ad.results.folder import Results, check_kind, write_detection

_notes = logging.getLogger(__name__)


def run(flags: SimpleNamespace) -> None:
    config = config_of(flags)
    if flags.engine not in ("local", "spark"):
        raise unknown("engine", flags.engine, ["local", "spark"])
    check_folder(flags.out)
    told = receivers(flags.notify)
    outputs = {
        name: path for name in ("scores", "weights", "forecasts") if (path := getattr(flags, name))
    }
    for path in outputs.values():
        check_table_name(Path(path))
    if flags.engine == "spark" and not find_spec("pyspark"):
        raise InputError('--engine spark needs the extra: pip install ".[spark]".')
    data = data_of(flags.data)
    export = cache(lambda: Log(data, config))
    log = cache(lambda: _appended(flags.out, export())) if flags.append else export
    if not flags.append and (kept := flags.out / history.NAME).exists():
        _notes.warning(f"Without --append, {kept} is neither read nor added to.")
    if flags.model:
        model, config = config.applied(_stored(flags, config))
    else:
        model = fit_on_earlier_part(config, log())
    note_unused(config, model)
    if flags.weights and not model.terms.rated:
        raise InputError("--weights is for ratings, and this data holds series.")
    if flags.forecasts:
        forecast_stages(model)  # if there is none, say so before the work

    sender = None
    if told:
        title = f"forecast-ad: new incidents in {name_of(flags.data)}"
        sender = Sender(flags.out, told, title, digest=True)

    def announce(results: Results) -> None:
        if sender:
            sender.put(messages(results, model))

    def keep(detection: Detection) -> pd.DataFrame:
        if flags.append:
            detection.skipped = export().skipped.frame()
        about = name_of(flags.data), console.warnings, not flags.no_report
        results = write_detection(flags.out, detection, model, *about, announce)
        print_summary(results, detection, model)
        return results.tables.suspects

    if not flags.append:
        check_kind(flags.out, model.kind)
    if flags.engine == "spark":
        from forecast_ad.engines.spark.job import detect_on_spark

        detect_on_spark(model, None if flags.append else data, config, log, outputs, keep)
    else:
        _detect_here(model, log(), flags, keep)
    print(f"Wrote {flags.out / ('incidents.csv' if flags.no_report else 'report.html')}")
    if sender:
        sender.start()
        sender.finish()


def _appended(folder: Path, export: Log) -> Log:
    check_kind(folder, export.kind)
    note_skipped(export)
    return history.appended(folder, export)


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
    detection = local.detect(model, log, scored)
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
