"""An item that has only ever had the top rating is loved, until something changes."""

import numpy as np
import pandas as pd

from forecast_ad.core.rows import Rows
from forecast_ad.core.stage import Columns, Stage, record


def spare_top_rated(top: int, ordinary: float) -> Stage:
    """Gives such an item's ratings an ordinary score. Its evidence still builds meanwhile."""

    def run(state: np.ndarray, rows: Rows) -> Columns:
        new = np.flatnonzero(~state["spotted"].take(rows["item"]))
        item, lower = rows["item"][new], rows["level"][new] != top
        state["spotted"][item[lower]] = True
        spared = new[~pd.Series(lower).groupby(item).cummax().to_numpy()] if len(new) else new
        score = rows["score"].copy()
        score[spared[~np.isnan(score[spared])]] = ordinary
        return {"score": score}

    return Stage("spotless", "item", record(spotted="?"), run, reads="level score", adds="score")
