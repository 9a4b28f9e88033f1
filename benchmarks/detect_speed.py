"""`detect` from file to incidents, against DuckDB reading and sorting the same file.

python benchmarks/detect_speed.py ML-1M [--huge] [--beside CHECKOUT]

--beside also times the code in another checkout, with a model of its own.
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


def detecting(data, big, scratch, checkout):
    """A function that times `detect` on the big file, with this code or a checkout's."""
    model, out = Path(tempfile.mkdtemp(dir=scratch), "model"), Path(scratch, "out")
    seconds, _ = timed(*COMMAND, "train", data, "--out", model, cwd=checkout)
    print(f"train on the whole log, in {checkout or 'this checkout'}: {seconds:.1f} s")

    def detect(*flags, log=big):
        shutil.rmtree(out, ignore_errors=True)
        return timed(*COMMAND, "detect", log, "--model", model, "--out", out, *flags, cwd=checkout)

    detect(log=data)  # fills Numba's cache
    return detect


def main(data, huge, beside):
    with tempfile.TemporaryDirectory() as scratch:
        big, log = Path(scratch, "big.csv"), numbered(data).sort_index()
        write_copies(log, 20, big)
        cases = {"DuckDB": partial(timed, sys.executable, "-c", DUCKDB, big)}
        for name, checkout in {"detect": None, **({"beside": beside} if beside else {})}.items():
            cases[name] = detecting(data, big, scratch, checkout)
            cases[f"{name} --false-alarms 25"] = partial(cases[name], "--false-alarms", 25)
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
    parser.add_argument("--beside")
    main(**vars(parser.parse_args()))
