"""What `make demo` runs: `detect` and a short comparison, on a simulated shop or on your log."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import forecast_ad

OUT, RATINGS = Path("demo"), 30_000
COMPARED = ["lstm-sequential", "poisson", "ewma", "zscore"]
PARTS = [
    "the handle", "the box", "the colour", "the cable", "the manual", "the finish", "the switch",
    "the base", "the size", "the weight", "the app", "the lid",
]  # fmt: skip
GOOD = [
    "is great", "feels solid", "looks lovely", "works well", "seems just right", "pleased me",
    "suits us", "could not be better", "held up", "was a nice surprise", "does its job",
    "beats my old one", "deserves praise", "makes life easy", "shows real care", "lasts",
]  # fmt: skip
BAD = ["is poor", "feels cheap", "looks dull", "broke early", "is awkward", "let me down"]
OUTAGE = ["Cannot log in.", "Dead since Monday.", "No connection.", "Server error.", "Offline."]
COPIED = [
    "Do not buy this, it caught fire in our kitchen and the seller ignores every message",
    "A total scam, they take your money and send a broken fake, stay well away from them",
]


def run(*words):
    """Its notes and errors are shown. Its tables are on the pages."""
    command = [sys.executable, "-m", "forecast_ad", *map(str, words)]
    if failure := subprocess.run(command, stdout=subprocess.DEVNULL).returncode:
        sys.exit(failure)


def found_in(log):
    run("detect", log, "--out", OUT / "report")
    return pd.read_csv(OUT / "report" / "incidents.csv").query("not gone")


def written(ratings, rng):
    """Customers' texts, of any length. Some write nothing."""

    def text(rating):
        verdicts = GOOD if rating > 3 else BAD
        clauses = (f"{rng.choice(PARTS)} {rng.choice(verdicts)}" for _ in range(rng.geometric(0.5)))
        return rng.choice(["", rng.choice(verdicts), ", ".join(clauses)], p=[0.2, 0.25, 0.55])

    return list(map(text, ratings))


def crowd(name, item, start, ratings, texts, rng):
    """New accounts that rate one item within four days."""
    seconds = pd.to_timedelta(rng.integers(4 * 86_400, size=len(texts)), "s")
    users = [f"u{number}" for number in rng.integers(3_000_000, 4_000_000, len(texts))]
    times = pd.Timestamp(start, tz="UTC") + seconds
    cells = {"item": item["item"], "title": item["title"], "planted": name}
    return pd.DataFrame(
        {"user": users, "rating": ratings, "timestamp": times, "text": texts} | cells
    )


def with_crowds(shop):
    """The shop with texts, a farm of copies, a push to a script, and customers hit by an outage."""
    rng = np.random.default_rng(0)
    items = shop.groupby(["item", "title"], as_index=False)["rating"].agg(["size", "mean"])
    poorest, middling, best = (
        line for _, line in items.nlargest(7, "size").sort_values("mean").iloc[[0, 3, 6]].iterrows()
    )
    praise = [
        ", ".join(f"{part} {rng.choice(GOOD)}" for part in rng.permutation(PARTS)[:4])
        for _ in range(90)
    ]
    complaints = [f"{rng.choice(OUTAGE)} {text}" for text in written([1] * 120, rng)]
    crowds = [
        crowd("the farm", middling, "2025-08-12", 1, rng.choice(COPIED, 60), rng),
        crowd("the scripted push", poorest, "2025-10-15", 5, praise, rng),
        crowd("the outage", best, "2025-11-20", rng.choice([1, 1, 1, 2], 120), complaints, rng),
    ]
    return pd.concat([shop.assign(text=written(shop["rating"], rng)), *crowds], ignore_index=True)


def simulated():
    honest = forecast_ad.simulate(RATINGS, attacks=False)
    shop = with_crowds(honest)
    shop.drop(columns="planted").sort_values("timestamp").to_csv(OUT / "shop.csv", index=False)
    # A comparison plants attacks of its own, and counts every other alarm as false.
    honest.to_csv(OUT / "honest.csv", index=False)
    incidents, said = found_in(OUT / "shop.csv"), []
    chosen = (word for name in COMPARED for word in ("--detector", name))
    run("evaluate", OUT / "honest.csv", "--out", OUT / "results", *chosen)
    for name, planted in shop.groupby("planted", sort=False):
        near = abs(pd.to_datetime(incidents["start"]) - planted["timestamp"].min()).dt.days < 4
        its = near & incidents["item"].eq(planted["item"].iloc[0])
        evidence, incidents = ", ".join(incidents["evidence"][its].dropna()), incidents[~its]
        outcome = f"accused ({evidence})" if evidence else "told, and not accused"
        said.append(f"{name} is {outcome if its.any() else 'missed'}")
    return (
        f"a farm of copies, a scripted push and an honest outage, among {len(shop):,} ratings.",
        f"{'; '.join(said)}. Other incidents: {len(incidents)}, "
        f"of which accused: {incidents['evidence'].count()}.",
    )


def own(log):
    incidents = found_in(log)
    run("evaluate", log, "--out", OUT / "results")
    return "nothing, since this is your own log.", f"{len(incidents):,} incidents."


if __name__ == "__main__":
    OUT.mkdir(exist_ok=True)
    planted, found = own(sys.argv[1]) if sys.argv[1:] else simulated()
    print(f"\nPlanted: {planted}\nFound:   {found}")
    print(f"Open:    {OUT}/report/report.html, and {OUT}/results/report.html for a comparison.")
