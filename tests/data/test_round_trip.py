"""Random tidy tables, in every shape and format, read back as they were written."""

import csv
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from forecast_ad import read

pytestmark = pytest.mark.usefixtures("here")
WORDS = [
    "good",
    "slow",
    "très",
    "it,",
    "so;",
    "a|b",
    '"fine"',
    "5",
    "1,5",
    "don't",
    "好",
    "\t",
    "#",
]
METRICS = ["cpu", "mem", "load 1", "disk_io", "Latency (ms)", "errors", "temp", "bytes in", "p99"]
HEADERS = {
    "user": ["user", "userId", "Reviewer", "author", "names"],
    "item": ["item", "Product ID", "asin", "app_id"],
    "rating": ["rating", "Stars", "score"],
    "timestamp": ["timestamp", "time", "Date", "created_at"],
    "text": ["text", "Review Text", "content"],
    "series": ["series", "metric", "unique_id"],
    "value": ["value", "y"],
}


def pick(rng, choices):
    return list(choices)[rng.integers(len(choices))]


def review(rng):
    lines = (" ".join(rng.choice(WORDS, 6)) for _ in range(pick(rng, [1] * 30 + [2, 3, 250])))
    return "I say " + "\n".join(lines) + " in all."


def ratings(rng, size):
    seconds = np.sort(rng.choice(10**7, size, replace=False))
    table = {
        "user": [f"u{n:03}" for n in rng.permutation(size)],
        "item": [f"thing {n}" for n in np.arange(size) % rng.integers(2, 5)],
        "rating": rng.choice(pick(rng, [range(1, 6), np.arange(1, 11) / 2, range(11)]), size),
        "timestamp": pd.Timestamp("2024-01-01") + pd.to_timedelta(seconds, "s"),
        "text": [review(rng) for _ in range(size)],
    }
    absent = [name for name in ("user", "item", "text") if rng.random() < 0.3]
    tidy = pd.DataFrame(table).drop(columns=absent)
    extras = {
        "helpful_votes": rng.integers(0, 9, size),
        "version": rng.choice(["1.2.0", "2.0.1"], size),
    }
    return tidy, tidy.assign(**{name: one for name, one in extras.items() if rng.random() < 0.4})


def series(rng, size, shape):
    time = pd.date_range("2024-01-01", periods=size, freq=pick(rng, ["15s", "5min", "1h", "1D"]))
    names = rng.choice(METRICS, 1 if shape == "one" else rng.integers(2, 9), replace=False)
    values = {
        name: rng.normal(1, 0.5, size) * pick(rng, [1, 10, 50, 1000, 10**6])
        for name in map(str, names)
    }
    wide = pd.DataFrame({name: one.round(rng.integers(0, 6)) for name, one in values.items()})
    wide = wide.apply(lambda one: one if (one % 1).any() else one.astype(int))
    wide.insert(0, "timestamp", time)
    tidy = wide.melt("timestamp", var_name="series")
    return tidy, tidy.sort_values(pick(rng, ["series", "timestamp"])) if shape == "long" else wide


def delimited(rng, frame):
    mark, decimal = pick(rng, [",.", ";.", ";,", "\t.", "\t,", "|."])
    name = "log.csv" + pick(rng, ["", "", ".gz", ".bz2", ".xz", ".zip"])
    frame.to_csv(
        name, index=False, sep=mark, decimal=decimal,
        lineterminator=pick(rng, ["\n", "\r\n"]),
        encoding=pick(rng, ["utf-8", "utf-8-sig", *["utf-16"] * name.endswith("csv")]),
        quoting=pick(rng, [csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    )  # fmt: skip
    return name, {"decimal": decimal} if decimal == "," else {}


def as_json(rng, frame):
    orient = pick(rng, ["records", "columns", "split", "index", "table"])
    frame.to_json("log.json", orient=orient, date_format="iso", indent=pick(rng, [0, 2]))
    return "log.json", {}


def json_lines(rng, frame):
    frame.to_json("log.jsonl", orient="records", lines=True, date_format="iso")
    return "log.jsonl", {}


def keyed(rng, frame):
    """By item, or in pages."""
    key = next((name for name in frame if name in HEADERS["item"] + HEADERS["series"]), None)
    groups = frame.groupby(key or np.arange(len(frame)) // 20 + 1)
    lists = {
        str(name): json.loads(
            own.drop(columns=key or []).to_json(orient="records", date_format="iso")
        )
        for name, own in groups
    }
    if pick(rng, [True, False]):
        lists = {name: {"count": len(own), "url": "", "rows": own} for name, own in lists.items()}
    Path("log.json").write_text(json.dumps(lists, indent=pick(rng, [None, 1])))
    return "log.json", {}


def parquet(rng, frame):
    Path("parts").mkdir()
    for number, rows in enumerate(np.array_split(np.arange(len(frame)), pick(rng, [1, 3]))):
        frame.iloc[rows].to_parquet(f"parts/part-{number:05}.parquet", index=False)
    return "parts", {}


def workbook(rng, frame):
    frame.to_excel("log.xlsx", index=False)
    return "log.xlsx", {}


def in_memory(rng, frame):
    return frame, {}


def written_times(rng, time):
    seconds = (time - pd.Timestamp(0)) // pd.Timedelta("1s")
    zoned = time.dt.tz_localize("UTC").dt.tz_convert("Europe/Berlin").astype(str)
    return pick(rng, [time, time.astype(str), seconds, seconds * 1000, zoned])


@pytest.mark.parametrize("shape", ["ratings", "one", "long", "wide"])
@pytest.mark.parametrize(
    ("write", "seed"),
    [(delimited, seed) for seed in range(16)]
    + [(write, seed) for write in (as_json, keyed) for seed in range(6)]
    + [(write, seed) for write in (json_lines, parquet, workbook, in_memory) for seed in range(3)],
)
def test_a_tidy_table_reads_back(shape, write, seed):
    rng = np.random.default_rng([seed, *map(ord, shape + write.__name__)])
    size = pick(rng, [15, 40, 300])
    tidy, frame = ratings(rng, size) if shape == "ratings" else series(rng, size, shape)
    frame = frame.assign(timestamp=written_times(rng, frame["timestamp"])).reset_index(drop=True)
    frame = frame[rng.permutation(frame.columns)]
    frame = frame.rename(columns={role: pick(rng, names) for role, names in HEADERS.items()})
    source, options = write(rng, frame)

    found = read(source, **options)
    found["timestamp"] = found["timestamp"].dt.tz_localize(None)
    order = ["timestamp", *["series"] * ("series" in tidy)]
    found, tidy = (one.sort_values(order, ignore_index=True) for one in (found, tidy))
    pd.testing.assert_frame_equal(found[list(tidy)], tidy, check_dtype=False, rtol=1e-9)
    assert "item" in tidy or set(found.get("item", ["item"])) == {"item"}
