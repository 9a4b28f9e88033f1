"""`detect` with no flags on real logs whose events are listed.

python benchmarks/listed_events.py FOLDER [FLAGS]

FOLDER has events/LOG.parquet, and events.csv with `log`, `item`, `direction`, the first and last
day as `start` and `end`, the `extra` ratings, and a `kind`. FLAGS go to `detect`.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from measure import COMMAND, timed

DAY = pd.Timedelta("1D")
OTHERS = 10


def detect(path, flags):
    with tempfile.TemporaryDirectory() as out:
        scores = Path(out, "scores.parquet")
        timed(*COMMAND, "detect", path, "--out", out, "--no-report", "--scores", scores, *flags)
        return pd.read_parquet(scores).assign(log=path.stem)


def own(table, event):
    table = table[table["log"] == event.log]
    return table[table["item"] == event.item] if table["item"].nunique() > 1 else table


def alarmed(scores, events):
    """One level for all logs: the lowest that gives at most so many other episodes."""
    peaks, elsewhere = [], pd.Series(True, scores.index)
    for event in events.itertuples():
        rows = own(scores, event)
        time = rows["timestamp"]
        peaks.append(rows["score"][(time >= event.start) & (time < event.end + DAY)].max())
        elsewhere[rows.index[(time >= event.start - 3 * DAY) & (time < event.end + 15 * DAY)]] = (
            False
        )
    rest = scores[elsewhere].nlargest(5000, "score")
    for count in range(1, len(rest)):
        gaps = rest[:count].sort_values("timestamp").groupby(["log", "item"])["timestamp"].diff()
        if (~(gaps <= 14 * DAY)).sum() > OTHERS:
            break
    return np.array(peaks) > rest["score"].iloc[count - 1]


def main(folder, flags):
    events = pd.read_csv(folder / "events.csv")
    events = events.assign(**{x: pd.to_datetime(events[x], utc=True) for x in ("start", "end")})
    logs = sorted((folder / "events").glob("*.parquet"))
    scores = pd.concat([detect(path, flags) for path in logs], ignore_index=True)
    events["alarmed"] = alarmed(scores, events)
    print(events.drop(columns="item").to_string())
    unprompted = events["alarmed"][events["kind"] != "prompt"]
    print(f"Alarmed: {unprompted.sum()} of {len(unprompted)} that are no prompt")


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2:])
