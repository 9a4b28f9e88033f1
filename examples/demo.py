"""What `make demo` runs: `detect` and a short comparison, on a simulated shop or on your log."""

import subprocess
import sys
from pathlib import Path

import pandas as pd

import forecast_ad

OUT, RATINGS = Path("demo"), 30_000
COMPARED = ["lstm-sequential", "poisson", "ewma", "zscore"]


def run(*words):
    """Its notes and errors are shown. Its tables are on the pages."""
    command = [sys.executable, "-m", "forecast_ad", *map(str, words)]
    if failure := subprocess.run(command, stdout=subprocess.DEVNULL).returncode:
        sys.exit(failure)


def found_in(log):
    run("detect", log, "--out", OUT / "report")
    return pd.read_csv(OUT / "report" / "incidents.csv").query("not gone")


def simulated():
    shop = forecast_ad.simulate(RATINGS)
    shop.drop(columns="label").to_csv(OUT / "shop.csv", index=False)
    # A comparison plants attacks of its own, and counts every other alarm as false.
    forecast_ad.simulate(RATINGS, attacks=False).to_csv(OUT / "honest.csv", index=False)
    fakes, incidents = shop["item"][shop["label"] == 1].value_counts(), found_in(OUT / "shop.csv")
    chosen = (word for name in COMPARED for word in ("--detector", name))
    run("evaluate", OUT / "honest.csv", "--out", OUT / "results", *chosen)
    hit = incidents["item"].isin(fakes.index) & (incidents["verdict"] == "campaign")
    others = int((~hit).sum())
    return (
        f"{len(fakes)} campaigns of {fakes.min()} to {fakes.max()} fakes, among a simulated "
        f"shop's {len(shop):,} ratings.",
        f"{incidents['item'][hit].nunique()} of those campaigns, and {others} other "
        f"incident{'s' * (others != 1)}.",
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
