"""Times and accounts for inserted fakes that look like the log's own."""

from functools import cached_property

import numpy as np

from forecast_ad.core.names import ANONYMOUS, Names
from forecast_ad.core.rows import DAY, Rows

_NEARBY = 6  # rows


class Disguise:
    def __init__(self, rows: Rows, rng: np.random.Generator) -> None:
        self.rows, self.rng = rows, rng
        self.users = Names(rows.users.text)
        self._taken = set(rows.users.text)
        self.has_users = bool((rows["user"] != ANONYMOUS).any())

    @cached_property
    def resolution(self) -> int:
        """A log of dates gets dates; a log of whole seconds gets whole seconds."""
        return int(np.gcd.reduce(np.diff(self.rows["time"]), initial=DAY))

    @cached_property
    def _absences(self) -> np.ndarray:
        """Rows of the log between one rating of an account and its next."""
        order = np.argsort(self.rows["user"], kind="stable")
        gaps = np.diff(order)[np.diff(self.rows["user"][order]) == 0]
        return gaps if len(gaps) else np.ones(1, int)

    @cached_property
    def _ids(self) -> list[str]:
        return sorted(self.rows.users.text)

    def times(self, after: np.ndarray) -> np.ndarray:
        """For each row, a time shortly after it, so that fakes follow the site's rhythm.

        Fakes share a timestamp with another rating about as often as real ratings do.
        """
        time, last = self.rows["time"], len(self.rows) - 1
        reach = (time[np.minimum(after + _NEARBY, last)] - time[after]) // self.resolution
        tied = time[np.minimum(after + 1, last)] == time[after]
        return time[after] + self.rng.integers(reach + 1) * ~tied * self.resolution

    def borrowed(self, near: np.ndarray, raters: np.ndarray) -> np.ndarray:
        """Real accounts that have not rated the target, and are about to rate something else."""
        if not self.has_users:
            return np.full(len(near), ANONYMOUS, np.int32)
        found = np.full(len(near), ANONYMOUS, np.int32)
        for reach in np.geomspace(0.1, 2 * len(self.rows), 32).astype(int):
            waiting = np.flatnonzero(found == ANONYMOUS)
            if not len(waiting):
                return found
            picks = near[waiting] + self.rng.integers(-reach, reach + 1, len(waiting))
            picks += self.rng.choice(self._absences, len(waiting))
            users, first = np.unique(self.rows["user"][picks % len(self.rows)], return_index=True)
            free = ~np.isin(users, raters) & ~np.isin(users, found)
            found[waiting[first[free]]] = users[free]
        found[found == ANONYMOUS] = self.new((found == ANONYMOUS).sum())
        return found

    def new(self, count: int) -> np.ndarray:
        if not self.has_users:
            return np.full(count, ANONYMOUS, np.int32)
        names = []
        for _ in range(count):
            names.append(self._unused())
            self._taken.add(names[-1])
        return self.users.encode(names)

    def _unused(self) -> str:
        """The head of one real id and the tail of another; where those run out, the next number."""
        for _ in range(8):
            head, tail = (self._ids[at] for at in self.rng.integers(len(self._ids), size=2))
            cut = self.rng.integers(1, max(len(head), 2))
            if (name := head[:cut] + tail[cut:]) not in self._taken:
                return name
        stem = head.rstrip("0123456789")
        number = len(self._taken)
        while (name := stem + str(number).zfill(len(head) - len(stem))) in self._taken:
            number += 1
        return name
