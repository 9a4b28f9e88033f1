"""The plain way to find events, as a control: days with far more ratings than those around."""

import numpy as np
import pandas as pd

from forecast_ad.core.rows import DAY, Rows
from forecast_ad.core.scale import Scale
from forecast_ad.hindsight.days import ALL, HIGH, LOW, columns
from forecast_ad.hindsight.events import FEWEST, LULL

COLUMNS = ["item", "verdict", "direction", "start", "end", "fakes"]
_AROUND, _TIMES = 121, 3  # days whose median is the normal; and times that, plus one, on a busy day
_ONE_SIDED = 0.1  # a rise in the side's share


def daily_scan(rows: Rows, scale: Scale) -> pd.DataFrame:
    """A run of busy days is a campaign if its extra ratings are one-sided, and else a surge."""
    table, lines = columns(scale.levels)[scale.level(rows["value"])], []
    for code, own in pd.Series(rows["item"]).groupby(rows["item"]).indices.items():
        if len(own) < FEWEST:
            continue
        day = rows["time"][own] // DAY
        counts = np.column_stack([np.bincount(day - day[0], one) for one in table[own].T])
        weeks = pd.DataFrame(counts).rolling(7, 1, True).mean()
        due = weeks.rolling(_AROUND, 1, True).median().to_numpy()
        busy = np.flatnonzero((counts > _TIMES * (due + 1)).any(1))
        for run in (
            np.split(busy, np.flatnonzero(np.diff(busy) > LULL + 1) + 1) if len(busy) else ()
        ):
            came, usual = (one[run[0] : run[-1] + 1].sum(0) for one in (counts, due + 0.01))
            if (came - usual)[ALL] >= FEWEST:
                rise = came / came[ALL] - usual / usual[ALL]
                side = max(LOW, HIGH, key=rise.__getitem__)
                fakes = (came - usual)[side] * (rise[side] > _ONE_SIDED)
                verdict, direction = "campaign" if fakes else "surge", ["nuke", "push"][side]
                span = pd.to_datetime(day[0] + run[[0, -1]], unit="D", utc=True)
                lines.append((rows.items.text[code], verdict, direction, *span, fakes))
    return pd.DataFrame(lines, columns=COLUMNS)
