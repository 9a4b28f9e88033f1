"""Notices one text that spreads over many items, as `incidents.ratings.farms` does afterwards."""

import numpy as np

from forecast_ad.core.compiled import lean_kernel
from forecast_ad.core.names import ANONYMOUS
from forecast_ad.core.rows import Rows
from forecast_ad.core.stage import record
from forecast_ad.incidents.ratings.farms import ITEMS, Spread
from forecast_ad.texts.copies import FEWEST, PAUSE
from forecast_ad.texts.families import NONE

SPREAD = record(
    strays="i4", user="i4", told="?", named="?",
    # Of the family's latest run. Only the first few of its items are kept.
    copies="i4", accounts="i4", compared="i4", likeness="f4", first="i8", last="i8",
    reached="i4", items=("i4", ITEMS),
)  # fmt: skip


def spreading(
    runs: np.ndarray, rows: Rows, family: np.ndarray, likeness: np.ndarray, since: int
) -> dict[int, np.void]:
    """Brings the families' `runs` up to date. For each row that makes one plain, gives the run as
    it then stood. The stream began at the time `since`."""
    runs[family[(family != NONE) & (likeness == 0)]] = 0
    stood = np.zeros(len(rows), SPREAD)
    _follow(runs, family, likeness, rows["item"], rows["user"], rows["time"], stood)
    large = np.flatnonzero((stood["copies"] >= FEWEST) & ~stood["told"])
    stood = stood[large]
    spreads = Spread(
        copies=stood["copies"],
        accounts=stood["accounts"],
        items=stood["reached"],
        likeness=stood["likeness"] / stood["compared"],
        length=stood["last"] - stood["first"],
        named=stood["named"],
        strays=stood["strays"],
    )
    plain = np.flatnonzero(spreads.is_farm(stood["last"] - since))
    plain = plain[np.unique(family[large[plain]], return_index=True)[1]]
    runs["told"][family[large[plain]]] = True
    return {int(large[at]): stood[at] for at in plain}


@lean_kernel
def _follow(
    runs: np.ndarray,
    family: np.ndarray,
    likeness: np.ndarray,
    item: np.ndarray,
    user: np.ndarray,
    time: np.ndarray,
    stood: np.ndarray,
) -> None:
    for row in range(len(family)):
        if family[row] == NONE:
            continue
        run = runs[family[row]]
        if not run.copies or time[row] - run.last > PAUSE:
            run.strays += run.copies
            run.copies, run.accounts, run.compared, run.likeness, run.reached = 0, 0, 0, 0, 0
            run.first, run.last, run.user, run.named = time[row], time[row], ANONYMOUS, True
        run.copies += 1
        run.accounts += user[row] != run.user or user[row] == ANONYMOUS
        run.compared += likeness[row] > 0
        run.likeness += likeness[row]
        run.user, run.last = user[row], max(run.last, time[row])
        run.named = run.named and user[row] != ANONYMOUS
        new = run.reached < ITEMS
        for at in range(run.reached):
            new = new and run.items[at] != item[row]
        if new:
            run.items[run.reached] = item[row]
            run.reached += 1
        stood[row] = run
