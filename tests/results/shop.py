"""A small shop whose exports grow, and what its results folder holds."""

from pathlib import Path

import numpy as np
import pandas as pd

from forecast_ad.history.table import plain_table
from forecast_ad.results.database import NAME, opened
from tests.samples import honest

DATABASE = Path("out", NAME)
SETTINGS = (
    "--false-alarms",
    "0.1",
    "--all-campaigns",
)  # a plain flood then has suspects to decide on
START = pd.Timestamp("2024-01-01")
BOMB = [1], ["Boycott this brand now", "A scam, avoid the seller"]


def export(*floods, days=400, name="kettle", every="71min"):
    """Two items with two ratings a day. A flood is its first day, and its days of 20 ones."""
    time = START + pd.to_timedelta(range(0, 24 * days, 12), "h")
    parts = [
        pd.DataFrame({"item": item, "rating": honest(800, seed)[: len(time)], "time": time})
        for seed, item in enumerate([name, "lamp"])
    ]
    for first, length in floods:
        time = pd.date_range(START + pd.Timedelta(days=first), periods=20 * length, freq=every)
        parts.append(pd.DataFrame({"item": name, "rating": 1, "time": time}))
    pd.concat(parts).to_csv("log.csv", index=False)


def reviews(*crowds, days=400, seed=0):
    """A kettle's reviews, with ids, accounts and texts. A crowd is its first day, its days of 20
    reviews, their ratings and their texts."""
    time = START + pd.to_timedelta(range(0, 24 * days, 12), "h")
    usual = ["Boils fast", "The lid is loose", "Fine for the price", "Looks good in the kitchen"]
    parts = [pd.DataFrame({"time": time, "rating": honest(800, seed)[: len(time)], "of": "usual"})]
    parts[0]["text"] = np.resize(usual, len(time))
    for first, length, ratings, texts in crowds:
        time = pd.date_range(START + pd.Timedelta(days=first), periods=20 * length, freq="72min")
        cells = {"rating": np.resize(ratings, len(time)), "text": np.resize(texts, len(time))}
        parts.append(pd.DataFrame({"time": time + pd.Timedelta("1min"), "of": str(first)} | cells))
    log = pd.concat(parts).sort_values("time", kind="stable", ignore_index=True)
    name = log.pop("of") + log["time"].dt.strftime("-%y%j%H%M")
    return log.assign(item="kettle", review_id=f"r{seed}-" + name, user="u" + name)


def detect(run, *flags):
    code, out, err = run("detect", "log.csv", "--out", "out", *SETTINGS, *flags)
    assert code == 0, err
    return out


def detect_in(run, log, *flags):
    """Gives all that it says."""
    log.to_csv("log.csv", index=False)
    code, out, err = run("detect", "log.csv", "--out", "out", *SETTINGS, *flags)
    assert code == 0, err
    return out + err


def table(name="incidents"):
    return pd.read_csv(f"out/{name}.csv", dtype={"incident": str}, keep_default_na=False)


def refusal(run, log, *flags):
    """The error with which detect refuses the log. The folder must stay as it is."""
    before = files()
    log.to_csv("log.csv", index=False)
    code, _, err = run("detect", "log.csv", "--out", "out", *flags)
    assert code == 2 and files() == before
    return err


def files(folder="out"):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def days(log, first, last):
    return log[(log["time"] - START).dt.days.between(first, last - 1)]


def history():
    """The reviews that count."""
    with opened(DATABASE) as database:
        kept = database.history()
    return plain_table(kept.reviews, kept.kind)


def decisions_made():
    with opened(DATABASE) as database:
        return database.results().decisions
