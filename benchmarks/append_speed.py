"""Appending a day to a history of 3 million reviews, beside a plain `detect` of the whole log.

python benchmarks/append_speed.py ML-1M TEXTS

One log is MovieLens 1M three times over. The other has one-time accounts, ids and texts, which are
spliced from those of TEXTS, a folder of Parquet files. Both runs go into a folder that has the day
before, and each day's export holds the last week.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from measure import COMMAND, numbered, timed, write_copies
from text_speed import DAY, write_log

import forecast_ad

SIZE, DAYS = 3_000_000, 1


def compare(name, log, folder):
    whole, week, last = folder / "whole.csv", folder / "week.csv", log["timestamp"].max()
    for back in range(DAYS, -1, -1):
        known = log[log["timestamp"] <= last - back * DAY]
        known.to_csv(whole, index=False)
        known[known["timestamp"] > last - (back + 7) * DAY].to_csv(week, index=False)
        plain = timed(*COMMAND, "detect", whole, "--out", folder / "plain")
        export = whole if back == DAYS else week
        appended = timed(*COMMAND, "detect", export, "--append", "--out", folder / "appended")
        print(
            f"{name}, {'the first export' if back == DAYS else 'a day'}: {appended[0]:.1f} s and "
            f"{appended[1]:.1f} GB, against {plain[0]:.1f} s and {plain[1]:.1f} GB: "
            f"ratio {appended[0] / plain[0]:.2f}",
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
