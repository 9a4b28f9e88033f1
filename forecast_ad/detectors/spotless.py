"""An item that has only ever had the top rating is loved, until something changes."""

import numpy as np

from forecast_ad.core.compiled import kernel
from forecast_ad.core.rows import Rows
from forecast_ad.core.stage import Columns, Stage, record


def spare_spotless(top: int, ordinary: float) -> Stage:
    """Gives such an item's verdicts an ordinary score. Its evidence still builds meanwhile."""

    def run(state: np.ndarray, rows: Rows) -> Columns:
        return {"score": _spare(state, rows["item"], rows["level"], rows["score"], top, ordinary)}

    return Stage("spotless", "item", record(spotted="?"), run, reads="level score", adds="score")


@kernel
def _spare(
    state: np.ndarray,
    item: np.ndarray,
    level: np.ndarray,
    score: np.ndarray,
    top: int,
    ordinary: float,
) -> np.ndarray:
    score = score.copy()
    for row in range(len(item)):
        own = state[item[row]]
        own.spotted |= level[row] != top
        if not own.spotted and not np.isnan(score[row]):
            score[row] = ordinary
    return score
