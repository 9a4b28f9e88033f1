"""The incidents of an earlier run, read back from where it wrote them."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from forecast_ad.data.cells.parser import unguarded


def earlier_incidents(path: Path, owner: str) -> pd.DataFrame | None:
    """With times in microseconds. None where there is no such file, or it is not one of ours."""
    try:
        table = pd.read_csv(path, dtype=str, keep_default_na=False)
        table = table[["incident", owner, "direction", "start", "end"]]
        for name in ("start", "end"):
            time = pd.to_datetime(table[name], utc=True, format="ISO8601").dt.as_unit("us")
            table[name] = np.where(
                time.isna(), np.inf, time.dt.tz_localize(None).to_numpy().view(np.int64)
            )
    except (OSError, KeyError, ValueError):
        return None
    return table.assign(**{owner: unguarded(pa.array(list(table[owner]), pa.string())).to_pylist()})
