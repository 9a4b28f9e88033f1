"""An alert in a sentence, with the numbers that it rests on."""

from typing import Any

import numpy as np

from forecast_ad.core.compiled import inlined, kernel, visit
from forecast_ad.core.rows import DAY, SECOND, Rows, micros
from forecast_ad.core.stage import Columns, Stage, record
from forecast_ad.incidents.ratings.item import NORMAL
from forecast_ad.incidents.series import words
from forecast_ad.model.fitted import Model

_RECENT, _FEWEST = 30, 3
_MARKS, _CALM = 6, 2 * 24 * 60  # of the ordinary rows so far; and minutes after an alarm
_RECORD = record(
    seen="i8", total="f8", value=("f4", _RECENT), minute=("i4", _RECENT),
    eventful=("f8", 2), until="i8", alarmed="i4", days="i4", marks=("f8", (_MARKS, 2)),
)  # fmt: skip
_QUOTED = 150  # characters
_MINUTE = 60 * SECOND


def recent(threshold: float) -> Stage:
    """On an alarm, adds `lately`: the last rows that depart most from those before, downward and
    upward. For each: their number, mean and minutes, and the number and mean of the normal.
    As with hindsight, that is the ordinary rows of the last days, without those of incidents."""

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


def copying(alert: dict[str, Any]) -> str:
    text = alert["text"][:_QUOTED] + "…" * (len(alert["text"]) > _QUOTED)
    who = "and other items are" if alert["across_items"] else "is"
    return (
        f"{_name(alert)} {who} getting copied reviews: {alert['copies']:,} since "
        f'{_moment(alert["start"])}, such as "{text}"'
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
        calm = not own.alarmed or abs(minute[row] - own.alarmed) > _CALM
        if calm and minute[row] // 1440 != own.minute[(own.seen - 1) % _RECENT] // 1440:
            _mark(own)
        own.value[own.seen % _RECENT], own.minute[own.seen % _RECENT] = value[row], minute[row]
        own.seen, own.total = own.seen + 1, own.total + value[row]
        length, widest = 1 - calm, 0.0
        for side in range(2 * alarm[row]):
            gap = _widest(own, 2 * side - 1, found[row, 5 * side :])
            if gap > widest:
                length, widest = int(found[row, 5 * side]), gap
        for back in range(min(length, own.seen - own.until)):
            own.eventful[0] += 1
            own.eventful[1] += own.value[(own.seen - 1 - back) % _RECENT]
        own.until = own.seen if length else own.until
        own.alarmed = minute[row] if alarm[row] else own.alarmed
    return found


@inlined
def _mark(own: Any) -> None:
    """The oldest mark is where the normal begins."""
    own.days += 1
    if own.days % (NORMAL // (_MARKS - 1)) == 0:
        for part, whole in enumerate((float(own.seen), own.total)):
            for at in range(_MARKS - 1):
                own.marks[at, part] = own.marks[at + 1, part]
            own.marks[-1, part] = whole - own.eventful[part]


@inlined
def _widest(own: Any, sign: int, run: np.ndarray) -> float:
    earlier = own.seen - own.eventful[0] - own.marks[0, 0]
    rest, total, best = own.total - own.eventful[1] - own.marks[0, 1], 0.0, -np.inf
    for size in range(1, min(own.seen, _RECENT) + 1):
        at = (own.seen - size) % _RECENT
        total += own.value[at]
        if size <= own.seen - own.until:
            earlier, rest = earlier - 1, rest - own.value[at]
        usual = rest / earlier if earlier > 0 else np.nan
        gap = sign * (total / size - usual) * np.sqrt(size)
        if size <= _FEWEST or gap > best:
            best, run[0], run[1], run[3], run[4] = gap, size, total / size, earlier, usual
            run[2] = own.minute[(own.seen - 1) % _RECENT] - own.minute[at]
    return best
