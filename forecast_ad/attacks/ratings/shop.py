"""A simulated shop: a year of ratings with the awkward honest habits of a real one."""

from itertools import product

import numpy as np
import pandas as pd

from forecast_ad.attacks.ratings.injection import inject_ratings
from forecast_ad.attacks.scenarios import Scenario
from forecast_ad.core.rows import DAY, SECOND, instants
from forecast_ad.core.scale import infer_scale
from forecast_ad.data.log import Log

_START = pd.Timestamp("2025-01-01").value // 1000
_DAYS = 365
_STARS = [-1.7, -1.1, -0.35, 0.65]  # where opinion crosses from one star to the next
_WORDS = (
    "Compact Classic Travel Folding Cordless Steel Bamboo Ceramic Deluxe Everyday",
    "Red Blue Green Black White Grey",
    "Kettle Lamp Backpack Blender Speaker Umbrella Chair Toaster Scale Fan Mirror Clock",
)
_PLANTED = [
    Scenario(direction="push", n=60, omega=0.7, mode="insert"),
    Scenario(direction="nuke", n=40, omega=0.6, mode="insert"),
    Scenario(direction="nuke", n=30, omega=0.5, beta=0.5, mode="insert"),
    Scenario(direction="push", n=80, omega=0.8, shape="ramp", mode="insert"),
    *[Scenario(direction="push", n=40, omega=0.8, ring=5)] * 5,
]


def simulate(ratings: int = 120_000, seed: int = 0, attacks: bool = True) -> pd.DataFrame:
    """A shop's rating log. With `attacks`, campaigns are planted late, and marked in `label`."""
    rng = np.random.default_rng(seed)
    frame = _honest(int(ratings), rng)
    if not attacks:
        return frame
    log = Log(frame)
    rows = log.rows()
    start = int(0.65 * len(rows))
    busy = np.argsort(-np.bincount(rows["item"][start:]), kind="stable")[: 4 * len(_PLANTED)]
    # An item that is loved already gains little from a push.
    means = np.bincount(rows["item"], rows["value"]) / np.bincount(rows["item"])
    targets = rng.permutation(busy[np.argsort(means[busy])][: 2 * len(_PLANTED)])
    plan = list(zip(_PLANTED, targets.tolist(), strict=False))
    frame = inject_ratings(rows, plan, infer_scale(rows["value"]), rng, start).rows.frame()
    return frame.assign(rating=frame["rating"].astype(int), title=frame["item"].map(log.titles))


def _honest(size: int, rng: np.random.Generator) -> pd.DataFrame:
    items, users = max(size // 200, 12), max(size // 12, 50)
    popularity = (np.arange(items) + 8.0) ** -1.1
    launch = np.where(rng.random(items) < 0.6, -100, rng.uniform(0, 0.8 * _DAYS, items))
    activity = rng.lognormal(0, 1.1, users)
    item = rng.choice(items, size, p=popularity / popularity.sum())
    user = rng.choice(users, size, p=activity / activity.sum())

    opens = np.maximum(launch, 0)
    day = rng.uniform(opens[item], _DAYS)
    sale = rng.uniform(opens, _DAYS - 3)  # three days of honest rush
    day = np.where(rng.random(size) < 0.08, sale[item] + rng.uniform(0, 3, size), day)

    drift = np.cumsum(rng.normal(0, 0.01, (items, _DAYS)), axis=1)
    tastes = rng.normal(0, 0.45, (items, 2))[item] * rng.normal(0, 0.6, (users, 2))[user]
    opinion = (
        rng.normal(0, 0.45, items)[item]
        + drift[item, day.astype(int)]
        + 0.4 * np.exp((launch[item] - day) / 12)  # launch hype
        + rng.normal(0, 0.5, users)[user]  # harsh and generous raters
        + tastes.sum(axis=1)
        + rng.normal(0, 0.75, size)
    )
    names = [" ".join(words) for words in product(*map(str.split, _WORDS))]
    titles = np.array(names)[rng.permutation(max(items, len(names)))[:items] % len(names)]
    frame = pd.DataFrame(
        {
            "user": np.char.add(
                "u", (10**6 + rng.permutation(9 * users + 10**6)[user]).astype(str)
            ),
            "item": np.char.add("p", (1000 + rng.permutation(items)[item]).astype(str)),
            "rating": np.digitize(opinion, _STARS) + 1,
            "timestamp": instants(_START + (day * DAY).astype(np.int64) // SECOND * SECOND),
            "title": titles[item],
        }
    )
    return frame.drop_duplicates(["user", "item"]).sort_values("timestamp", ignore_index=True)
