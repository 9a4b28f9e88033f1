"""Opens and closes the incidents in a series' values. Its silences are `features.series.pace`'s."""

import numpy as np

from forecast_ad.core.compiled import kernel
from forecast_ad.core.rows import SECOND, Rows
from forecast_ad.core.stage import Columns, Stage, record
from forecast_ad.model.fitted import Model

_RECORD = record(
    number="i4", open="?", rising="?", planned="?", thawing="?", quiet="i8", seen="i8",
    mean="f8", lean="f8", last_alarm="i8", onset="i8",
)  # fmt: skip
_MEMORY = 200  # rows, of the mean
_CALM_ROWS, _CALM_TIME = 2, 30 * 60 * SECOND  # an incident closes when both have passed


def tracker(model: Model) -> Stage:
    """A detector may say that an event is `lasting` through a row that raises no alarm.

    `silent` marks a gap, a freeze or a change of noise, and `jumped` a freeze that an incident was
    there before.
    """
    together = model.method.scope == "all"

    def run(state: np.ndarray, rows: Rows) -> Columns:
        alarm, unknown = rows["score"] > model.threshold, np.full(len(rows), np.nan)
        news = ~rows["explained"] | together
        found = _track(
            state,
            np.zeros_like(rows["item"]) if together else rows["item"],
            rows["time"],
            alarm & news & (~rows["by_chance"] | together),
            (alarm | (rows.columns.get("lasting", unknown) > 0)) & news,
            ~np.isnan(rows["score"]) | (not together),
            rows.columns.get("measure", rows["value"]),
            *(rows.columns.get(name, unknown).astype(float) for name in ("expected", "lean")),
            *(rows[name] * (not together) for name in ("gap", "frozen")),
            rows["planned"],
            model.method.quiet,
        )
        silent = (rows["gap"] != 0) | (rows["frozen"] != 0) | (rows["change"] != 0)
        return dict(zip(adds.split(), (alarm, silent, *found), strict=True))

    reads = "score gap frozen planned change explained by_chance"
    adds = "alarm silent incident closed rising onset jumped"
    return Stage("incidents", model.method.scope, _RECORD, run, True, reads, adds)


@kernel
def _track(
    state: np.ndarray,
    key: np.ndarray,
    time: np.ndarray,
    alarm: np.ndarray,
    lasting: np.ndarray,
    judged: np.ndarray,
    value: np.ndarray,
    expected: np.ndarray,
    lean: np.ndarray,
    gap: np.ndarray,
    frozen: np.ndarray,
    planned: np.ndarray,
    most_quiet: int,
) -> tuple[np.ndarray, ...]:
    incident, closed = np.zeros(len(key), np.int32), np.zeros(len(key), np.int32)
    rising, onset = np.zeros(len(key), np.bool_), np.zeros(len(key), np.int64)
    jumped = np.zeros(len(key), np.bool_)
    for row in np.flatnonzero(judged):
        own = state[key[row]]
        if not np.isnan(value[row]):
            own.seen += 1
            own.mean += (value[row] - own.mean) / min(own.seen, _MEMORY)
            usual = own.mean if np.isnan(expected[row]) else expected[row]
            own.lean += 0.1 * (value[row] - usual - own.lean)

        own.quiet += 1
        if own.open:
            # A state of format 1 has none, and a wrong date may have put it in the future.
            own.last_alarm = own.last_alarm if 0 < own.last_alarm <= time[row] else time[row]
            rested = own.quiet >= _CALM_ROWS and time[row] - own.last_alarm >= _CALM_TIME
            calm = not lasting[row] and (rested or own.quiet >= most_quiet)
            # What outlasts its plan is news, but for the way back to normal.
            overrun = own.planned and not planned[row] and own.quiet > _CALM_ROWS
            if calm or overrun or gap[row] != 0:
                closed[row], own.open = own.number, False
        # The jump at the end of a freeze is part of the freeze.
        muted, own.thawing = frozen[row] != 0 or own.thawing, frozen[row] != 0
        jumped[row] = own.number > 0 and own.onset < frozen[row] <= own.last_alarm
        if alarm[row] and not own.open and not muted:
            own.number += 1
            own.open, own.planned, own.onset = True, planned[row], time[row]
            # On the way back from a fall, the last rows say more than this one.
            echo = abs(own.lean) > 3 * abs(value[row] - expected[row])
            own.rising = (own.lean if echo or np.isnan(lean[row]) else lean[row]) > 0
        if own.open and alarm[row]:
            incident[row], rising[row], onset[row] = own.number, own.rising, own.onset
        if own.open and lasting[row] and (planned[row] or not own.planned):
            own.quiet, own.last_alarm = 0, time[row]
    return incident, closed, rising, onset, jumped
