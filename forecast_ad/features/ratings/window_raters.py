"""Who gave a window's ratings, and how fast they came."""

import numpy as np

from forecast_ad.core.compiled import kernel, visit
from forecast_ad.core.rows import SECOND, Rows
from forecast_ad.core.stage import Columns, Stage, record

TRAITS = 11
_HABITS = [0, 1, 2, 3, 4, 5, 10]  # the columns of `habits` that do not depend on the item


def company(size: int) -> Stage:
    """Adds `company`: the means, over the item's last `size` ratings, of their raters' habits, of
    how much those lean to each end of the scale, of their taste for it, and of the log waits."""

    def run(state: np.ndarray, rows: Rows) -> Columns:
        lines = np.c_[rows["habits"][:, _HABITS], rows["leanings"][:, [0, -1]], rows["taste"][:, 0]]
        return {"company": _means(state, rows["item"], rows["time"], lines)}

    layout = record(lines=("f4", (size, TRAITS)), time="i8", seen="i8")
    reads = "habits leanings taste"
    return Stage(f"company of {size}", "item", layout, run, reads=reads, adds="company")


@kernel
def _means(state: np.ndarray, item: np.ndarray, time: np.ndarray, lines: np.ndarray) -> np.ndarray:
    found = np.zeros((len(item), TRAITS), np.float32)
    for row in range(len(item)):
        own = visit(state, item, row)
        newest, wait = own.seen % len(own.lines), max(time[row] - own.time, 0) * (own.seen > 0)
        for trait in range(TRAITS - 1):
            own.lines[newest, trait] = lines[row, trait]
        own.lines[newest, TRAITS - 1] = np.log1p(wait / SECOND) / 10
        own.time, own.seen = time[row], own.seen + 1
        for at in range(len(own.lines)):
            for trait in range(TRAITS):
                found[row, trait] += own.lines[at, trait] / len(own.lines)
    return found
