"""Adds a small model of each detector that has none stored yet, with the scores that it gives.

Run it once when a detector is released: python -m tests.stored.make_every
Name one as KIND/NAME to add another of it, when it stores something new.
"""

import sys
from pathlib import Path

import pandas as pd

from forecast_ad import Watch, detectors, inject, load
from forecast_ad.model.storage import FORMAT
from tests import samples

FOLDER = Path(__file__).parent / "every-detector"
WATCHED = 700


def logs():
    shop = samples.shop()
    busiest = shop[shop["item"].isin(shop["item"].value_counts().index[4:6])][:1000]
    attacked = inject(busiest, {"direction": "nuke", "n": 30, "omega": 0.8}, target_share=1)
    yield "ratings", attacked[["user", "item", "rating", "timestamp"]]
    series = samples.whole("series")[:1000].round({"value": 2})
    series.loc[690:720:6, "value"] += 60
    yield "series", series


def main(again):
    for kind, log in logs():
        folder = FOLDER / kind
        if not folder.exists():
            folder.mkdir(parents=True)
            log.to_csv(folder / "log.csv.gz", index=False)
        log = pd.read_csv(folder / "log.csv.gz")
        for name in detectors.REGISTRY[kind]:
            stored = {load(path.parent).name for path in folder.glob("*/model.json")}
            if name in stored and f"{kind}/{name}" not in again:
                continue
            small = {"width": 4} if name in ("lstm", "lstm-sequential", "filter-sequential") else {}
            detector = samples.quick(name, **small).fit(samples.history(kind))
            own = folder / (f"{name}-{FORMAT}" if (folder / name).exists() else name)
            detector.save(own)
            scores = detector.score(log)[["score", "alarm"]].round(4)
            scores.to_csv(own / "scores.csv.gz", index=False)
            if name in (detectors.DEFAULT, "lstm"):
                with Watch(detector, own / "state") as watch:
                    watch.step(log[:WATCHED])


if __name__ == "__main__":
    main(sys.argv[1:])
