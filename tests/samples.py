"""Small made-up data that several tests share. Each call gives a fresh copy."""

import sys
from functools import cache

import numpy as np
import pandas as pd

from forecast_ad import Detector, read, simulate
from forecast_ad.data.log import Log

COMMAND = [sys.executable, "-m", "forecast_ad"]
USUAL = [0.08, 0.14, 0.28, 0.3, 0.2]


@cache
def _shop():
    frame = simulate(24_000, seed=3, attacks=False).drop(columns="title")
    return frame.drop_duplicates("timestamp", ignore_index=True)


def shop():
    """Honest ratings in time order, no two at the same time."""
    return _shop().copy()


def traffic(steps=1200, series=6, seed=0, freq="30min"):
    """Aligned series with a shared daily rhythm, in time order."""
    rng = np.random.default_rng(seed)
    time = pd.date_range("2024-01-01", periods=steps, freq=freq, tz="UTC")
    day = np.sin(2 * np.pi * (time.hour + time.minute / 60).to_numpy() / 24)
    values = 100 + np.outer(day, 10 + 2 * np.arange(series)) + rng.normal(size=(steps, series))
    names = [f"host{n}" for n in range(series)]
    return pd.DataFrame(
        {"series": names * steps, "timestamp": time.repeat(series), "value": values.ravel()}
    )


def whole(kind):
    """In scoring order."""
    return shop() if kind == "ratings" else read(traffic()).reset_index(drop=True)


def history(kind):
    frame = whole(kind)
    return frame[: len(frame) * 6 // 10]


def quick(name="lstm-sequential", **settings):
    return Detector(
        name, **({"epochs": 3} if name.startswith(("lstm", "filter")) else {}) | settings
    )


def item(ratings, name="new", start="2026-01-01"):
    """One item's ratings, an hour apart, each from an account of its own."""
    time = pd.date_range(start, periods=len(ratings), freq="h", tz="UTC")
    users = [f"{name}-{n}" for n in range(len(ratings))]
    return pd.DataFrame({"user": users, "item": name, "rating": ratings, "timestamp": time})


def honest(size, seed=0, chances=USUAL):
    return (
        np.random.default_rng(seed).choice(np.arange(1, len(chances) + 1), size, p=chances).tolist()
    )


def product(added=(), days=4, pace=0.5, name="kettle", seed=0, chances=USUAL):
    """Two years of dates on which strangers rated one item, with ratings added from day 500."""
    rng = np.random.default_rng(seed)
    size = rng.poisson(730 * pace)
    day = np.append(rng.integers(730, size=size), 500 + rng.integers(days, size=len(added)))
    frame = item([*honest(size, seed, chances), *added], name)
    time = pd.Timestamp("2023-01-01", tz="UTC") + pd.to_timedelta(day, "D")
    return frame.assign(timestamp=time, label=np.arange(len(day)) >= size).sort_values("timestamp")


def attacked_shop():
    """The shop, with forty ones in a row late on its busiest item; and those rows."""
    frame = shop()
    rows = frame.index[frame["item"] == frame["item"].mode()[0]][-200:-160]
    frame.loc[rows, "rating"] = 1
    return frame, rows


def rows_of(frame):
    return Log(frame).rows()


def orders(weeks=6, freq="1h", seed=0, start="2025-01-06", tz="UTC"):
    """A shop's orders, from a Monday: about 50 by night and 350 at noon, by its own clock."""
    time = pd.date_range(
        start, periods=pd.Timedelta(weeks=weeks) // pd.Timedelta(freq), freq=freq, tz=tz
    )
    usual = 200 - 150 * np.cos(2 * np.pi * (time.hour + time.minute / 60).to_numpy() / 24)
    values = np.random.default_rng(seed).poisson(usual).astype(float)
    return pd.DataFrame({"timestamp": time, "value": values})


def between(frame, start, hours):
    """Marks the rows of so many hours from a time in UTC."""
    start = pd.Timestamp(start, tz="UTC")
    return frame["timestamp"].between(start, start + pd.Timedelta(hours=hours), inclusive="left")


def incidents_of(data, **settings):
    """As the command finds them: trained on the earlier part."""
    early = data["timestamp"] <= data["timestamp"].quantile(0.6)
    found = Detector(**settings).fit(data[early]).detect(data)[0]
    return found.sort_values("start", ignore_index=True)


def told(incidents):
    """Each one's direction, start and end."""
    times = (incidents[name].dt.strftime("%m-%d %H:%M").fillna("") for name in ("start", "end"))
    return list(zip(incidents["direction"], *times, strict=True))
