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

from forecast_ad.data.log import Log
from forecast_ad.evaluation.incidents import measures, others, tellings, told
from forecast_ad.model.fitted import Recipe, fit_model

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


def peaks_and_rest(scores, events):
    peaks, elsewhere = [], pd.Series(True, scores.index)
    for event in events.itertuples():
        rows = own(scores, event)
        time = rows["timestamp"]
        peaks.append(rows["score"][(time >= event.start) & (time < event.end + DAY)].max())
        near = (time >= event.start - 3 * DAY) & (time < event.end + 15 * DAY)
        elsewhere[rows.index[near]] = False
    return np.array(peaks), scores[elsewhere]


def episodes(alarms):
    gaps = alarms.sort_values("timestamp").groupby(["log", "item"])["timestamp"].diff()
    return (~(gaps <= 14 * DAY)).sum()


def at_one_level(scores, events):
    """The lowest level, for all logs, that gives at most so many other episodes."""
    peaks, rest = peaks_and_rest(scores, events)
    rest = rest.nlargest(5000, "score")
    count = next(count for count in range(1, len(rest)) if episodes(rest[:count]) > OTHERS)
    return peaks > rest["score"].iloc[count - 1]


def report(incidents, events):
    """A log of one item has the item's name."""
    alone = incidents["log"].isin(events["log"][events["item"] == events["log"]])
    incidents = incidents.assign(item=incidents["item"].mask(alone, incidents["log"]))
    judged = told(incidents.assign(fakes=incidents.get("extra", incidents["fakes"])), events)
    return judged, measures(judged, others(incidents, events))


def at_own_threshold(scores, events):
    """The events with an alarm in their days, and the episodes of alarms elsewhere."""
    peaks, elsewhere = peaks_and_rest(scores.assign(score=scores["alarm"].astype(float)), events)
    return peaks > 0, episodes(elsewhere[elsewhere["alarm"]])


def controls(paths, events):
    found = []
    for path in paths:
        rows = Log(path).rows()
        model = fit_model(Recipe("random"), rows)
        found.append(
            {k: one.incidents.assign(log=path.stem) for k, one in tellings(rows, model, "").items()}
        )
    tables = {name: pd.concat(one[name] for one in found) for name in ("no alarms", "daily scan")}
    return {name: report(one.reset_index(drop=True), events)[1] for name, one in tables.items()}


def main(folder, flags):
    events = with_times(pd.read_csv(folder / "events.csv"))
    paths = sorted((folder / "events").glob("*.parquet"))
    runs = [detect(path, flags) for path in paths]
    scores, incidents = (pd.concat(tables, ignore_index=True) for tables in zip(*runs, strict=True))
    ends = scores.groupby("log")["timestamp"].max()
    incidents["end"] = incidents["end"].fillna(incidents["log"].map(ends))
    judged, figures = report(incidents, events)
    print(judged.drop(columns="item").to_string())
    print(pd.DataFrame({"detect": figures} | controls(paths, events)).T.round(2).to_string())
    counted, (alarmed, other) = events["kind"] != "prompt", at_own_threshold(scores, events)
    print(f"Of {counted.sum()} events that are no prompt, alarmed:")
    print(f"  at detect's threshold: {alarmed[counted].sum()}, with {other} other episodes")
    print(f"  at one level, picked afterwards: {at_one_level(scores, events)[counted].sum()}")


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2:])
