"""`detect` from file to incidents, against DuckDB reading and sorting the same file.

python benchmarks/detect_speed.py ML-1M [--huge]
"""

import argparse
import shutil
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from measure import COMMAND, numbered, timed, write_copies

DUCKDB = """
import duckdb, sys
duckdb.sql("SET enable_progress_bar = false")
duckdb.execute("CREATE TABLE t AS FROM read_csv(?) ORDER BY item, timestamp", [sys.argv[1]])
"""


def main(data, huge):
    with tempfile.TemporaryDirectory() as scratch:
        big, model, out = (Path(scratch, name) for name in ("big.csv", "model", "out"))

        def detect(*flags, log=big):
            shutil.rmtree(out, ignore_errors=True)
            return timed(*COMMAND, "detect", log, "--model", model, "--out", out, *flags)

        write_copies(log := numbered(data).sort_index(), 20, big)
        print(f"train on the whole log: {timed(*COMMAND, 'train', data, '--out', model)[0]:.1f} s")
        detect("--false-alarms", 25, log=data)  # fills Numba's cache
        cases = {
            "DuckDB": partial(timed, sys.executable, "-c", DUCKDB, big),
            "detect": detect,
            "detect --false-alarms 25": partial(detect, "--false-alarms", 25),
        }
        runs = [[case() for case in cases.values()] for _ in range(3)]
        medians = dict(zip(cases, np.median(runs, axis=0), strict=True))
        print(f"{20 * len(log):,} ratings, median of 3:")
        for name, (seconds, memory) in medians.items():
            ratio = seconds / medians["DuckDB"][0]
            print(f"  {name}: {seconds:.1f} s, ratio {ratio:.2f}, {memory:.2f} GB")
        if huge:
            write_copies(log, 100, big)
            seconds, memory = cases["detect"]()
            print(f"{100 * len(log):,} ratings: {seconds:.1f} s")
            ratio = seconds / medians["detect"][0]
            print(f"  {ratio:.2f} times the time of a fifth as many, {memory:.2f} GB")


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("data", type=lambda path: Path(path).resolve())
    parser.add_argument("--huge", action="store_true")
    main(**vars(parser.parse_args()))
