"""An alert in a sentence, with the numbers that it rests on."""

from typing import Any

import numpy as np

from forecast_ad.core.compiled import kernel, visit
from forecast_ad.core.rows import DAY, SECOND, Rows, micros
from forecast_ad.core.stage import Columns, Stage, record
from forecast_ad.incidents.series import words
from forecast_ad.model.fitted import Model

_RECENT, _FEWEST = 30, 3
_RECORD = record(seen="i8", total="f8", value=("f4", _RECENT), minute=("i4", _RECENT))
_MINUTE = 60 * SECOND


def recent(threshold: float) -> Stage:
    """On an alarm, adds `lately`: the last rows that depart most from those before, downward and
    upward. For each: their number, mean and minutes, and the earlier rows' number and mean."""

    def run(state: np.ndarray, rows: Rows) -> Columns:
        alarm, minute = rows["score"] > threshold, (rows["time"] // _MINUTE).astype(np.int32)
        return {"lately": _runs(state, rows["item"], minute, rows["value"], alarm)}

    return Stage("lately", "item", _RECORD, run, reads="score", adds="lately")


def opening(alert: dict[str, Any], rows: Rows, at: int, model: Model) -> str:
    when = f"as of {_moment(alert['timestamp'])}"
    if "drivers" in alert:
        led, score = ", ".join(alert["drivers"]), alert["score"]
        return f"The series stopped moving together, led by {led}, {when} (score {score:.3g})."
    size, mean, minutes, earlier, usual = rows["lately"][at].reshape(2, -1)[int(rows["rising"][at])]
    if not model.terms.rated:
        due = rows["expected"][at] if "expected" in rows else np.nan
        due = usual if np.isnan(due) else due
        if "measure" in rows and rows["per"][at]:
            told = words.against(rows["measure"][at], due, rows["per"][at])
            return f"The rate of {_name(alert)} is {told}, {when}."
        value = rows["value"][at]
        told = words.against(value, due, 0) if np.isfinite(due) else f"{value:,.5g}"
        return f"{_name(alert)} is at {told}, {when}."
    shown = model.scale.average
    before = f", against {shown(usual)} for the {earlier:,.0f} before" if earlier else ""
    return (
        f"{_name(alert)} is being rated {'up' if rows['rising'][at] else 'down'}: its last "
        f"{size:.0f} ratings came within {_span(minutes)} and average {shown(mean)}{before}, "
        f"{when}."
    )


def closing(alert: dict[str, Any]) -> str:
    first, last = _moment(alert["first_alarm"]), _moment(alert["last_alarm"])
    return (
        f"{_name(alert)} is calm again. Its alarms ran from {first} to {last}, with a highest "
        f"score of {alert['score']:.3g}."
    )


def surging(alert: dict[str, Any]) -> str:
    return (
        f"{_name(alert)} has a surge: {alert['ratings']:,} ratings since "
        f"{_moment(alert['start'])}, where about {alert['expected']:,.0f} were expected."
    )


def _name(alert: dict[str, Any]) -> str:
    name = alert.get("item") or alert["series"]
    return "The item" if name == "item" else name[:100]


def _moment(time: str) -> str:
    return words.moment(micros(time))


def _span(minutes: float) -> str:
    """Rounded up. Dates alone are up to a day apart."""
    unit, size = ("hour", 60) if 0 < minutes < DAY // _MINUTE else ("day", DAY // _MINUTE)
    count = int(abs(minutes) // size) + 1
    return f"{count:,} {unit}{'s' * (count > 1)}"


@kernel
def _runs(
    state: np.ndarray, item: np.ndarray, minute: np.ndarray, value: np.ndarray, alarm: np.ndarray
) -> np.ndarray:
    found = np.zeros((len(item), 10), np.float32)
    for row in range(len(item)):
        own = visit(state, item, row)
        own.value[own.seen % _RECENT], own.minute[own.seen % _RECENT] = value[row], minute[row]
        own.seen, own.total = own.seen + 1, own.total + value[row]
        for side in range(2 * alarm[row]):
            total, best = 0.0, -np.inf
            for size in range(1, min(own.seen, _RECENT) + 1):
                at, earlier = (own.seen - size) % _RECENT, own.seen - size
                total += own.value[at]
                usual = (own.total - total) / earlier if earlier else np.nan
                gap = (2 * side - 1) * (total / size - usual) * np.sqrt(size)
                if size <= _FEWEST or gap > best:
                    best, run = gap, found[row, 5 * side :]
                    run[0], run[1], run[2] = size, total / size, minute[row] - own.minute[at]
                    run[3], run[4] = earlier, usual
    return found
