"""forecast-ad watch"""

import json
import logging
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

from forecast_ad.cli.inputs import config_of, data_of
from forecast_ad.core.errors import InputError
from forecast_ad.data.log import Log
from forecast_ad.data.writers.files import check_folder
from forecast_ad.data.writers.tables import check_table_name
from forecast_ad.engines.watch.job import watch
from forecast_ad.model.storage import load_model

_notes = logging.getLogger(__name__)


def run(flags: SimpleNamespace) -> None:
    config = config_of(flags)
    check_folder(flags.state)
    scores = Path(flags.scores) if flags.scores else None
    if scores:
        check_table_name(scores)
    model = load_model(flags.model).configured(config.false_alarms, config.accelerator)

    def history() -> Log:
        try:
            return Log(data_of(flags.history), config, growing=True)
        except InputError:
            if not config.columns:
                raise
        own = replace(config, columns=None)  # those were the stream's
        return Log(data_of(flags.history), own, growing=True)

    rows = watch(
        model,
        flags.file,
        flags.state,
        lambda alert: print(json.dumps(alert) + "\n", end="", flush=True),
        config,
        follow=flags.follow,
        scores=scores,
        history=history if flags.history else None,
    )
    _notes.info(f"The input has ended, at row {rows:,}.")
