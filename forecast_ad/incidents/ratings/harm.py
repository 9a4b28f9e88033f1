"""The suspects of all incidents together, and what they did to their items' averages."""

import numpy as np
import pandas as pd

from forecast_ad.incidents.incident import Incident, as_instants


def weigh(
    table: pd.DataFrame, found: list[Incident], titles: dict[str, str]
) -> tuple[pd.Series, pd.DataFrame]:
    suspects = _suspects(found)
    table["title"] = table["item"].map(titles).astype(object).fillna("")
    return _weigh(table, suspects, found), suspects


def _suspects(found: list[Incident]) -> pd.DataFrame:
    from forecast_ad.incidents.ratings.rings import find_rings, with_ring_evidence

    columns = {
        name: np.concatenate([one.suspects[name] for one in found]) for name in found[0].suspects
    }
    sizes = [len(one.suspects["row"]) for one in found]
    for name in ("incident", "item"):
        columns[name] = np.repeat(np.array([one.line[name] for one in found], object), sizes)
    suspects = pd.DataFrame(columns).rename(columns={"value": "rating"})
    suspects["timestamp"] = as_instants(suspects["time"])
    suspects["group"] = find_rings(suspects)
    suspects["probability"] = with_ring_evidence(suspects["probability"], suspects["group"])
    return suspects


def _weigh(table: pd.DataFrame, suspects: pd.DataFrame, found: list[Incident]) -> pd.Series:
    """Fill in each incident's fakes and averages; return its harm, in rating points."""
    own = suspects.assign(points=suspects["probability"] * suspects["rating"]).groupby("incident")
    fakes, points = (table["incident"].map(own[name].sum()) for name in ("probability", "points"))
    total, count = np.transpose([one.item_total for one in found])
    all_fakes, all_points = (
        part.groupby(table["item"]).transform("sum") for part in (fakes, points)
    )
    without = (total - all_points) / np.maximum(count - all_fakes, 1e-9)
    table["fakes"] = fakes.round().astype(int)
    table["group"] = table["incident"].map(own["group"].min())
    table["average_with"], table["average_without"] = (total / count).round(3), without.round(3)
    return (points - fakes * without).abs()
