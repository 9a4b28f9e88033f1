"""The last stages of the scoring step: alarms, and the incidents that they open and close."""

import hashlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from forecast_ad.core.compiled import inlined, kernel, visit
from forecast_ad.core.rows import DAY, Rows
from forecast_ad.core.stage import Columns, Stage, record
from forecast_ad.model.fitted import Model

_RECORD = record(
    number="i4", open="?", rising="?", quiet="i8", seen="i8", mean="f8", lean="f8",
    last_alarm="i8", onset="i8", drift=("f4", 2), since=("i8", 2),
)  # fmt: skip
_MEMORY = 200  # rows, of the mean
_SLACK, _LARGEST_DRIFT = 0.05, 8.0  # in units of the scale
SCORED = (
    "score", "alarm", "incident", "rising", "onset", "expected", "site",
    "driver", "driver2", "driver3", "outlook", "outlook_sd",
)  # fmt: skip
"""The columns that incidents are described from."""


@dataclass(frozen=True)
class Rules:
    value: str
    turn: int | None
    """Quiet rows after which an alarm the other way is another incident."""
    shortest: int
    """An incident closes after its detector's quiet rows, if those took this long;"""
    longest: int
    """and after this long in any case."""
    by_drift: bool
    """Whether its onset is where the values began to drift, or its first alarm."""


RULES = {
    "ratings": Rules("unit", 20, 2 * DAY, 14 * DAY, by_drift=True),
    "series": Rules("value", None, 0, np.iinfo(np.int64).max // 2, by_drift=False),
}


def tracked_stages(model: Model) -> list[Stage]:
    """The model's stages, and one for `alarm`, and on alarms `incident`, `rising` and `onset`.

    Incidents are numbered from 1 within their item. `closed` is the number of one that a row ends.
    """
    method, rules = model.method, RULES[model.kind]

    def run(state: np.ndarray, rows: Rows) -> Columns:
        alarm, unknown = rows["score"] > model.threshold, np.full(len(rows), np.nan, np.float32)
        together = method.scope == "all"
        found = _track(
            state,
            np.zeros_like(rows["item"]) if together else rows["item"],
            rows["time"],
            alarm,
            ~np.isnan(rows["score"]) | (not together),
            rows[rules.value],
            rows.columns.get("expected", unknown).astype(np.float32, copy=False),
            rows.columns.get("lean", unknown).astype(np.float32, copy=False),
            (
                method.quiet,
                method.turn or rules.turn or method.quiet,
                rules.shortest,
                rules.longest,
            ),
            rules.by_drift,
        )
        return dict(zip(adds.split(), (alarm, *found), strict=True))

    reads, adds = f"score {rules.value}", "alarm incident closed rising onset"
    return [*model.stages(), Stage("incidents", method.scope, _RECORD, run, True, reads, adds)]


def still_needed(later: list[Stage], rows: Rows) -> list[str]:
    """The columns that these stages, or incidents, may read."""
    if any(stage.adds is None for stage in later):
        return list(rows.columns)
    return [*SCORED, *(name for stage in later for name in ("lean", *stage.reads.split()))]


def incident_id(owner: str, onset: int, rising: bool) -> str:
    """The same in `detect` and in `watch`. The onset depends on no model and no threshold, so the
    id outlives a new training on a grown export."""
    return hashlib.sha256(f"{onset} {bool(rising)} {owner}".encode()).hexdigest()[:12]


def burst_id(owner: str, start: int) -> str:
    """For what raised no alarm."""
    return hashlib.sha256(f"day {start // DAY} {owner}".encode()).hexdigest()[:12]


def direction(model: Model, rising: bool) -> str:
    return model.terms.directions[bool(rising)]


def drivers(model: Model, rows: Rows, at: int) -> list[str]:
    """The series behind the verdict on a time step, strongest first."""
    slots = [rows[name][at] for name in SCORED if name.startswith("driver") and name in rows]
    return [model.method.series_name(int(slot)) for slot in slots if slot >= 0]


@kernel
def _track(
    state: np.ndarray,
    key: np.ndarray,
    time: np.ndarray,
    alarm: np.ndarray,
    judged: np.ndarray,
    value: np.ndarray,
    expected: np.ndarray,
    lean: np.ndarray,
    closing: tuple[int, int, int, int],
    by_drift: bool,
) -> tuple[np.ndarray, ...]:
    incident, closed = np.zeros(len(key), np.int32), np.zeros(len(key), np.int32)
    rising, onset = np.zeros(len(key), np.bool_), np.zeros(len(key), np.int64)
    quiet, turn, shortest, longest = closing
    for row in range(len(key)):
        if not judged[row]:
            continue
        own = visit(state, key, row)
        own.seen += 1
        own.mean += (value[row] - own.mean) / min(own.seen, _MEMORY)
        usual = own.mean if np.isnan(expected[row]) else expected[row]
        own.lean += 0.1 * (value[row] - usual - own.lean)
        up = (own.lean if np.isnan(lean[row]) else lean[row]) > 0

        own.quiet += 1
        if own.open:
            # A state of format 1 has none, and a wrong date may have put it in the future.
            own.last_alarm = (
                own.last_alarm if 0 < own.last_alarm < time[row] + longest else time[row]
            )
            waited = time[row] - own.last_alarm
            turned = alarm[row] and up != own.rising and own.quiet > turn
            calm = not alarm[row] and own.quiet >= quiet and waited >= shortest
            if turned or calm or waited > longest:
                closed[row], own.open = own.number, False
                own.drift[:] = 0  # the next incident has an onset of its own
        if by_drift:
            _drift(own, value[row] - own.mean, time[row])
        if alarm[row]:
            if not own.open:
                own.number += 1
                own.open, own.rising = True, up
                own.onset = own.since[int(up)] if by_drift else time[row]
            incident[row], rising[row], onset[row] = own.number, own.rising, own.onset
            own.quiet, own.last_alarm = 0, time[row]
    return incident, closed, rising, onset


@inlined
def _drift(own: Any, departure: float, time: int) -> None:
    """A CUSUM each way, and since when it has been above zero."""
    for side in range(2):
        if own.drift[side] == 0:
            own.since[side] = time
        drift = own.drift[side] + (2 * side - 1) * departure - _SLACK
        own.drift[side] = min(max(drift, 0), _LARGEST_DRIFT)
