"""Simple statistics of items, on simulated sites and in real logs: what does the simulator lack?

python benchmarks/simulated_sites.py LOG...

Each cell has the 10th, 50th and 90th percentile over items with 200 ratings or more.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import forecast_ad
from forecast_ad.attacks.sites.site import simulate_site
from forecast_ad.core.rows import DAY

SITES = 300


def statistics(item):
    unit, day = item["unit"].to_numpy(), item["day"].to_numpy()
    weeks = np.bincount((day - day[0]) // 7)
    around = pd.Series(weeks).rolling(17, center=True, min_periods=1).median().to_numpy()
    windows = unit[: len(unit) // 20 * 20].reshape(-1, 20).mean(axis=1)
    return {
        "ratings a day": len(day) / (day[-1] - day[0] + 1),
        "average": unit.mean(),
        "busiest week / usual": ((weeks + 1) / (around + 1)).max(),
        "first week / usual": (weeks[0] + 1) / (around[0] + 1),
        "windows' variance / chance": windows.var(ddof=1) * 20 / max(unit.var(), 1e-9),
    }


def items(log):
    return [statistics(item) for _, item in log.groupby("item") if len(item) >= 200]


def main(paths):
    found = {}
    for number in range(SITES):
        site = simulate_site(1, number, events=False)
        log = pd.DataFrame(site.rows.columns)
        log = log.assign(unit=log["level"] / (site.levels - 1), day=log["time"] // DAY)
        found.setdefault(f"simulated {site.kind.name}", []).extend(items(log))
    for path in paths:
        log = forecast_ad.read(path)
        above, time = log["rating"] - log["rating"].min(), log["timestamp"]
        log = log.assign(unit=above / above.max(), day=(time - time.min()).dt.days)
        found[Path(path).stem] = items(log)

    def percentiles(column):
        return " ".join(f"{value:5.2f}" for value in column.quantile([0.1, 0.5, 0.9]))

    table = {name: pd.DataFrame(lines).apply(percentiles) for name, lines in found.items()}
    print(pd.DataFrame(table).T.to_string())


if __name__ == "__main__":
    main(sys.argv[1:])
