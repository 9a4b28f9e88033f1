"""The first `detect` after an install, and a later one, against importing pandas.

python benchmarks/first_run.py LOG...

Each log is cut to its last 5,000 ratings. An empty cache for Numba stands for the fresh install.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from measure import COMMAND, timed

import forecast_ad


def times(small):
    with tempfile.TemporaryDirectory() as scratch:
        pandas = min(timed(sys.executable, "-c", "import pandas")[0] for _ in range(3))
        runs = (
            timed(*COMMAND, "detect", small, "--out", Path(scratch, name), NUMBA_CACHE_DIR=scratch)
            for name in ("first", "later")
        )
        return [pandas, *(seconds for seconds, _ in runs)]


def main(logs):
    for log in logs:
        with tempfile.TemporaryDirectory() as scratch:
            forecast_ad.read(log)[-5000:].to_csv(small := Path(scratch, "small.csv"), index=False)
            pandas, first, later = np.median([times(small) for _ in range(3)], axis=0)
        print(
            f"{Path(log).name}, median of 3: import pandas {pandas:.2f} s; the first run "
            f"{first:.1f} s, ratio {first / pandas:.1f}; "
            f"later {later:.1f} s, ratio {later / pandas:.1f}"
        )


if __name__ == "__main__":
    main(sys.argv[1:])
