"""How a sequential detector's signals share one budget of false alarms."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from forecast_ad.core.rows import Rows
from forecast_ad.detectors.thresholds import Tail, fit_tail
from forecast_ad.features.ratings import evidence

ALIGNED_AT = 25e-5
"""The rate at which the signals get exactly their shares."""
FEWEST = 4000
"""Held-back rows from which a log can tell its own false alarms."""
_SHARES = {"raters": 0.8, "counts": 0.15, "density": 0.05}  # of what the odds leave
_HONEST_SLOPE = 2.0  # the signals are log likelihood ratios, whose tail has a slope of about 1
_DOUBTED = 1.0  # a history that would raise the odds' level by more holds real campaigns


@dataclass
class Line:
    """A signal passes `level` at its share of the budget; `level + slope` e times less often."""

    level: float
    slope: float

    def at(self, rate: float) -> float:
        return self.level + self.slope * np.log(ALIGNED_AT / rate)


@dataclass
class SignalDefaults:
    """What holds of a detector's signals on any log."""

    lines: dict[str, Line]
    """Of those that need no training."""
    odds_share: float
    """Of the false alarms, at most, where a network was trained on the raters."""
    sure: float
    """The evidence of the counts beyond which, without such a network, it hardly grows."""


def share_out(
    rows: Rows, held: np.ndarray, signals: Sequence[str], window: int, defaults: SignalDefaults
) -> dict[str, Line]:
    """The odds take what they can use of their share, and the other signals the rest."""
    ordered = [name for name in _SHARES if name in signals]
    lines, left, last = {}, ALIGNED_AT, {}
    if "odds" in signals:
        tail, share = _tail(rows, "odds"), defaults.odds_share  # they have seen none of the history
        own = defaults.lines["odds"]
        level = np.clip(tail.level(ALIGNED_AT * share), own.level, own.level + _DOUBTED)
        last = {"odds": Line(float(level), own.slope)}
        left -= min(tail.rate(level), share * ALIGNED_AT)
    rows = rows.take(held)
    for name in ordered:
        tail = _tail(rows, name)
        rate = left * _SHARES[name] / sum(_SHARES[other] for other in ordered)
        least = -np.log(rate * window) if name == "density" else evidence.least_threshold(rate)
        lines[name] = Line(max(tail.level(rate), least), max(tail.slope, 1.0))
    return lines | last


def _tail(rows: Rows, signal: str) -> Tail:
    tail = fit_tail(rows, rows[signal], honest_slope=_HONEST_SLOPE)
    assert tail is not None
    return tail


def alignment(lines: dict[str, Line]) -> dict[str, list[float]]:
    """The gain and shift that put each signal on the first one's scale."""
    first = next(iter(lines.values()))
    return {
        name: [first.slope / own.slope, first.level - own.level * first.slope / own.slope]
        for name, own in lines.items()
    }
