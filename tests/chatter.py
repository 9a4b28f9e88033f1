"""Made-up reviews in made-up languages: words drawn by Zipf's law."""

from functools import cache

import numpy as np
import pandas as pd
import pyarrow as pa

from forecast_ad import Detector
from forecast_ad.texts.reviews import read_reviews
from tests.samples import honest, rows_of

LETTERS = {
    "latin": "abcdefghijklmnoprstuvz",
    "cyrillic": "".join(map(chr, range(0x430, 0x450))),
    "arabic": "".join(map(chr, range(0x627, 0x63A))),
    "chinese": "".join(map(chr, range(0x4E00, 0x5200))),
    "thai": "".join(map(chr, range(0xE01, 0xE2F))),
}
START = pd.Timestamp("2024-01-01", tz="UTC")


@cache
def vocabulary(script):
    rng, letters = np.random.default_rng(0), list(LETTERS[script])
    sizes = rng.integers(1, 3, 3000) if script == "chinese" else rng.integers(3, 8, 3000)
    return np.array(["".join(rng.choice(letters, size)) for size in sizes])


def chatter(count, seed=0, script="latin", words=(2, 30)):
    rng, chances = np.random.default_rng(seed), 1 / np.arange(3, 3003)
    glue = "" if script in ("chinese", "thai") else " "
    drawn = rng.choice(vocabulary(script), (count, words[1]), p=chances / chances.sum())
    return [glue.join(one[: rng.integers(*words)]) for one in drawn]


def original(seed=0, script="latin"):
    return chatter(1, 1000 + seed, script, (20, 21))[0]


def reviewed(size=1500, days=365, seed=0, script="latin", name="app"):
    """One item's honest reviews, each from an account of its own."""
    seconds = np.sort(np.random.default_rng(seed).integers(days * 86_400, size=size))
    return pd.DataFrame(
        {
            "user": [f"{name}-{n}" for n in range(size)],
            "item": name,
            "rating": honest(size, seed, [0.2, 0.1, 0.1, 0.2, 0.4]),
            "timestamp": START + pd.to_timedelta(seconds, "s"),
            "text": chatter(size, seed, script),
            "planted": False,
        }
    )


def with_added(log, texts, rating=5, day=200, days=2.0):
    """The log with these reviews from new accounts, marked as `planted`, in time order."""
    seconds = 86_400 * (day + days * np.random.default_rng(day).random(len(texts)))
    added = {
        "user": [f"new-{log['item'][0]}-{len(log) + n}" for n in range(len(texts))],
        "item": log["item"][0],
        "rating": rating,
        "timestamp": START + pd.to_timedelta(seconds.astype(int), "s"),
        "text": texts,
        "planted": True,
    }
    return pd.concat([log, pd.DataFrame(added)]).sort_values("timestamp", ignore_index=True)


def rewritten(log, texts, day=200, high=True):
    """The same ratings, where the next reviews of one side say this instead."""
    own = (log["timestamp"] >= START + pd.Timedelta(days=day)) & ((log["rating"] > 3) == high)
    log, own = log.copy(), log.index[own][: len(texts)]
    log.loc[own, "text"], log.loc[own, "planted"] = texts, True
    return log


@cache
def detector():
    return Detector().fit(reviewed().drop(columns="text"))


def found_in(log):
    """The incidents and the reviews, with whether each of those was planted."""
    incidents, _, reviews = detector().detect(log.drop(columns="planted"), reviews=True)
    return incidents, reviews.assign(planted=log["planted"].to_numpy()[reviews["row"].astype(int)])


def as_reviews(log):
    rows = rows_of(log[["user", "item", "rating", "timestamp"]])
    rows = rows.assign(activity=np.ones(len(rows), int))
    return read_reviews(rows, lambda own: pa.array(log["text"].to_numpy(object)[own["row"]]))
