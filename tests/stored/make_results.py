"""Adds a results folder of the current format, for all later releases to open.

Run it once when the format's number goes up: python -m tests.stored.make_results
"""

import shutil
import subprocess
import tempfile
from contextlib import chdir
from pathlib import Path

from forecast_ad import decide, import_decisions
from forecast_ad.results.database import FORMAT
from tests.results.shop import export, table
from tests.samples import COMMAND


def main():
    target = Path(__file__).resolve().with_name(f"results-{FORMAT}")
    detect = [*COMMAND, "detect", "log.csv", "--out", "out", "--false-alarms", "0.1"]
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        export((200, 4), (300, 2), (350, 2))
        subprocess.run(detect, check=True)
        _, second, third = table().sort_values("start")["incident"]
        decide("out", second, "confirmed", "bought", author="night shift")
        decide("out", third, "honest", author="day shift")
        row = table("suspects").query("incident == @second and rating == 1")["row"].iloc[0]
        decide("out", second, "keep", reviews=int(row), author="day shift")
        owners = table()["incident"].map({second: "night shift"})
        table().assign(owner=owners).to_csv("out/incidents.csv", index=False)
        import_decisions("out")
        export((200, 4), (300, 2))
        subprocess.run([*detect, "--append"], check=True)
        # The page embeds uPlot, which is not ours to keep.
        shutil.copytree("out", target, ignore=shutil.ignore_patterns("report.html", ".lock"))


if __name__ == "__main__":
    main()
