"""What the benchmarks share: timing a command, and making a big log from a small one."""

import os
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.csv

import forecast_ad

COMMAND = [sys.executable, "-m", "forecast_ad"]


def timed(*command):
    """Seconds and peak gigabytes of one process."""
    start = time.perf_counter()
    process = subprocess.Popen([str(word) for word in command], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"Failed: {command}")
    return time.perf_counter() - start, usage.ru_maxrss / 1e6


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
