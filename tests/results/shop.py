"""A small shop whose exports grow, and what its results folder holds."""

import pandas as pd

from tests.samples import honest

START = pd.Timestamp("2024-01-01")


def export(*floods, days=400, name="kettle"):
    """Two items with two ratings a day. A flood is its first day, and its days of 20 ones."""
    time = START + pd.to_timedelta(range(0, 24 * days, 12), "h")
    parts = [
        pd.DataFrame({"item": item, "rating": honest(800, seed)[: len(time)], "time": time})
        for seed, item in enumerate([name, "lamp"])
    ]
    for first, length in floods:
        time = pd.date_range(START + pd.Timedelta(days=first), periods=20 * length, freq="71min")
        parts.append(pd.DataFrame({"item": name, "rating": 1, "time": time}))
    pd.concat(parts).to_csv("log.csv", index=False)


def detect(run, *flags):
    code, out, err = run("detect", "log.csv", "--out", "out", "--false-alarms", "0.1", *flags)
    assert code == 0, err
    return out


def table(name="incidents"):
    return pd.read_csv(f"out/{name}.csv", dtype={"incident": str}, keep_default_na=False)
