"""A watch's own health, for Prometheus."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from prometheus_client import CollectorRegistry, Counter, Gauge, start_http_server

from forecast_ad.core.errors import InputError
from forecast_ad.core.rows import SECOND
from forecast_ad.engines.watch.watcher import Outcome, Watcher


class Metrics:
    def __init__(self, waiting: Callable[[], int]) -> None:
        self.registry = CollectorRegistry()
        own: dict = {"namespace": "forecast_ad", "registry": self.registry}
        self._scored = Counter("rows_scored", "Rows scored since the start.", **own)
        self._aside = Counter("rows_set_aside", "Rows set aside since the start.", **own)
        self._open = Gauge("open_incidents", "Incidents that are open.", **own)
        self._last = Gauge("last_row_timestamp_seconds", "The last scored row's own time.", **own)
        self._heard = Gauge("last_arrival_timestamp_seconds", "When a row last came.", **own)
        Gauge("messages_waiting", "Messages that are not yet sent.", **own).set_function(waiting)

    def update(self, watcher: Watcher, outcome: Outcome | None) -> None:
        self._open.set(len(watcher.alerts.open))
        self._last.set(watcher.notes.get("clock", [0])[-1] / SECOND)
        if outcome:
            self._scored.inc(len(outcome.scored))
            self._aside.inc(sum(map(len, outcome.set_aside.values())))
            self._heard.set_to_current_time()

    @contextmanager
    def served(self, address: str) -> Iterator[None]:
        found = re.fullmatch(r"(?:\[?(.+?)\]?:|:)?(\d{1,5})", address)
        if not found or not 0 < int(found[2]) < 1 << 16:
            raise InputError(f"--metrics takes PORT or HOST:PORT, not {address!r}.")
        try:
            server, _ = start_http_server(int(found[2]), found[1] or "127.0.0.1", self.registry)
        except OSError as error:
            raise InputError(f"Cannot serve metrics on {address}: {error.strerror}.") from None
        try:
            yield
        finally:
            server.shutdown()
            server.server_close()
