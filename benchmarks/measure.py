"""What the benchmarks share: timing a command, and making a big log from a small one."""

import os
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.csv

import forecast_ad

COMMAND = [sys.executable, "-m", "forecast_ad"]
# A process inherits its parent's peak memory, so a small parent stands in between.
PARENT = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1e6)
"""


def timed(*command, cwd=None, **variables):
    """Seconds and peak gigabytes of one process."""
    # As after any install, Python keeps its byte code.
    env = os.environ | {"PYTHONDONTWRITEBYTECODE": ""} | {k: str(v) for k, v in variables.items()}
    command = [sys.executable, "-c", PARENT, *map(str, command)]
    measured = subprocess.check_output(command, cwd=cwd, env=env)
    return tuple(map(float, measured.split()))


def numbered(data):
    """A rating log in scoring order, with whole numbers in every column."""
    log = forecast_ad.read(data)
    seconds = (log["timestamp"] - pd.Timestamp(0, tz="UTC")) // pd.Timedelta("1s")
    ids = {name: log[name].astype(int) for name in ("user", "item")}
    return pd.DataFrame({**ids, "rating": log["rating"], "timestamp": seconds})


def write_copies(log, copies, path):
    """The log again and again, each time with new users and items."""
    step = 10 ** len(str(log[["user", "item"]].max().max()))
    table = pa.Table.from_pandas(log, preserve_index=False)
    with pyarrow.csv.CSVWriter(Path(path), table.schema) as writer:
        for copy in range(copies):
            moved = log.assign(user=log["user"] + copy * step, item=log["item"] + copy * step)
            writer.write(pa.Table.from_pandas(moved, preserve_index=False))
