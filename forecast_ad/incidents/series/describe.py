"""Describes the incidents of one series, or of aligned series judged together."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from forecast_ad.core.grouping import each_item
from forecast_ad.core.rows import DAY, SECOND, Rows, by_item
from forecast_ad.core.stage import State, step
from forecast_ad.features.series.pace import PACE
from forecast_ad.incidents.ids import incident_id
from forecast_ad.incidents.incident import Incident, LogFacts
from forecast_ad.incidents.series import silences, words
from forecast_ad.incidents.series.changes import change
from forecast_ad.incidents.series.charts import CONTEXT, chart
from forecast_ad.incidents.series.harm import usual_size, weigh
from forecast_ad.incidents.series.spells import FROZEN, SILENCE, has_stopped, spells
from forecast_ad.incidents.tracker import direction, drivers
from forecast_ad.model.fitted import Model
from forecast_ad.model.forecasts import BAND

_WEEK, _WEEKS = 7 * DAY, 2
_UNUSUAL = 3.0  # deviations
_EARLIER = 4  # rows before an alarm in which its cause is sought
_FAINT = 0.1  # of an incident's largest miss: less than that is not part of it


def describe_series(rows: Rows, model: Model, log: LogFacts) -> list[Incident]:
    """The rows stand series by series, unless all are judged together."""
    parts = [rows] if model.method.scope == "all" else each_item(rows)
    return [found for part in parts for found in _incidents(part, model, log)]


def _incidents(rows: Rows, model: Model, log: LogFacts) -> list[Incident]:
    (order, offsets), drawn = by_item(rows), rows
    if model.method.scope == "all":  # a time step's score lies on any one of its rows
        score = pd.Series(rows["score"]).groupby(rows["time"]).transform("max")
        drawn = rows.assign(score=score.to_numpy())
    series, found, lasting = {}, list[Incident](), list[Incident]()
    for code in np.flatnonzero(np.diff(offsets)):
        name, own = rows.items.text[code], drawn.take(order[offsets[code] : offsets[code + 1]])
        own, pace = _prepared(own, model)
        series[name] = own
        for spell in spells(own):
            if spell.kind != SILENCE:
                lasting.append((silences.freeze if spell.kind == FROZEN else change)(own, spell))
            elif absence := silences.absence(own, spell):
                found.append(absence)
        if name in log.horizons and has_stopped(pace, log.horizons[name]):
            found.append(silences.stop(own, pace, log.horizons[name]))
    alarmed = list(_alarmed(rows, series, model))
    for unscored in lasting:
        # A value that jumps and then sticks is told by the jump.
        during = [one for one in alarmed if _overlap(one.line, unscored.line)]
        if unscored.line["direction"] != FROZEN:  # what alarmed once it was known is more than that
            during = [
                one for one in during if one.line["first_alarm"] <= unscored.line["first_alarm"]
            ]
        elif any(one.line["first_alarm"] < unscored.line["start"] for one in during):
            continue
        alarmed = [one for one in alarmed if all(one is not other for other in during)]
        found.append(unscored)
    sizes = {name: usual_size(part) for name, part in series.items()}
    for incident in (found := found + alarmed):
        line = incident.line
        name = line["series"] if line["series"] in series else next(iter(series))
        plan, last = _plan(line, series[name], model, log), int(series[name]["time"][-1])
        if line["direction"] == SILENCE:
            last = log.horizons.get(name, last)
        elif line["running"] and log.end - last > silences.FEW_STEPS * incident.step:
            line |= {"running": False, "end": last, "reason": line["reason"] + words.cut_off(last)}
        weigh(incident, series[name], last, sizes[name])
        line |= {"planned": plan, "reason": line["reason"] + words.planned(plan)}
    return found


def _prepared(rows: Rows, model: Model) -> tuple[Rows, np.ndarray]:
    """With the columns of `PACE`, and its last record; and with a `measure` in one unit."""
    state: State = {}
    rows = step([model.first_stage(), PACE], state, rows)
    per = rows.columns.get("per", np.zeros(len(rows), int))
    measure = rows.columns.get("measure", rows["value"])
    expected = rows.columns.get("expected", np.full(len(rows), np.nan))
    return rows.assign(per=per, measure=measure, expected=expected), state[PACE.name][
        rows["item"][0]
    ]


def _alarmed(rows: Rows, series: dict[str, Rows], model: Model) -> Iterator[Incident]:
    alarms = np.flatnonzero(rows["incident"])
    groups = np.split(alarms, np.flatnonzero(np.diff(rows["incident"][alarms])) + 1)
    groups = [group for group in groups if len(group)]
    edges = [rows["time"][group[0]] for group in groups[1:]] + [np.iinfo(np.int64).max]
    since, previous = np.iinfo(np.int64).min, None
    for group, until in zip(groups, edges, strict=False):
        peak, rising = group[rows["score"][group].argmax()], rows["rising"][group[0]]
        named, opened = drivers(model, rows, peak), rows["time"][group[0]]
        name = named[0] if named else rows.items.text[rows["item"][0]]
        own = series.get(name) or next(iter(series.values()))
        first, last = (
            np.searchsorted(own["time"], rows["time"][group[[0, -1]]], "right").clip(1) - 1
        )
        room = np.searchsorted(own["time"], [since, until])
        found = _describe(own, first, last, range(*room), rising, model)
        since = (found.line["end"] or opened) + 1
        if not named and (
            _was_a_habit(own, found.line) or _is_recovery(found, previous) or _is_echo(own, found)
        ):
            continue
        previous = found.line
        found.line |= {
            "incident": incident_id("" if named else name, opened, rising),
            "series": name,
            "first_alarm": opened,
            "peak_score": rows["score"][peak],
            "drivers": ", ".join(named),
        }
        if named:
            found.line["reason"] = f"The series stopped moving together, led by {', '.join(named)}."
        yield found


def _describe(
    rows: Rows, first: int, last: int, room: range, rising: bool, model: Model
) -> Incident:
    """Of the alarms from one row to another. The event may reach as far as the `room`."""
    low, high = max(first - 2 * CONTEXT, 0), max(last + CONTEXT, room.stop)
    size, rows = len(rows), rows.take(slice(low, high))
    first, last = first - low, last - low
    value, time = np.where(rows["per"] == rows["per"][first], rows["measure"], np.nan), rows["time"]
    before = slice(max(first - CONTEXT, 0), max(first, 1))
    level = pd.Series(value[before]).median()
    expected = np.where(np.isnan(rows["expected"]), np.nan_to_num(level), rows["expected"])
    miss = np.nan_to_num(value - expected)

    opened, sign = first, 1 if rising else -1
    largest = np.abs(miss[first : last + 1]).max()
    earlier = np.arange(max(first - _EARLIER, room.start - low, 0), first)
    cause = earlier[np.abs(miss[earlier]).argmax()] if len(earlier) else first
    # The way back can raise the alarm, after a value that had no score yet or just too low a one.
    if cause < first and abs(miss[cause]) > max(largest, _UNUSUAL * _deviation(miss[before])):
        first, largest, sign = cause, abs(miss[cause]), int(np.sign(miss[cause]))
    alarmed = miss[first : last + 1]
    sign = sign if 3 * (sign * alarmed).max() >= largest else -sign
    least = max(_UNUSUAL * _deviation(miss[before]), _FAINT * largest)
    # A detector may still be alarmed when the values are back, or overshoot on their way.
    telling = (sign * alarmed >= min(least, largest / 3)) | (np.abs(alarmed) == largest)
    last = first + np.flatnonzero(telling)[-1]
    off = (sign * miss > least) & (rows["gap"] == 0)
    off &= (np.arange(len(rows)) < last + CONTEXT) | (time < time[last] + DAY)
    off[last:] |= (value[last:] == 0) & (sign < 0 <= np.nanmin(value, initial=0))
    start = first - _run(off[max(room.start - low, 0) : first][::-1])
    end = last + _run(off[last + 1 : max(room.stop - low, 0)])

    at, reason = _reason(np.arange(start, end + 1), sign, value, miss, rows)
    if (count := max(end, opened) + 1 - start) > 1:
        reason += f" {'With the way back, it' if opened > end else 'It'} lasted {count:,} values."
    running = bool(end + low == size - 1)
    line = {
        "direction": direction(model, sign > 0),
        "start": time[start],
        "end": None if running else time[max(end, opened)],
        "running": running,
        "extreme": value[at],
        "level_before": level,
        "expected": _tidied(expected[at], miss[at]),
        "reason": reason,
    }
    shown = rows.assign(measure=value)
    drawn = chart(shown, time[start], time[opened], time[end], model.threshold)
    found = Incident(line, drawn, step=float(rows["step"][first]))
    # A sum over an interval is low until the interval is over.
    if running and start == end and sign < 0 <= value[end] and not rows["per"][end]:
        line["reason"] += words.MAY_BE_UNFINISHED
        found.settled = int(time[end] + rows["step"][end])
    return found


def _reason(
    during: np.ndarray, sign: int, value: np.ndarray, miss: np.ndarray, rows: Rows
) -> tuple[int, str]:
    """The row of the extreme value, among those on the incident's side, and the sentence."""

    def told(row: int) -> str:
        return words.against(
            value[row], _tidied(value[row] - miss[row], miss[row]), rows["per"][row]
        )

    furthest = during[(sign * miss[during]).argmax()]
    beyond = np.append(furthest, during[sign * miss[during] > 0])
    at, per = beyond[(sign * value[beyond]).argmax()], rows["per"][furthest]
    utmost = not (sign * value[during] > sign * value[at]).any() and miss[at]
    went = ("rose to" if sign > 0 else "fell to") if utmost else "was"
    reason = f"{'Its rate' if per else 'It'} {went} {told(at)}."
    if 2 * abs(miss[at]) < abs(miss[furthest]):
        reason += f" At {words.moment(rows['time'][furthest])} it was {told(furthest)}."
    return at, reason


def _is_recovery(incident: Incident, previous: dict | None) -> bool:
    """Whether it is a brief, smaller swing to the other side, just after the previous one."""
    line, soon = incident.line, _EARLIER * incident.step
    if not previous or line["direction"] == previous["direction"] or line["running"]:
        return False
    miss, earlier_miss = (abs(told["extreme"] - told["expected"]) for told in (line, previous))
    return bool(line["end"] - previous["end"] <= soon and miss < earlier_miss)


def _is_echo(rows: Rows, incident: Incident) -> bool:
    """Whether its values kept within the usual band around what was expected. The alarm then came
    of an earlier event, which a young series' rhythm still held."""
    line, time = incident.line, rows["time"]
    first, stop = time.searchsorted([line["start"], (line["end"] or time[-1]) + 1])
    near = slice(max(first - CONTEXT, 0), stop)
    value, expected = rows["measure"][near], rows["expected"][near]
    misses = np.nan_to_num(np.abs(value - expected))
    # Noise often grows with the level, so a miss must also be usual as a share.
    shares = np.nan_to_num(misses / (np.abs(value) + np.abs(expected) + 1e-300))
    splits = (np.split(errors, [first - near.start]) for errors in (misses, shares))
    return all(
        before.any() and during.max() < BAND * _deviation(before) for before, during in splits
    )


def _was_a_habit(rows: Rows, line: dict) -> bool:
    """Whether it was in the series' first week, and the next ones did the same at that time."""
    time, value = rows["time"], rows["measure"]
    if line["running"] or line["start"] - time[0] >= _WEEK:
        return False
    during = (line["start"] <= time) & (time <= line["end"])
    later = rows["local"][during] + _WEEK * np.arange(1, _WEEKS + 1)[:, None]
    later = later[later[:, -1] <= rows["local"][-1]]
    again = np.interp(later, rows["local"], value)
    misses = np.abs(value[during] - rows["expected"][during])
    return bool(len(later) and (3 * np.abs(again - value[during]).sum(1) < misses.sum()).all())


def _tidied(expected: float, miss: float) -> float:
    """To four figures of the miss. Less is no knowledge."""
    return (
        round(float(expected), 3 - int(np.floor(np.log10(abs(miss))))) + 0.0 if miss else expected
    )


def _deviation(errors: np.ndarray) -> float:
    """That of the Gaussian which holds nine tenths of them in the same band."""
    return float(np.quantile(np.abs(errors), 0.9) / BAND)


def _run(marks: np.ndarray) -> int:
    return int(np.append(marks, False).argmin())


def _overlap(one: dict, other: dict) -> bool:
    ends = (np.inf if line["running"] else line["end"] for line in (one, other))
    return one["series"] == other["series"] and max(one["start"], other["start"]) <= min(ends)


def _plan(line: dict, rows: Rows, model: Model, log: LogFacts) -> str:
    """A silence must also end within a plan. Alarms that outlast one open another incident."""
    offsets = rows.columns.get("offset", np.zeros(len(rows)))
    offset = SECOND * int(offsets[max(np.searchsorted(rows["time"], line["start"]) - 1, 0)])
    times = [line["first_alarm"]]
    if line["direction"] not in model.terms.directions:
        times = [line["start"], line["end"] or log.horizons.get(line["series"], rows["time"][-1])]
    return model.recipe.calendar.plan(line["series"], offset, *times)
