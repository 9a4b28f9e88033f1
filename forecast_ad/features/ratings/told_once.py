"""An item that has changed for good is news once, not on every rating until it is the normal."""

import numpy as np

from forecast_ad.core.compiled import lean_kernel, visit
from forecast_ad.core.rows import Rows
from forecast_ad.core.stage import Columns, Stage, record
from forecast_ad.features.ratings.evidence import QUIET, bounded

_RECORD = record(told="f4", rows="i4")
_SURE = 24.0  # log odds
_TELLING = 10  # ratings over which such evidence is told
_ESCALATION = 2.5


def stage(bound: float) -> Stage:
    """Adds `counts`: the evidence; but once it is sure and has been told, half of sure until it
    has escalated."""

    def run(state: np.ndarray, rows: Rows) -> Columns:
        told = rows["evidence"].copy()
        _hold_back(state, rows["item"], rows["evidence"], told)
        return {"counts": bounded(told, bound), "expected": rows["normal"]}

    return Stage("news", "item", _RECORD, run, reads="evidence normal", adds="counts expected")


@lean_kernel
def _hold_back(
    state: np.ndarray, item: np.ndarray, evidence: np.ndarray, found: np.ndarray
) -> None:
    for row in range(len(item)):
        own = visit(state, item, row)
        if evidence[row] > max(_SURE, _ESCALATION * own.told):
            own.told, own.rows = evidence[row], 0
        own.rows += own.told > 0
        if own.rows > _TELLING:
            found[row] = min(evidence[row], _SURE / 2)
        if evidence[row] < QUIET and own.rows > 100:
            own.told, own.rows = 0, 0
