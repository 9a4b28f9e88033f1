"""`detect` with no flags on single products: is an added push found, and how long does it take?

python benchmarks/one_product.py LOG
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from measure import COMMAND, timed

import forecast_ad

PRODUCTS, FAKES, DAYS = 12, 25, 5


def campaigns_in(log, scratch):
    folder = Path(tempfile.mkdtemp(dir=scratch))  # earlier results would stay on, as gone
    log.to_csv(folder / "log.csv", index=False)
    seconds = timed(*COMMAND, "detect", folder / "log.csv", "--out", folder / "out")[0]
    found = pd.read_csv(folder / "out" / "incidents.csv")
    found = found[found["verdict"] == "campaign"]
    start, end = (pd.to_datetime(found[name], utc=True) for name in ("start", "end"))
    return start, end, seconds


def main(data):
    log, rng = forecast_ad.read(data), np.random.default_rng(0)
    hits = others = 0
    with tempfile.TemporaryDirectory() as scratch:
        for item in log["item"].value_counts().index[:PRODUCTS]:
            own = log[log["item"] == item]
            first = own["timestamp"].iloc[rng.integers(len(own) // 5, len(own) * 9 // 10)]
            days = pd.to_timedelta(rng.integers(DAYS, size=FAKES), "D")
            fakes = pd.DataFrame(
                {"item": item, "rating": log["rating"].max(), "timestamp": first + days}
            )
            fakes["user"] = [f"added{number}" for number in range(FAKES)]
            start, end, _ = campaigns_in(pd.concat([own, fakes]), scratch)
            touching = (start <= fakes["timestamp"].max()) & ~(end < first)
            hits, others = hits + touching.any(), others + (~touching).sum()
        print(f"Found {hits} of {PRODUCTS} pushes, and claimed {others} other campaigns.")
        seconds = min(campaigns_in(log[-5000:].assign(item="one"), scratch)[2] for _ in "abc")
        start_up = timed(sys.executable, "-c", "import numba, pandas, pyarrow")[0]
    print(f"One product of 5,000 ratings: {seconds:.1f} s")
    print(f"  {seconds / start_up:.1f} times the time of importing Numba, pandas and Arrow")


if __name__ == "__main__":
    main(sys.argv[1])
