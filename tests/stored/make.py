"""Adds a model and a watch state of the current format, for all later releases to open.

Run it once when a format number goes up: python -m tests.stored.make NUMBER
"""

import json
import sys
from pathlib import Path

import pandas as pd

from forecast_ad import Watch
from tests import samples


def logs():
    """For each kind: a log with an incident, and a row at which that is open."""
    shop = samples.shop()
    known = shop[shop["user"].isin(shop["user"].value_counts().index[:3]) & (shop.index < 2000)]
    attacked = samples.item(
        samples.honest(120) + [1] * 25 + samples.honest(130, 1), shop["item"][0]
    )
    attacked["user"] = [known["user"].iloc[row % len(known)] for row in range(len(attacked))]
    yield "ratings", pd.concat([known, attacked], ignore_index=True), len(known) + 140
    series = samples.traffic(500, series=1)
    series.loc[350:354, "value"] += 60
    yield "series", series.round({"value": 2}), 353


def main(number):
    for kind, log, rows in logs():
        folder = Path(__file__).parent / f"format-{number}" / kind
        folder.mkdir(parents=True)
        detector = samples.quick(width=4).fit(samples.history(kind))
        detector.save(folder / "model")
        log.assign(expected=detector.score(log)["score"].round(4)).to_csv(
            folder / "log.csv", index=False
        )
        with Watch(detector, folder) as watch:
            opened = watch.step(log[:rows])[1][-1]
        (folder / "open.json").write_text(json.dumps({"rows": rows, "id": opened["id"]}) + "\n")


if __name__ == "__main__":
    main(sys.argv[1])
