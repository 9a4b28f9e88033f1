"""From what the network says of each day, to runs of days."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from forecast_ad.hindsight.days import ALL, Days
from forecast_ad.hindsight.network import DayChances, read_days

NUKE, PUSH, SURGE, LAUNCH, TAKEOVER, DECLINE, RECOVERY = range(7)
LULL = 3
"""Days without a crowd that do not end its event."""
FEWEST = 30
"""Extra ratings that are told without an alarm."""
_LONG = 14  # rated days
_LIKELY, _POSSIBLE = 0.5, 0.35


class Event(NamedTuple):
    kind: int
    lines: slice
    """Of the table of days."""


def read_events(days: Days, dates: np.ndarray, reading: DayChances) -> list[Event]:
    """Of one item. A long surge is also read by itself, as the normal of any campaign amid it, and
    that may change the `reading`."""
    sizes = days.counts[:, ALL]
    for kind, lines in (found := list(events(reading, dates, sizes))):
        if kind == SURGE and lines.stop - lines.start >= _LONG:
            inner = read_days(days.part(lines))
            better = inner.inside[:, :SURGE] > np.maximum(reading.inside[lines, :SURGE], _LIKELY)
            np.copyto(reading.inside[lines, :SURGE], inner.inside[:, :SURGE], where=better)
            np.copyto(reading.fake[lines], inner.fake, where=better)
            found = list(events(reading, dates, sizes)) if better.any() else found
    return found


def events(reading: DayChances, dates: np.ndarray, sizes: np.ndarray) -> Iterator[Event]:
    """A crowd is of its likeliest kind, and also of any other that is likely on some of its days.
    So a bombing, its answer and a sale can overlap."""
    chances, (crowded, first) = reading.inside[:, : LAUNCH + 1], reading.crowd.T > _LIKELY
    if not crowded.any():
        return

    def runs(marked: np.ndarray) -> list[np.ndarray]:
        lines = np.flatnonzero(marked)
        cuts = (np.diff(dates[lines]) > LULL + 1) & ((np.diff(lines) > 1) | first[lines[1:]])
        return np.split(lines, np.flatnonzero(cuts) + 1) if len(lines) else []

    sure = (chances > _LIKELY) & crowded[:, None]
    for lines in runs(crowded):
        kind = (sizes[lines] @ chances[lines]).argmax()
        sure[lines, kind] |= ~sure[lines].any(1)
    possible = crowded[:, None] & (sure | (chances > _POSSIBLE))
    for kind in NUKE, PUSH, LAUNCH, SURGE:
        for own in runs(possible[:, kind]):
            if sure[own, kind].any():
                yield Event(kind, slice(own[0], own[-1] + 1))
