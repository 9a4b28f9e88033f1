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
        found = with_times(pd.read_csv(Path(out, "incidents.csv"), dtype={"item": str}))
        return pd.read_parquet(scores).assign(log=path.stem), found.assign(log=path.stem)


def with_times(table):
    return table.assign(**{x: pd.to_datetime(table[x], utc=True) for x in ("start", "end")})


def own(table, event):
    """A log of one item has the item's name."""
    return table[
        (table["log"] == event.log) & ((table["item"] == event.item) | (event.item == event.log))
    ]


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


def told(incidents, event):
    """The first incident that tells the event, with its true dates."""
    found = own(incidents, event)
    latest = event.end + DAY + max(event.end + DAY - event.start, 7 * DAY)
    found = found[
        (found["verdict"] != "shift")
        & ((found["direction"] == event.direction) | (found["verdict"] == "surge"))
        & ((found["start"].dt.floor("D") - event.start).abs() <= 4 * DAY)
        & (found["end"] < latest)
    ]
    return found[["verdict", "fakes"]].iloc[0] if len(found) else pd.Series({"verdict": None})


def report(incidents, events):
    tellings = pd.DataFrame([told(incidents, event) for event in events.itertuples()])
    events = events.join(tellings.set_axis(events.index))
    print(events.drop(columns="item").to_string())
    ratios = (events["fakes"] / events["extra"])[events["verdict"] == "campaign"]
    others = incidents[incidents["verdict"] == "campaign"]
    for event in events.itertuples():
        found = own(others, event)
        overlaps = (found["start"] < event.end + DAY) & (found["end"] >= event.start)
        others = others.drop(found.index[overlaps & (found["direction"] == event.direction)])
    print(f"Told: {events['verdict'].count()} of {len(events)}")
    print(f"Of the right size: {ratios.between(1 / 1.5, 1.5).sum()} of {len(ratios)} campaigns")
    print(f"Other campaigns: {len(others)}")
    return others


def main(folder, flags):
    events = with_times(pd.read_csv(folder / "events.csv"))
    runs = [detect(path, flags) for path in sorted((folder / "events").glob("*.parquet"))]
    scores, incidents = (pd.concat(tables, ignore_index=True) for tables in zip(*runs, strict=True))
    ends = scores.groupby("log")["timestamp"].max()
    incidents["end"] = incidents["end"].fillna(incidents["log"].map(ends))
    events["alarmed"] = alarmed(scores, events)
    report(incidents, events)
    unprompted = events["alarmed"][events["kind"] != "prompt"]
    print(f"Alarmed: {unprompted.sum()} of {len(unprompted)} that are no prompt")


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2:])
