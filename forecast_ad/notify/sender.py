"""Sends an outbox's messages, in threads that no scoring waits for."""

import logging
import threading
import time
from collections.abc import Iterator
from contextlib import suppress

from forecast_ad.core.errors import printable
from forecast_ad.notify.outbox import Message, Outbox
from forecast_ad.notify.receivers import Receiver

_LINES = 20  # of one message
_PAUSES = (1.0, 60.0)  # seconds before a second try, and between later ones at most
_PATIENCE = 20.0  # seconds that a command waits at its end
_DOWN = 10  # so many refusals in a row are the receiver's fault, and not the messages'
_notes = logging.getLogger(__name__)


class Sender:
    def __init__(self, outbox: Outbox, receivers: list[Receiver], title: str, digest: bool) -> None:
        """A `digest` is one message for all that wait, and only counts those beyond its lines."""
        self.outbox = outbox
        self._title, self._digest = printable(title), digest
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
        self.outbox.put(messages)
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

    def _deliver(self, number: int, receiver: Receiver) -> None:
        pause, wake = 0.0, self._wakes[number]
        while True:
            wake.clear()
            last, done = self._ending, False
            with suppress(OSError):
                done = self._send_all(receiver)
            if not done and not pause:
                _notes.warning(
                    f"Receiver {number + 1} is out of reach, refuses a message or redirects. "
                    "What it has not taken waits."
                )
            if last or (self._ending and not done):
                return
            pause = 0 if done else min(max(2 * pause, _PAUSES[0]), _PAUSES[1])
            wake.wait(pause or None)

    def _send_all(self, receiver: Receiver) -> bool:
        """If they fail together, they go without those refused before, and then singly."""
        if self._send(receiver, waiting := self.outbox.waiting(receiver.name)):
            return True
        if any(one.refusals for one in waiting):
            self._send(
                receiver, [one for one in self.outbox.waiting(receiver.name) if not one.refusals]
            )
        failures, waiting = 0, self.outbox.waiting(receiver.name)
        for message in sorted(waiting, key=lambda one: one.refusals):
            if len(waiting) > 1 and self._send(receiver, [message]):
                failures = 0
                continue
            self.outbox.refused(message)
            if (failures := failures + 1) == _DOWN:
                break
        return not self.outbox.waiting(receiver.name)

    def _send(self, receiver: Receiver, messages: list[Message]) -> bool:
        for text, numbers in self._parts(receiver, messages):
            if not receiver.post(receiver.plain(self._title), text):
                return False
            self.outbox.sent(numbers)
        return True

    def _parts(
        self, receiver: Receiver, messages: list[Message]
    ) -> Iterator[tuple[str, list[int]]]:
        """As many lines at a time as the receiver takes, with the numbers of their messages."""
        lines = []
        for message in messages:
            text, *link = message.text.split("\n")
            lines.append(("\n".join([receiver.plain(text), *link]), [message.number]))
        if self._digest and (rest := [one.number for one in messages[_LINES:]]):
            lines[_LINES:] = [(f"And {len(rest):,} more.", rest)]
        while lines:
            (text, numbers), *lines = lines
            while lines and (self._digest or len(numbers) < _LINES):
                longer = f"{text}\n\n{lines[0][0]}"
                if not receiver.takes(f"{self._title}\r\n{longer}"):
                    break
                text, numbers = longer, numbers + lines.pop(0)[1]
            yield text, numbers
