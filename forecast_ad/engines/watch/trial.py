"""Whether a source is a replay, as its first rows show."""

import numpy as np

from forecast_ad.engines.watch.fingerprints import Fingerprints

_OPENING, _OPENINGS = 16, 32  # rows by which a source is known again; sources that are remembered
_EXACT, _LONGEST = 8, 2000  # fingerprints that show a replay; and rows in which they must


class Trial:
    def __init__(self, scored: Fingerprints, openings: list[list[int]], expects: str) -> None:
        """`openings` are the first keys of earlier sources. For `expects`, see `Memory.begin`."""
        self._scored, self._openings, self._expects = scored, openings, expects
        self._keys, self._time = np.zeros(0, np.uint64), np.zeros(0, np.int64)
        self._over, self.replay, self.doubtful = expects == "nothing", False, False
        self.opening: list[int] = []

    def hear(self, keys: np.ndarray, time: np.ndarray, size: int, telling: bool, old: bool) -> None:
        """Take in the next `size` rows. The arrays may go on beyond them. The first is `telling` if
        it cannot be like another by chance, and `old` if it is known to be replayed."""
        if not self._over:
            self._judge(
                np.append(self._keys, keys), np.append(self._time, time), size, telling, old
            )
        self.opening += keys[:size][: _OPENING - len(self.opening)].tolist()

    def _judge(
        self, keys: np.ndarray, time: np.ndarray, size: int, telling: bool, old: bool
    ) -> None:
        heard = len(self._keys)
        known, too_old = self._scored.counts(keys[:1])[0] > 0, self._scored.too_old(time[:1])[0]
        others = (one for one in self._openings if one is not self.opening)
        self.replay = bool(
            self._expects == "more"
            or old
            or (known and telling)
            or any(_opens_like(one, keys, time, too_old) for one in others)
            or self._repeats_exactly(keys, time)
        )
        if self.replay:
            self._scored.expect_again(self._keys)
        elif not heard:
            self._openings[:] = [*self._openings[1 - _OPENINGS :], self.opening]
        self.doubtful = bool(known) and not self.replay
        self._over = self.replay or not (known or too_old) or heard + size >= _LONGEST
        self._keys, self._time = keys[: heard + size], time[: heard + size]

    def _repeats_exactly(self, keys: np.ndarray, time: np.ndarray) -> bool:
        """Whether rows come just as often as before. A first and a last time may be cut short."""
        distinct, first, place = np.unique(keys, return_index=True, return_inverse=True)
        own = np.bincount(place[: len(self._keys)], minlength=len(first))
        before = self._scored.counts(distinct) - own
        exact, time = np.bincount(place) == before, time[first]
        end = time[before > 0].max(initial=time.min() - 1)
        parts = exact[time <= end], exact[(time > time.min()) & (time < end)]
        return any(part.sum() >= max(_EXACT, 0.9 * len(part)) for part in parts)


def _opens_like(opening: list[int], keys: np.ndarray, time: np.ndarray, too_old: bool) -> bool:
    """Whether the rows begin as an earlier source did, and further than they could by chance."""
    size = min(len(keys), len(opening))
    if size < 4 or keys[:size].tolist() != opening[:size]:
        return False
    return too_old or np.ptp(time[:size]) > 0 or (size >= 12 and len(set(opening[:size])) > 2)
