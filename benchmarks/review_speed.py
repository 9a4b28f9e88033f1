"""A decision on the served page of a folder with 5,000 incidents, against rewriting its files.

python benchmarks/review_speed.py

It needs Playwright and Chromium, as the tests do.
"""

import re
import shutil
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from measure import COMMAND, timed
from playwright.sync_api import sync_playwright

ITEMS, USUAL, FAKES, DECISIONS = 5000, 300, 60, 40
DAY = 86_400
# From the key to the frame after that in which the next incident is drawn.
PRESS = """() => new Promise((done) => {
  const start = performance.now();
  new MutationObserver((_, own) => {
    own.disconnect();
    requestAnimationFrame(() => setTimeout(() => done(performance.now() - start)));
  }).observe(document.getElementById("detail"), { childList: true });
  document.body.dispatchEvent(new KeyboardEvent("keydown", { key: "c", bubbles: true }));
})"""


def attacked(rng):
    """Each item has a year of ratings, and two days of ones."""
    usual = rng.integers(365 * DAY, size=(ITEMS, USUAL))
    fakes = rng.integers(100, 350, (ITEMS, 1)) * DAY + rng.integers(2 * DAY, size=(ITEMS, FAKES))
    stars = rng.choice([1, 3, 4, 5], (ITEMS, USUAL + FAKES), p=[0.05, 0.15, 0.3, 0.5])
    stars[:, USUAL:] = 1
    item = np.arange(ITEMS).repeat(USUAL + FAKES)
    seconds = 1_700_000_000 + np.hstack([usual, fakes]).ravel()
    return pd.DataFrame({"item": item, "rating": stars.ravel(), "timestamp": seconds})


def waits(folder):
    command = [*COMMAND, "review", folder, "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            address = re.search(r"http\S+", server.stdout.readline())[0]
            with sync_playwright() as driver:
                page = driver.chromium.launch(executable_path=shutil.which("chromium")).new_page()
                start = time.perf_counter()
                page.goto(address, timeout=0)
                opening = time.perf_counter() - start
                return opening, [page.evaluate(PRESS) / 1000 for _ in range(DECISIONS)]
        finally:
            server.terminate()


def main():
    with tempfile.TemporaryDirectory() as scratch:
        log, out = Path(scratch, "log.parquet"), Path(scratch, "out")
        attacked(np.random.default_rng(0)).to_parquet(log)
        first, again = (timed(*COMMAND, "detect", log, "--out", out)[0] for _ in range(2))
        opening, seconds = waits(out)
        found = pd.read_csv(out / "incidents.csv", dtype={"incident": str})
        assert (found["decision"] == "confirmed").sum() == DECISIONS
        whole, _ = timed(*COMMAND, "decide", out, found["incident"][0], "honest")
    print(f"{len(found):,} incidents. detect: {first:.1f} s; again: ratio {again / first:.2f}")
    print(f"decide, which rewrites the files: {whole:.1f} s. Opening the page: {opening:.1f} s")
    for name, wait in {"median": np.median(seconds), "slowest": max(seconds)}.items():
        print(f"The {name} decision on the page: {wait:.2f} s, ratio {wait / whole:.3f}")


if __name__ == "__main__":
    main()
