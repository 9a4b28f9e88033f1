"""`detect` from file to incidents, against DuckDB reading and sorting the same file.

python benchmarks/detect_speed.py ML-1M [--huge]
"""

import sys
import tempfile
from pathlib import Path
from statistics import median

from measure import COMMAND, numbered, timed, write_copies

DUCKDB = """
import duckdb, sys
duckdb.sql("SET enable_progress_bar = false")
duckdb.execute("CREATE TABLE t AS FROM read_csv(?) ORDER BY item, timestamp", [sys.argv[1]])
"""


def main(data, huge):
    with tempfile.TemporaryDirectory() as scratch:
        big, model, out = (Path(scratch, name) for name in ("big.csv", "model", "out"))
        seconds, _ = timed(*COMMAND, "train", data, "--out", model)
        print(f"train on the whole of {data}: {seconds:.1f} s")
        log = numbered(data).sort_index()
        write_copies(log, 20, big)
        detect = (*COMMAND, "detect", big, "--model", model, "--out", out)
        timed(*COMMAND, "detect", data, "--model", model, "--out", out)  # fills Numba's cache
        pairs = [(timed(sys.executable, "-c", DUCKDB, big)[0], *timed(*detect)) for _ in range(3)]
        duckdb, ours, memory = map(median, zip(*pairs, strict=True))
        print(f"{20 * len(log):,} ratings, median of 3: DuckDB {duckdb:.1f} s; detect {ours:.1f} s")
        print(f"  ratio {ours / duckdb:.2f}, {memory:.2f} GB")
        if huge:
            write_copies(log, 100, big)
            seconds, memory = timed(*detect)
            print(f"{100 * len(log):,} ratings: {seconds:.1f} s")
            print(f"  {seconds / ours:.2f} times the time of a fifth as many, {memory:.2f} GB")


if __name__ == "__main__":
    main(sys.argv[1], "--huge" in sys.argv)
