"""An item that has changed for good is news once, not on every rating until it is the normal."""

import numpy as np

from forecast_ad.core.compiled import kernel, visit
from forecast_ad.core.stage import record
from forecast_ad.features.ratings.evidence import QUIET

RECORD = record(told="f4", rows="i4")
_SURE = 24.0  # log odds
_TELLING = 10  # ratings over which such evidence is told
_ESCALATION = 2.5


@kernel
def news(state: np.ndarray, item: np.ndarray, evidence: np.ndarray) -> np.ndarray:
    """The evidence; but once it is sure and has been told, half of sure until it has escalated."""
    found = evidence.copy()
    for row in range(len(item)):
        own = visit(state, item, row)
        if evidence[row] > max(_SURE, _ESCALATION * own.told):
            own.told, own.rows = evidence[row], 0
        own.rows += own.told > 0
        if own.rows > _TELLING:
            found[row] = min(evidence[row], _SURE / 2)
        if evidence[row] < QUIET and own.rows > 100:
            own.told, own.rows = 0, 0
    return found
