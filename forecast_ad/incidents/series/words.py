"""The sentences about series, in `detect` and in `watch`."""

import numpy as np

from forecast_ad.core.rows import DAY, SECOND, iso
from forecast_ad.features.series.counters import PERIODS
from forecast_ad.features.series.noise import FLAT, STOP, SWING

_UNITS = {"day": DAY, "hour": DAY // 24, "minute": 60 * SECOND, "second": SECOND}
_CHANGES = {STOP: "It has stayed at 0", FLAT: "It has gone nearly flat", SWING: "It swings more"}
MAY_BE_UNFINISHED = " That is the last value, and its interval may be unfinished."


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


def cut_off(last: int) -> str:
    return f" It had not passed when the series stopped, at {moment(last)}."


def frozen(value: float, count: int) -> str:
    return f"It stood at exactly {value:,.12g} for {count:,} values in a row."


def freezing(value: float, since: int) -> str:
    return f"It has stood at exactly {value:,.12g} since {moment(since)}."


def zeros(usual: float, count: int, span: int, counted: bool) -> str:
    """Values that are `counted` can be added up."""
    due = f" In those {_span(span)}, about {usual * count:,.0f} were due." * counted
    return f"It fell to {against(0, usual, 0)}. It lasted {count:,} values.{due}"


def noise(kind: int, now: float, before: float) -> str:
    now_as, before_as = (_number(one, one / 20 or 1) for one in (now, before))
    return f"{_CHANGES[kind]}: its noise is about {now_as}, where it was {before_as}."


def reach(low: float, high: float) -> str:
    low_as, high_as = (_number(one, (high - low) / 20 or 1) for one in (low, high))
    return f" It ran between {low_as} and {high_as}."


def changing(kind: int, since: int) -> str:
    return f"{_CHANGES[kind]} since {moment(since)}."


def unfinished(names: list[str]) -> str:
    return f"The last interval is not over yet, so its low value is not judged: {_listed(names)}."


def planned(plan: str) -> str:
    return f" That was to be expected: {plan}." * bool(plan)


def counters(names: list[str]) -> str:
    named = _listed(names)
    if len(names) == 1:
        return f"{named} is a counter, so it is judged by its rate, through resets."
    return f"These are counters, so they are judged by their rates, through resets: {named}."


def _listed(names: list[str]) -> str:
    more = f" and {len(names) - 5:,} more" * (len(names) > 5)
    return ", ".join(name[:100] for name in names[:5]) + more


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
