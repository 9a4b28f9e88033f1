"""Floods and honest declines planted in a real log, and ids on a grown export, with no flags.

python benchmarks/real_events.py LOG
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from measure import COMMAND, timed

import forecast_ad

FLOODS, FLOOD_DAYS = (40, 150, 700, 3000), 4
GROWTH = 1.015


def detect(log):
    with tempfile.TemporaryDirectory() as scratch:
        log.to_parquet(path := Path(scratch, "log.parquet"), index=False)
        timed(*COMMAND, "detect", path, "--out", scratch, "--no-report", "--all-campaigns")
        found = pd.read_csv(Path(scratch, "incidents.csv"), dtype={"item": str})
    times = {name: pd.to_datetime(found[name], utc=True) for name in ("start", "end")}
    return found.assign(**times)


def targets(log, count, rng):
    """Busy items, each with a moment in the log's last 40% that has ratings on both sides."""
    place, left = (log.groupby("item").cumcount(ascending=way) for way in (True, False))
    room = log[(place >= 100) & (left >= 100) & (np.arange(len(log)) > 0.6 * len(log))]
    chosen = room.sample(frac=1, random_state=rng).drop_duplicates("item")[:count]
    return list(zip(chosen["item"], chosen["timestamp"], strict=True))


def floods(log, rng):
    planted, parts = [], [log]
    dates_alone = (log["timestamp"] == log["timestamp"].dt.floor("D")).all()
    for at, (item, start) in enumerate(targets(log, 5 * len(FLOODS), rng)):
        size = FLOODS[at % len(FLOODS)]
        time = start + pd.to_timedelta(rng.uniform(0, FLOOD_DAYS, size), "D")
        time = time.floor("D" if dates_alone else "s")
        users = [f"added{at}-{number}" for number in range(size)]
        rating = log["rating"].min()
        parts.append(
            pd.DataFrame({"user": users, "item": item, "rating": rating, "timestamp": time})
        )
        planted.append((item, start, size))
    found, lines = detect(pd.concat(parts)), []
    for item, start, size in planted:
        own = found[(found["item"] == item) & ~(found["end"] < start)]
        own = own[own["start"].between(start - pd.Timedelta("30D"), start + pd.Timedelta("30D"))]
        lines.append((size, len(own) == 1, abs(own["fakes"].sum() / size - 1) <= 0.2))
    table = pd.DataFrame(lines, columns=["ones added", "one incident", "size within 20%"])
    print(table.groupby("ones added").mean().to_string())


def declines(log, rng):
    log, planted = log.copy(), targets(log, 40, rng)
    low = np.unique(log["rating"])
    low = low[: max(len(low) * 2 // 5, 1)]
    for item, start in planted:
        later = (log["item"] == item) & (log["timestamp"] >= start) & (rng.random(len(log)) < 0.5)
        log.loc[later, "rating"] = rng.choice(low, later.sum())
    found, lines = detect(log), []
    for item, start in planted:
        own = found[
            (found["item"] == item) & (found["direction"] == "nuke") & ~(found["end"] < start)
        ]
        lines.append((len(own) > 0, own["fakes"].sum() > 0))
    reported, blamed = np.mean(lines, axis=0)
    print(f"{len(planted)} declines: {reported:.2f} reported, {blamed:.2f} given fakes")


def ids(log):
    kept = []
    for share in (0.9, 0.94, 0.98):
        before, after = (detect(log[: int(len(log) * share * x)])["incident"] for x in (1, GROWTH))
        kept += before.isin(after).tolist()
    print(f"{np.mean(kept):.2f} of {len(kept)} ids survive a rerun, without the earlier results")


if __name__ == "__main__":
    whole, random = forecast_ad.read(sys.argv[1]), np.random.default_rng(0)
    floods(whole, random)
    declines(whole, random)
    ids(whole)
