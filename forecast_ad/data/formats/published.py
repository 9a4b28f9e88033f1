"""Files of published data sets that are not logs: two tables of the papers, and splits."""

import zipfile
from pathlib import Path

import numpy as np
import pandas as pd

from forecast_ad.core.errors import InputError

_UNRATED = 99


def jester(path: Path, seed: int) -> pd.DataFrame:
    """Jester 1 as Zhang et al. use it: rounded to whole numbers, and in a random order."""
    files = [path] if path.is_file() else [*path.glob("*.zip"), *path.glob("*.csv")]
    try:
        table = pd.read_csv(files[0], header=None).to_numpy(float)[:, 1:]
    except (IndexError, ValueError, zipfile.BadZipFile) as error:
        raise InputError(
            f"{path} is not Jester's table of ratings as CSV, or its zip: {error}"
        ) from None
    user, item = np.nonzero(np.isfinite(table) & (table != _UNRATED))
    order = np.random.default_rng(seed).permutation(len(user))
    ratings = table[user, item].round()
    return pd.DataFrame(
        {"user": user, "item": item, "rating": ratings, "timestamp": 10**9 + 60 * order}
    )


def abilene(folder: Path) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Two weeks of flows (time steps by flows), and the routing (flows by links)."""
    try:
        first, second = (np.loadtxt(folder / f"week{n}.txt", ndmin=2) for n in (1, 2))
        routing = (
            pd.read_csv(folder / "routing.csv", header=None)
            .dropna(axis=1, how="all")
            .to_numpy(float)
        )
    except (OSError, ValueError) as error:
        raise InputError(f"{folder} needs week1.txt, week2.txt and routing.csv: {error}") from None
    if not first.shape[1] == second.shape[1] == len(routing):
        raise InputError(f"In {folder}, routing.csv needs a line for each column of the weeks.")
    return first, second, routing


def training_sizes(path: Path) -> dict[str, int]:
    """Each series' number of training rows, as a benchmark fixes them."""
    try:
        table = pd.read_csv(path, dtype={"series": str, "training_rows": int})
        return dict(zip(table["series"], table["training_rows"], strict=True))
    except (OSError, KeyError, ValueError) as error:
        raise InputError(f"{path} needs the columns series and training_rows: {error}") from None
