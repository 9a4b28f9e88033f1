"""What reading the reviews costs: `detect`, beside the same with `--columns text=-`.

python benchmarks/text_speed.py DATA [--huge]

DATA is a log with texts, or a folder of such Parquet files. Each review of the made-up logs is
spliced from three of theirs, and every hundredth item gets a campaign of copies. `--huge` adds ten
million reviews.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from measure import COMMAND, timed

import forecast_ad
from forecast_ad.attacks.ratings.texts import spliced

DAY, COPIES = 86_400, 40


def write_log(pool, size, items, path):
    rng = np.random.default_rng(0)
    popularity = 1 / (np.arange(items) + 8)
    log = pd.DataFrame(
        {
            "item": rng.choice(items, size, p=popularity / popularity.sum()),
            "user": np.arange(size),
            "rating": rng.choice([1, 2, 3, 4, 5], size, p=[0.15, 0.05, 0.1, 0.2, 0.5]),
            "timestamp": 1_700_000_000 + rng.integers(730 * DAY, size=size),
            "text": spliced(pool, size, rng),
        }
    )
    for number, item in enumerate(range(0, items, 100)):
        start, text = rng.choice(log["timestamp"][:1000]), " ".join(spliced(pool, 4, rng))
        own = slice(number * COPIES, (number + 1) * COPIES - 1)
        log.loc[own, ["item", "rating", "text"]] = item, 5, text
        log.loc[own, "timestamp"] = start + rng.integers(3 * DAY, size=COPIES)
    log.to_parquet(path)
    return len(range(0, items, 100)), log["text"].str.len().mean()


def compare(path, out, *flags):
    """The median seconds and gigabytes of three runs with texts, and of three without."""
    command = [*COMMAND, "detect", path, *flags, "--out"]
    runs = [
        [timed(*command, out / f"{run}-{len(off)}", *off) for off in ([], ["--columns", "text=-"])]
        for run in range(3)
    ]
    (seconds, memory), (without, less) = np.median(runs, axis=0)
    return (
        f"{seconds:.1f} s and {memory:.2f} GB, against {without:.1f} s and {less:.2f} GB: "
        f"{seconds / without:.1f} times"
    )


def main(data, huge):
    files = sorted(Path(data).glob("*.parquet")) or [data]
    pool = np.concatenate([forecast_ad.read(one)["text"].to_numpy(object) for one in files])
    cases = [(10**5, 500), (10**6, 5000), (10**6, 1)] + [(10**7, 50_000)] * huge
    for size, items in cases:
        with tempfile.TemporaryDirectory() as scratch:
            path, out, model = (Path(scratch, name) for name in ("log.parquet", "out", "model"))
            planted, length = write_log(pool, size, items, path)
            print(f"{size:,} reviews of {length:.0f} characters, on {items:,} items")
            print("  no flags:", compare(path, out))
            found = pd.read_csv(out / "0-0" / "incidents.csv")["verdict"].value_counts().to_dict()
            timed(*COMMAND, "train", path, "--out", model)
            print("  --model:", compare(path, out / "trained", "--model", model))
            print(f"  {planted} campaigns planted; found {found}", flush=True)


if __name__ == "__main__":
    main(sys.argv[1], "--huge" in sys.argv)
