"""The last stage of the scoring step: alarms, and the incidents that they open and close."""

import hashlib

import numpy as np

from forecast_ad.core.compiled import kernel, visit
from forecast_ad.core.rows import Rows
from forecast_ad.core.stage import Columns, Stage, record
from forecast_ad.model.fitted import Model

_RECORD = record(number="i4", open="?", rising="?", quiet="i8", seen="i8", mean="f8", lean="f8")
_TURN = 20  # quiet ratings after which an alarm the other way is another incident
SCORED = ("score", "alarm", "incident", "rising", "expected", "driver", "driver2", "driver3")
"""The columns that incidents are described from."""


def tracked_stages(model: Model) -> list[Stage]:
    """The model's stages, and one that adds `alarm`, and `incident` and `rising` on alarms.

    Incidents are numbered from 1 within their item. `closed` is the number of one that a row ends.
    """
    method = model.method
    value, turn = ("unit", _TURN) if model.terms.rated else ("value", method.quiet)

    def run(state: np.ndarray, rows: Rows) -> Columns:
        alarm, unknown = rows["score"] > model.threshold, np.full(len(rows), np.nan, np.float32)
        together = method.scope == "all"
        incident, closed, rising = _track(
            state,
            np.zeros_like(rows["item"]) if together else rows["item"],
            alarm,
            ~np.isnan(rows["score"]) | (not together),
            rows[value],
            rows.columns.get("expected", unknown).astype(np.float32, copy=False),
            rows.columns.get("lean", unknown).astype(np.float32, copy=False),
            method.quiet,
            turn,
        )
        return {"alarm": alarm, "incident": incident, "closed": closed, "rising": rising}

    reads, adds = f"score {value}", "alarm incident closed rising"
    return [*model.stages(), Stage("incidents", method.scope, _RECORD, run, True, reads, adds)]


def still_needed(later: list[Stage], rows: Rows) -> list[str]:
    """The columns that these stages, or incidents, may read."""
    if any(stage.adds is None for stage in later):
        return list(rows.columns)
    return [*SCORED, *(name for stage in later for name in ("lean", *stage.reads.split()))]


def incident_id(owner: str, number: int, first_alarm: int) -> str:
    """The same in every run over the same rows, in `detect` and in `watch`."""
    return hashlib.sha256(f"{number} {first_alarm} {owner}".encode()).hexdigest()[:12]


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
    alarm: np.ndarray,
    judged: np.ndarray,
    value: np.ndarray,
    expected: np.ndarray,
    lean: np.ndarray,
    quiet: int,
    turn: int,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    incident, closed = np.zeros(len(key), np.int32), np.zeros(len(key), np.int32)
    rising = np.zeros(len(key), np.bool_)
    for row in range(len(key)):
        if not judged[row]:
            continue
        own = visit(state, key, row)
        own.seen += 1
        own.mean += (value[row] - own.mean) / min(own.seen, 200)
        own.lean += 0.1 * (
            value[row] - (own.mean if np.isnan(expected[row]) else expected[row]) - own.lean
        )
        up = (own.lean if np.isnan(lean[row]) else lean[row]) > 0
        own.quiet += 1
        turned = alarm[row] and up != own.rising and own.quiet > turn
        if own.open and (turned or (own.quiet >= quiet and not alarm[row])):
            closed[row], own.open = own.number, False
        if alarm[row]:
            if not own.open:
                own.number += 1
                own.open, own.rising = True, up
            incident[row], rising[row], own.quiet = own.number, own.rising, 0
    return incident, closed, rising
