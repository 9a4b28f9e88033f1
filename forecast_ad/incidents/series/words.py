"""The sentences about series, in `detect` and in `watch`."""

import numpy as np

from forecast_ad.core.rows import DAY, SECOND, iso
from forecast_ad.features.series.counters import PERIODS

_UNITS = {"day": DAY, "hour": DAY // 24, "minute": 60 * SECOND, "second": SECOND}


def moment(time: int) -> str:
    return iso(time)[:16].replace("T", " ") + " UTC"


def against(came: float, expected: float, per: int) -> str:
    """To three figures of the larger, or as many as show the difference. `per` is a counter's."""
    largest = max(abs(came), abs(expected)) or 1
    precision = min(largest / 100, abs(came - expected) / 3 or np.inf)
    came_as, expected_as = (_number(one, precision) for one in (came, expected))
    return f"{came_as}{f' {PERIODS[per]}' if per else ''}, where about {expected_as} was expected"


def absent(start: int, back: int, step: int) -> str:
    return f"No value came for {_span(back - start)}, though one is due every {_span(step, True)}."


def stopped(last: int, step: int) -> str:
    return f"No value has come since {moment(last)}, though one is due every {_span(step, True)}."


def frozen(value: float, count: int) -> str:
    return f"It stood at exactly {value:,.12g} for {count:,} values in a row."


def freezing(value: float, since: int) -> str:
    return f"It has stood at exactly {value:,.12g} since {moment(since)}."


def planned(plan: str) -> str:
    return f" That was to be expected: {plan}." * bool(plan)


def counters(names: list[str]) -> str:
    more = f" and {len(names) - 5:,} more" * (len(names) > 5)
    named = ", ".join(name[:100] for name in names[:5]) + more
    if len(names) == 1:
        return f"{named} is a counter, so it is judged by its rate, through resets."
    return f"These are counters, so they are judged by their rates, through resets: {named}."


def _number(value: float, precision: float) -> str:
    """Right to within that, and within a hundredth of itself."""
    decimals = -int(np.floor(np.log10(min(precision, abs(value) / 50 or np.inf))))
    if value and not 1e-6 < abs(value) < 1e15:
        return f"{value:.{min(max(decimals + int(np.log10(abs(value))) + 1, 3), 17)}g}"
    text = f"{value + 0.0:,.{max(decimals, 0)}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def _span(time: int, bare: bool = False) -> str:
    """In the largest unit that it fills twice, or just once. `bare` drops a one."""
    for unit, size in _UNITS.items():
        if abs(time / size - 1) < 0.05:
            return unit if bare else f"1 {unit}"
        if time >= 2 * size:
            return f"{round(time / size, 1 if time < 10 * size else 0):,g} {unit}s"
    return f"{time / SECOND:.3g} seconds"
