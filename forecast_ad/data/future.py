"""A mistyped date far in the future would end all that is running, so its row is set aside."""

import numpy as np

from forecast_ad.core.rows import DAY, now

AHEAD = "dated far in the future"
_LEAP = 14 * DAY  # a shorter one ends no incident


def present() -> int:
    """The latest time that is not far in the future."""
    return now() + _LEAP


def is_future(time: np.ndarray) -> np.ndarray:
    return time > present()


def beyond_reach(time: np.ndarray, before: np.ndarray | int) -> np.ndarray:
    """Whether a time is in the future, and no log would go on to it from the one before."""
    return is_future(time) & (time > before + _LEAP)


def are_strays(future: np.ndarray, latest: int, size: int) -> bool:
    """Of a whole log: its times in the future, its latest other one, and its number of rows.
    Made-up data may well run on into the future."""
    few = len(future) <= max(size / 100, min(3, size / 3))
    return few and bool(beyond_reach(future, latest).all())
