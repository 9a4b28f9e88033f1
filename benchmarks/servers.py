"""A disordered stream, one-time users, account grouping, and trainings side by side.

python benchmarks/servers.py ML-1M
"""

import json
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
from measure import COMMAND, timed

import forecast_ad

RATE, JITTER, START = 200, 2, 1_700_000_000
rng = np.random.default_rng(0)


def honest(rows, items):
    return pd.DataFrame(
        {
            "user": [rng.bytes(14).hex() for _ in range(rows)],
            "item": rng.integers(items, size=rows),
            "rating": rng.choice([1, 2, 3, 4, 5], rows, p=[0.05, 0.05, 0.15, 0.35, 0.4]),
            "timestamp": START + np.arange(rows) / RATE,
        }
    )


def disordered(folder, model):
    log = honest(200_000, 50)
    for item in range(10):
        log.loc[log.index[log["item"] == item][2000 + 150 * item :][:60], "rating"] = 1
    shuffled = log.iloc[np.argsort(log["timestamp"] + rng.uniform(0, JITTER, len(log)))].copy()
    shuffled.loc[shuffled.index[shuffled["item"] == 0][1990], "timestamp"] += 6 * 3600
    for name, rows in {"sorted": log, "disordered": shuffled}.items():
        file, scores = folder / f"{name}.csv", folder / f"{name}.scores.csv"
        rows.to_csv(file, index=False)
        flags = "--model", model, "--state", folder / name, "--scores", scores
        lines = subprocess.check_output([*COMMAND, "watch", file, *flags]).splitlines()
        alerted = {int(json.loads(line)["item"]) for line in lines}
        print(f"{name}: {len(pd.read_csv(scores)) / len(log):.3%} of rows scored;", end=" ")
        print(f"alerts on {len(alerted & set(range(10)))} of 10 attacked items")


def one_time_users(folder):
    log = honest(3_000_000, 30_000)
    log = log.assign(timestamp=START + 10 * log.index)
    reviews = log.assign(review_id="gp:" + log["user"] * 2, text=log["user"] + " is all I say" * 9)
    for name, rows in {"ratings": log, "reviews with ids and texts": reviews}.items():
        rows.to_csv(folder / "shop.csv", index=False)
        seconds, memory = timed(*COMMAND, "detect", folder / "shop.csv", "--out", folder / "out")
        print(f"{len(log):,} {name}, by one-time users: {seconds:.1f} s, {memory:.2f} GB")


def shared_account(folder, model):
    """Each item is nuked once, and one account takes part in all of it."""
    for items in (4000, 8000):
        log = honest(items * 100, items).assign(item=lambda log, items=items: log.index % items)
        turn = log.index // items
        log.loc[(turn >= 70) & (turn < 90), "rating"] = 1
        log.loc[turn == 80, "user"] = "shared"
        log.to_csv(folder / "ring.csv", index=False)
        flags = "--model", model, "--out", folder / f"ring{items}", "--no-report"
        seconds, memory = timed(*COMMAND, "detect", folder / "ring.csv", *flags)
        found = len(pd.read_csv(folder / f"ring{items}/incidents.csv"))
        print(f"{found:,} incidents that share an account: {seconds:.1f} s, {memory:.2f} GB")


def trainings(folder, data):
    def train(number):
        return timed(*COMMAND, "train", data, "--out", folder / f"model{number}")[0]

    alone, start = train(0), time.perf_counter()
    list(ThreadPoolExecutor(3).map(train, (1, 2, 3)))
    print(f"three trainings at once: {(time.perf_counter() - start) / alone:.2f} times one")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        forecast_ad.Detector().fit(honest(50_000, 50)).save(folder / "model")
        disordered(folder, folder / "model")
        one_time_users(folder)
        shared_account(folder, folder / "model")
        trainings(folder, sys.argv[1])
