"""Sends an outbox's messages through Apprise, in threads that no scoring waits for."""

import logging
import os
import re
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from forecast_ad.core.errors import InputError, printable
from forecast_ad.notify.outbox import Outbox

VARIABLE = "FORECAST_AD_NOTIFY"
_LINES = 20  # of one message
_PAUSES = (1.0, 60.0)  # seconds before a second try, and between later ones at most
_SLOW = 60.0  # seconds for an answer; to give up sooner would send a message twice
_PATIENCE = 20.0  # seconds that a command waits at its end
_notes = logging.getLogger(__name__)


def receivers(urls: list[str] | None) -> list[Any]:
    """Those of the flags, or else of the variable. A URL holds secrets, so nothing repeats it."""
    if not (urls := urls or os.environ.get(VARIABLE, "").split()):
        return []
    import apprise

    logging.getLogger("apprise").disabled = True
    found = []
    for number, url in enumerate(urls, 1):
        # Any other web address is a webhook. Apprise passes on the keys that start with a dash.
        address, mark, query = url.partition("?")
        forms = url, re.sub("^http", "json", address) + mark + re.sub(r"(^|&)(?=.)", r"\1-", query)
        if (service := next(filter(None, map(apprise.Apprise.instantiate, forms)), None)) is None:
            raise InputError(
                f"Notification URL {number} is not one that Apprise knows. It looks like "
                "slack://TOKEN, mailto://USER:PASSWORD@HOST or https://HOST/PATH."
            )
        if "rto=" not in url:
            service.socket_read_timeout = _SLOW
        found.append(apprise.Apprise(service))
    return found


class Courier:
    def __init__(self, folder: Path, receivers: list[Any], title: str, digest: bool) -> None:
        """A `digest` is one message for all that wait, and only counts those beyond its lines."""
        self.outbox, self._title, self._digest = Outbox(folder, len(receivers)), title, digest
        self._ending, self._wakes = False, [threading.Event() for _ in receivers]
        self._threads = [
            threading.Thread(target=self._deliver, args=one, daemon=True)
            for one in enumerate(receivers)
        ]

    def start(self) -> None:
        for thread in self._threads:
            thread.start()

    def put(self, messages: dict[str, str]) -> None:
        """A key that has been put before is passed over."""
        self.outbox.put({key: printable(text) for key, text in messages.items()})
        for wake in self._wakes:
            wake.set()

    def finish(self) -> None:
        """Try once more."""
        self._ending, deadline = True, time.monotonic() + _PATIENCE
        self.put({})
        for thread in self._threads:
            thread.join(max(deadline - time.monotonic(), 0))
        if count := self.outbox.count():
            _notes.warning(f"Not yet sent: {count:,}. The next run with --notify tries again.")

    def _deliver(self, number: int, receiver: Any) -> None:
        pause, wake = 0.0, self._wakes[number]
        while True:
            wake.clear()
            last, done = self._ending, False
            with suppress(OSError):
                done = self._send_all(number, receiver)
            if not done and not pause:
                _notes.warning(f"Receiver {number + 1} does not take messages. They wait.")
            if last or (self._ending and not done):
                return
            pause = 0 if done else min(max(2 * pause, _PAUSES[0]), _PAUSES[1])
            wake.wait(pause or None)

    def _send_all(self, number: int, receiver: Any) -> bool:
        while waiting := self.outbox.waiting(number):
            numbers = list(waiting)[: None if self._digest else _LINES]
            lines = [waiting[one] for one in numbers[:_LINES]]
            lines += [f"And {len(numbers) - _LINES:,} more."] * (len(numbers) > _LINES)
            if not receiver.notify("\n\n".join(lines), self._title, "warning", body_format="text"):
                return False
            self.outbox.sent(numbers)
        return True
