"""Kills, rotations and replays, mixed by a seed. Prints the number of kills.

python -m tests.engines.watch.soak MODEL FOLDER ROUNDS SEED [ids]
"""

import os
import random
import shutil
import signal
import sys
import time
from pathlib import Path

import pandas as pd

from forecast_ad import Watch, load
from forecast_ad.cli import main, watch  # noqa: F401

HEADER = "item,rating,time" + ",review_id" * ("ids" in sys.argv) + "\n"


def start(model, *flags):
    if not (child := os.fork()):
        try:
            main(
                [
                    "watch",
                    "log.csv",
                    "--state",
                    "state",
                    "--scores",
                    "scores.csv",
                    "--model",
                    model,
                    *flags,
                ]
            )
        except SystemExit as stop:
            os._exit(stop.code)
    return child


def soak(model, rounds, rng):
    log, written, kills = Path("log.csv"), [], 0

    def write(path):
        """Without users and in whole seconds, so that honest rows are often alike."""
        first = len(written)
        times = [
            1_700_000_000 + (first + n) // 10 + rng.randint(-2, 0)
            for n in range(rng.randint(5, 60))
        ]
        for at in times:
            own = f",r{len(written)}" * ("id" in HEADER)
            written.append(f"p{rng.randrange(2)},{rng.choice('1455')},{at}{own}\n")
        with path.open("a") as file:
            file.writelines(written[first:])

    log.write_text(HEADER)
    write(log)
    os.waitpid(start(model), 0)
    child = start(model, "--follow")
    for number in range(rounds):
        old, action = (
            Path(f"log.csv.{number}"),
            rng.choice(["kill", "rename", "copy", "replay", "late", "grow"]),
        )
        if action == "kill":
            os.kill(child, signal.SIGKILL)
            os.waitpid(child, 0)
            kills += 1
        write(log)
        if action == "copy":
            shutil.copy(log, old)
            log.write_text("")
        elif action != "grow":
            log.rename(old)
            log.write_text(old.read_text() if action == "replay" else HEADER)
        if action == "late":
            time.sleep(0.05)
            write(old)
        if action == "kill":
            child = start(model, "--follow")
        write(log)
        time.sleep(rng.uniform(0, 0.25))
    os.kill(child, signal.SIGKILL)
    os.waitpid(child, 0)
    os.waitpid(start(model), 0)

    scores = pd.read_csv("scores.csv")
    seconds = (pd.to_datetime(scores["timestamp"]) - pd.Timestamp(0, tz="UTC")).dt.total_seconds()
    expected = sorted((line.split(",")[0], int(line.split(",")[2])) for line in written)
    assert sorted(zip(scores["item"], seconds, strict=True)) == expected, (
        len(scores),
        len(written),
    )
    print(f"{len(written):,} rows, each scored once, through {rounds} rounds with {kills} kills")


if __name__ == "__main__":
    folder = str(Path(sys.argv[1]).resolve())
    os.chdir(sys.argv[2])
    Watch(load(folder))  # compiled once, for all children
    soak(folder, int(sys.argv[3]), random.Random(int(sys.argv[4])))
