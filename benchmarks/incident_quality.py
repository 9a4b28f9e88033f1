"""How well incidents, corrected averages and account groups match the injected truth.

python benchmarks/incident_quality.py ML-1M
"""

import sys

import numpy as np
import pandas as pd

import forecast_ad

RUNS = 6
RINGS = {
    "push": {"n": 30, "omega": 0.5, "ring": 5},
    "nuke, mixed": {"n": 20, "omega": 0.5, "beta": 0.5, "direction": "nuke", "ring": 5},
    "push with fillers": {"n": 30, "omega": 0.8, "ring": 8, "profile": "average"},
    "push, a fifth one step in": {"n": 40, "omega": 0.8, "beta": 0.8, "ring": 6},
}


def attacks_of(attacked, detector):
    """A line for each attack, and the suspects. An attack is caught as in the standard grid."""
    incidents, suspects = detector.detect(attacked, all_campaigns=True)
    log = attacked.assign(
        alarm=detector.score(attacked)["alarm"], place=attacked.groupby("item").cumcount()
    )
    by_item, lines = log.groupby("item"), []
    for _, fakes in log.groupby("attack"):
        item, own = fakes["item"].iloc[0], by_item.get_group(fakes["item"].iloc[0])
        span = own[fakes["place"].iloc[0] : (fakes["place"].iloc[-1] // 20 + 1) * 20]
        found = incidents[incidents["item"] == item]
        first, last = span["timestamp"].iloc[[0, -1]]
        touching = found[(found["start"] <= last) & ~(found["end"] < first)]
        lines.append(
            {
                "item": item,
                "caught": span["alarm"].any(),
                "incidents": len(touching),
                "shown": own["rating"].mean(),
                "corrected": found["average_without"].mean(),
            }
        )
    return pd.DataFrame(lines), suspects


def main(data):
    log = forecast_ad.read(data)
    honest = log.groupby("item")["rating"].mean()
    detector = forecast_ad.Detector().fit(log[: int(0.6 * len(log))])
    grid = [forecast_ad.inject(log, seed=seed) for seed in range(RUNS)]
    for detector.false_alarms in (25, 2):
        attacks = pd.concat(attacks_of(attacked, detector)[0] for attacked in grid).query("caught")
        shift, left = (
            np.abs(attacks[name] - attacks["item"].map(honest)).sum()
            for name in ("shown", "corrected")
        )
        print(f"{detector.false_alarms} false alarms per 100,000; {len(attacks)} caught attacks")
        print(f"  exactly one incident: {(attacks['incidents'] == 1).mean():.3f}")
        print(f"  shift removed: {1 - left / shift:.3f}")
    untouched = detector.detect(log, all_campaigns=True)[1]
    print(f"Groups in the untouched log: {untouched['group'].nunique()}")
    for name, scenario in RINGS.items():
        attacked = forecast_ad.inject(log, scenario, target_share=0.1, seed=11)
        suspects = detector.detect(attacked, all_campaigns=True)[1]
        listed = set(suspects["user"][suspects["group"].notna()])
        fake = set(attacked["user"][attacked["label"] == 1])
        precision, recall = (len(listed & fake) / max(len(one), 1) for one in (listed, fake))
        print(f"Rings, {name}: precision {precision:.3f}, recall {recall:.3f}")


if __name__ == "__main__":
    main(sys.argv[1])
