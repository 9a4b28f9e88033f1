"""The checkout as it stands beside an earlier commit, so that a slowdown is seen when it is made.

python benchmarks/slowdown.py [COMMIT] [--rounds 3]

The commit is HEAD unless one is named. The logs are simulated, and the two versions take turns. A
ratio above 1 means that the checkout is slower, or takes more memory.
"""

import argparse
import io
import subprocess
import tarfile
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from measure import COMMAND, timed

import forecast_ad

CHECKOUT = Path(__file__).resolve().parents[1]
NOTABLE = 1.15  # on a shared machine chance can give more, so then run more rounds


def write_logs(folder):
    rng = np.random.default_rng(0)
    forecast_ad.simulate(7000)[-5000:].to_csv(folder / "small.csv", index=False)
    shop = forecast_ad.simulate(200_000).drop(columns="label")
    shop.to_csv(folder / "shop.csv", index=False)
    copies = (shop.assign(user=shop["user"] + one, item=shop["item"] + one) for one in "abcdefghij")
    pd.concat(copies).to_csv(folder / "large.csv", index=False)
    words = pd.DataFrame(rng.zipf(1.3, (len(shop), 20)) % 5000).map("w{} ".format)
    shop.assign(text=words.sum(axis=1)).to_csv(folder / "texts.csv", index=False)
    time = pd.date_range("2025-01-01", periods=10_000, freq="5min", name="timestamp")
    values = 100 + 30 * np.sin(np.arange(len(time)) / 288 * 2 * np.pi)[:, None]
    series = pd.DataFrame(values + rng.standard_t(5, (len(time), 50)), time).add_prefix("host")
    series.round(2).to_csv(folder / "series.csv")


def cases(code, logs):
    """For each case, a function that gives its seconds and gigabytes with the code in a folder."""
    own = Path(tempfile.mkdtemp(dir=logs))

    def run(command, log, *flags, compiled=True):
        with tempfile.TemporaryDirectory() as out:
            place = "--state" if command == "watch" else "--out"
            cache = own if compiled else Path(out, "cache")
            words = *COMMAND, command, logs / log, place, Path(out, "out"), *flags
            return timed(*words, cwd=code, NUMBA_CACHE_DIR=cache)

    model = "--model", own / "model"
    timed(*COMMAND, "train", logs / "shop.csv", "--out", model[1], cwd=code, NUMBA_CACHE_DIR=own)
    return {
        "first detect, 5,000 ratings": partial(run, "detect", "small.csv", compiled=False),
        "detect, 5,000 ratings": partial(run, "detect", "small.csv"),
        "detect, 2 million": partial(run, "detect", "large.csv", *model, "--false-alarms", 25),
        "detect, 200,000 with texts": partial(run, "detect", "texts.csv", *model),
        "detect, 50 series": partial(run, "detect", "series.csv"),
        "watch, 200,000": partial(run, "watch", "shop.csv", *model),
    }


def main(commit, rounds):
    with tempfile.TemporaryDirectory() as scratch:
        logs, earlier = Path(scratch), Path(scratch, "earlier")
        archive = subprocess.check_output(["git", "archive", commit, "forecast_ad"], cwd=CHECKOUT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(earlier, filter="data")
        write_logs(logs)
        before, now = cases(earlier, logs), cases(CHECKOUT, logs)
        for name in now:
            runs = [[before[name](), now[name]()] for _ in range(rounds + 1)]  # the first compiles
            (was, held), (seconds, memory) = np.median(runs[1:], axis=0)
            mark = "  <- look into this" if max(seconds / was, memory / held) > NOTABLE else ""
            print(
                f"{name:28} {was:5.1f} s -> {seconds:5.1f} s, ratio {seconds / was:.2f}; "
                f"memory {memory / held:.2f}{mark}"
            )


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("commit", nargs="?", default="HEAD")
    parser.add_argument("--rounds", type=int, default=3)
    main(**vars(parser.parse_args()))
