"""forecast-ad watch"""

import json
import logging
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from forecast_ad.cli.inputs import config_of, data_of, note_unused, receivers_of
from forecast_ad.core.errors import InputError
from forecast_ad.data.log import Log
from forecast_ad.data.writers.files import check_folder
from forecast_ad.data.writers.tables import check_table_name
from forecast_ad.engines.watch.alerts import Alert
from forecast_ad.engines.watch.job import watch
from forecast_ad.model.storage import load_model
from forecast_ad.notify import outbox
from forecast_ad.notify.sender import Sender

_notes = logging.getLogger(__name__)


def run(flags: SimpleNamespace) -> None:
    config = config_of(flags)
    if flags.query and not flags.history:
        raise InputError("--query reads the --history. The stream itself is a file or stdin.")
    check_folder(flags.state)
    told = receivers_of(flags)
    scores = Path(flags.scores) if flags.scores else None
    if scores:
        check_table_name(scores)
    model, config = config.applied(load_model(flags.model))
    note_unused(config, model)

    def history() -> Log:
        try:
            return Log(data_of(flags.history), config, growing=True)
        except InputError:
            if not config.columns:
                raise
        own = replace(config, columns=None)  # those were the stream's
        return Log(data_of(flags.history), own, growing=True)

    def alert(alerts: list[Alert]) -> None:
        begun = {
            f"{one['event']} {one['id']}": one["message"]
            for one in alerts
            if one["event"] != "close" and "planned" not in one
        }
        if sender and begun:
            sender.put(begun)
        for one in alerts:
            print(json.dumps(one) + "\n", end="", flush=True)

    sender, path = None, flags.state / outbox.NAME
    if told or path.exists():  # what comes meanwhile waits for the receivers of earlier runs
        outbox.prepare(path)
        waiting = outbox.Outbox(path, [receiver.name for receiver in told], flags.hand_over)
        sender = Sender(waiting, told, "forecast-ad watch", digest=False)
    more: dict[str, Any] = {"history": history if flags.history else None}
    with ExitStack() as stack:
        if flags.metrics:
            from forecast_ad.engines.watch.metrics import Metrics

            metrics = Metrics(sender.outbox.count if sender else lambda: 0)
            stack.enter_context(metrics.served(flags.metrics))
            more["observe"] = metrics.update
        rows = watch(
            model, flags.file, flags.state, alert, config, follow=flags.follow, scores=scores,
            ready=sender.start if sender else lambda: None, **more,
        )  # fmt: skip
    _notes.info(f"The input has ended, at row {rows:,}.")
    if sender:
        sender.finish()
