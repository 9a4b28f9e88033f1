"""What the forecaster of a window reads: a step for each of the windows before it."""

import numpy as np

from forecast_ad.core.rows import Rows
from forecast_ad.core.stage import Columns, Stage
from forecast_ad.features.ratings.next_window import expected_window
from forecast_ad.features.ratings.sliding import lag_record, lagged
from forecast_ad.features.ratings.window_raters import TRAITS

# A window's line, as of its last rating. The guess is the counts' at the window that follows.
_CAME, _TRUST, _GUESS = slice(2), slice(2, 3), slice(3, 7)
_UNSURE, _CROWD, _COMPANY = slice(7, 8), slice(8, 9), slice(9, 9 + TRAITS)
_CLIP, _GAIN = 3, 3  # deviations; and what brings a window's mean traits to about 1


def earlier_windows(size: int, lookback: int) -> Stage:
    """Adds `windows`: the lines of `lookback` windows and of the one that ends with this rating,
    NaN before the item's first. The latter `follows` a rating, or has no forecast."""
    lags = size * np.arange(lookback + 1)[::-1]

    def run(state: np.ndarray, rows: Rows) -> Columns:
        lines = np.c_[
            rows["average"], rows["entropy"], rows["trust"], expected_window(rows, size),
            np.sqrt(size / rows["support"]), rows["crowd"], rows["company"],
        ]  # fmt: skip
        windows = lagged(state, rows["item"], lines, lags)
        return {"windows": windows, "follows": np.isfinite(windows[:, -2, _GUESS.start])}

    layout, reads = lag_record(lags[0], _COMPANY.stop), "average entropy chances support trust"
    reads += " crowd company"
    return Stage("windows and company", "item", layout, run, reads=reads, adds="windows follows")


def of_the_next(windows: np.ndarray) -> np.ndarray:
    """One window on, to that of which nothing is known yet."""
    return np.concatenate([windows[:, 1:], np.full_like(windows[:, :1], np.nan)], axis=1)


def sequences(
    windows: np.ndarray, blind: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """The counts' guess at the last window, and the steps that lead to it.

    A step has a window's departure from that guess, as far as the item was trusted then, and the
    company of the window after it. Of the `blind` ones, the last company is hidden. The item's own
    level is left out: it would let a network tell a small log's items apart.
    """
    past, later, guess = windows[:, :-1], windows[:, 1:, _COMPANY].copy(), windows[:, -2, _GUESS]
    if blind is not None:
        later[blind, -1] = np.nan
    departures = (past[..., _CAME] - guess[:, None, :2]) / guess[:, None, 2:]
    parts = [
        departures.clip(-_CLIP, _CLIP) * past[..., _TRUST],
        np.isfinite(past[..., :1]),
        past[..., _UNSURE],
        past[..., _CROWD],
        _GAIN * later,
        np.isfinite(later[..., :1]),
    ]
    return guess, np.nan_to_num(np.concatenate(parts, axis=2, dtype=np.float32))
