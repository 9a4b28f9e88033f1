"""What reading the reviews costs: `detect` with no flags, beside the same with `--columns text=-`.

python benchmarks/text_speed.py DATA [--huge]

DATA is a log with texts. Each review of the made-up logs is spliced from three of its own, and
every hundredth item gets a campaign of copies. `--huge` adds ten million reviews.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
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
    pyarrow.csv.write_csv(pa.Table.from_pandas(log), path)
    return len(range(0, items, 100)), log["text"].str.len().mean()


def main(data, huge):
    pool = forecast_ad.read(data)["text"].to_numpy(object)
    cases = [(10**5, 500), (10**6, 5000), (10**6, 1)] + [(10**7, 50_000)] * huge
    with tempfile.TemporaryDirectory() as scratch:
        path, out = Path(scratch, "log.csv"), Path(scratch, "out")
        for number, (size, items) in enumerate(cases):
            planted, length = write_log(pool, size, items, path)
            detect = [*COMMAND, "detect", path, "--out"]
            if not number:  # compile
                timed(*detect, out)
            runs = [
                [timed(*detect, out / f"{number}-{run}-{len(flags)}", *flags) for run in range(3)]
                for flags in ([], ["--columns", "text=-"])
            ]
            (seconds, memory), (without, less) = np.median(runs, axis=1)
            verdicts = pd.read_csv(out / f"{number}-0-0" / "incidents.csv")["verdict"]
            print(
                f"{size:,} reviews of {length:.0f} characters, {items:,} items: {seconds:.1f} s and "
                f"{memory:.2f} GB, against {without:.1f} s and {less:.2f} GB without texts: "
                f"{seconds / without:.1f} times. {planted} planted; {verdicts.value_counts().to_dict()}",
                flush=True,
            )


if __name__ == "__main__":
    main(sys.argv[1], "--huge" in sys.argv)
