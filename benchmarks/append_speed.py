"""Appending a day to a history of 3 million reviews, beside a plain `detect` of the whole log.

python benchmarks/append_speed.py ML-1M TEXTS

One log is MovieLens 1M three times over. The other has one-time accounts, ids and texts, which are
spliced from those of TEXTS, a folder of Parquet files. The day's export holds the last week.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from measure import COMMAND, numbered, timed, write_copies
from text_speed import DAY, write_log

import forecast_ad

SIZE = 3_000_000


def compare(name, log, folder):
    def detect(export, out, *flags):
        export.to_csv(folder / "export.csv", index=False)
        return timed(*COMMAND, "detect", folder / "export.csv", "--out", folder / out, *flags)

    age = (log["timestamp"].max() - log["timestamp"]) / DAY
    fresh = detect(log[age >= 1], "plain")
    first = detect(log[age >= 1], "appended", "--append")
    again, day = detect(log, "plain"), detect(log[age < 7], "appended", "--append")
    print(
        f"{name}: a day takes {day[0]:.1f} s and {day[1]:.1f} GB. That is {day[0] / fresh[0]:.2f} "
        f"times a plain detect into a new folder, and {day[0] / again[0]:.2f} times one into "
        f"yesterday's. The first export takes {first[0] / fresh[0]:.2f} times the former.",
        flush=True,
    )


def main(ratings, texts):
    with tempfile.TemporaryDirectory() as scratch:
        write_copies(numbered(ratings), 3, path := Path(scratch, "log.csv"))
        compare("Ratings", pd.read_csv(path), Path(scratch))
    with tempfile.TemporaryDirectory() as scratch:
        files = sorted(Path(texts).glob("*.parquet"))
        pool = np.concatenate([forecast_ad.read(file)["text"].to_numpy(object) for file in files])
        write_log(pool, SIZE, 15_000, path := Path(scratch, "log.parquet"))
        log = pd.read_parquet(path)
        compare("Texts", log.assign(review_id="gp:" + log.index.astype(str)), Path(scratch))


if __name__ == "__main__":
    main(*sys.argv[1:])
