"""A state of format 1 has no fingerprints. It knows each item's last time, and who rated then."""

import numpy as np

from forecast_ad.core.names import ANONYMOUS
from forecast_ad.core.rows import Rows
from forecast_ad.core.stage import record

_KEPT = 64
NAME = "gate"
RECORD = record(time="i8", before="i8", count="i8", users=("i4", _KEPT), values=("f4", _KEPT))


def were_scored(records: np.ndarray, rows: Rows) -> np.ndarray:
    found, known = np.zeros(len(rows), bool), np.flatnonzero(rows["item"] < len(records))
    own, rows = records[rows["item"][known]], rows.take(known)
    same = own["users"] == rows["user"][:, None]
    same &= own["values"] == rows["value"].astype("f4")[:, None]
    again = (same & (np.arange(_KEPT) < own["count"][:, None])).any(axis=1)
    again &= (rows["user"] != ANONYMOUS) & (rows["time"] == own["time"])
    found[known] = (own["count"] > 0) & (again | (rows["time"] < own["time"]))
    return found
