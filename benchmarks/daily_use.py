"""Thirty daily exports of a real log, with decisions, removals and kills, beside one run.

python benchmarks/daily_use.py LOG LAST_DAY [--bare]

Each export holds the last week as the store then shows it. The store deletes a review now and then,
and takes down the suspects of what is confirmed. A third of the runs are killed at a random moment,
and not repeated. At the end the folder must have what one run on the store's last state finds, and
every decision. `--bare` leaves out accounts and texts.
"""

import subprocess
import sys
import tempfile
import time
from contextlib import chdir, suppress
from pathlib import Path

import numpy as np
import pandas as pd
from measure import COMMAND

import forecast_ad
from forecast_ad.results.database import opened

DAYS, DAY = 30, pd.Timedelta(days=1)
COMPARED = ["item", "verdict", "direction", "start", "end", "first_alarm", "extra", "reason"]


def detect(export, *flags, timeout=None):
    export.to_csv("export.csv", index=False)
    command = [*COMMAND, "detect", "export.csv", *flags]
    with suppress(subprocess.TimeoutExpired):
        done = subprocess.run(command, capture_output=True, text=True, timeout=timeout)
        assert done.returncode == 0, done.stderr
        return True
    return False


def table(folder, name):
    return pd.read_csv(f"{folder}/{name}.csv", dtype={"incident": str, "item": str})


def decide_and_take_down(store, today, rng):
    """Decides an open incident that began in the last days. Gives the store, and the decision."""
    incidents = table("daily", "incidents").query("not gone and decision == 'open'")
    recent = incidents[pd.to_datetime(incidents["start"]) > today - 4 * DAY]
    if recent.empty:
        return store, []
    incident, decision = recent["incident"].iloc[0], str(rng.choice(["confirmed", "honest"]))
    forecast_ad.decide("daily", incident, decision)
    suspects = table("daily", "suspects").query("incident == @incident and probability >= 0.5")
    times = pd.to_datetime(suspects["timestamp"], format="ISO8601")
    taken_down = store["timestamp"].isin(times) & store["rating"].isin(suspects["rating"])
    return store[~taken_down], [(incident, decision)]


def main(data, last_day, bare=""):
    rng, end = np.random.default_rng(0), pd.Timestamp(last_day, tz="UTC") + DAY
    store = forecast_ad.read(data).query("timestamp < @end")
    store = store[["item", "timestamp", "rating"]] if bare else store
    size, decisions, kills, seconds = len(store), [], 0, 0
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        for left in range(DAYS, -1, -1):
            today, start = end - left * DAY, time.perf_counter()
            since = store["timestamp"].min() if left == DAYS else today - 7 * DAY
            export = store[store["timestamp"].between(since, today, "left")]
            timeout = seconds * rng.uniform(0.6, 1) if left % 3 == 1 else None
            if not detect(export, "--append", "--out", "daily", timeout=timeout):
                kills += 1
                continue
            seconds = time.perf_counter() - start
            if left > 1:
                store, made = decide_and_take_down(store, today, rng)
                yesterday = store.index[store["timestamp"].between(today - 2 * DAY, today - DAY)]
                store, decisions = store.drop(yesterday[1:2]), decisions + made
        detect(store, "--out", "once")
        daily, once = table("daily", "incidents"), table("once", "incidents")
        same = daily.merge(once, on=COMPARED)
        others = daily[~daily["gone"] & ~daily["incident"].isin(same["incident_x"])]
        totals = [
            table(folder, "items")[["item", "ratings", "average"]] for folder in ("daily", "once")
        ]
        with opened(Path("daily/results.sqlite")) as database:
            stored = [(line.incident, line.decision) for line in database.results().decisions]
    print(
        f"{size:,} reviews, {size - len(store):,} removed, {kills} kills. "
        f"Same ratings and averages: {totals[0].equals(totals[1])}. "
        f"Same incidents: {len(same)} of {len(once)}; others: {others['decision'].tolist()}. "
        f"All {len(decisions)} decisions kept: {stored == decisions}."
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
