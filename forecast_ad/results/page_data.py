"""What the page shows of the results and their decisions."""

import json
from typing import Any

import numpy as np

from forecast_ad.core.rows import SECOND, as_micros
from forecast_ad.incidents.ratings.correction import corrected_average
from forecast_ad.report.detection import packed_reviews, page
from forecast_ad.report.masking import masked_page, masked_reviews
from forecast_ad.results.tables import Tables


def page_of(shown: Tables, served: dict[str, Any] | None = None) -> bytes:
    """A served page gets an `author` and its `run`, and asks its server for the reviews. Any other
    may be sent on, so it has no mail addresses, and no reviews that the log no longer has."""
    results = shown.results
    data = state_of(shown) | {
        "charts": [results.charts.get(incident) for incident in shown.incidents["incident"]],
        "merged": results.merged,
        "live": bool(served),
    }
    if served:
        return page(data | served, shown.items, results.facts)
    present = shown.listed[shown.listed["row"].notna()]
    data["listed"] = present["incident"].value_counts().to_dict()
    data["reviews"] = packed_reviews(masked_reviews(present))
    data, facts = masked_page(data, results.facts)
    return page(data, shown.items, facts)


def state_of(shown: Tables) -> dict[str, Any]:
    """All that a decision can change, but for the reviews."""
    lines = json.loads(shown.incidents.to_json(orient="split", index=False, date_format="iso"))
    listed = shown.listed["incident"]
    histories = {
        incident: [
            [line.time, line.author, line.decision, line.fakes, line.note] for line in state.history
        ]
        for incident, state in shown.standings.items()
    }
    return lines | {
        "history": histories,
        "listed": listed.value_counts().to_dict(),
        "removals": listed[shown.listed["remove"]].value_counts().to_dict(),
        "without": _corrected(shown),
    }


def _corrected(shown: Tables) -> dict[str, list]:
    """For the incidents that have suspects, the item's average to date without any."""
    results, suspects = shown.results, shown.listed.dropna(subset="weight")
    decided = results.incidents[results.incidents["incident"].isin(suspects["incident"].unique())]
    time, places = as_micros(suspects["timestamp"]), suspects.groupby("item").indices
    weight, rating = (suspects[name].to_numpy(float) for name in ("weight", "rating"))
    curves = {}
    for incident, item in zip(decided["incident"], decided[results.item_column], strict=True):
        if "with" in (bars := results.charts.get(incident, {}).get("history", {})):
            of_item, rows = places.get(item, np.zeros(0, int)), np.sum(bars["counts"], 0).cumsum()
            bar = np.maximum((time[of_item] // SECOND - bars["origin"]) // bars["step"], 0)
            fakes, points = (
                np.bincount(bar, part[of_item], len(rows))[: len(rows)].cumsum()
                for part in (weight, weight * rating)
            )
            averages = corrected_average(rows * np.array(bars["with"], float), rows, points, fakes)
            curves[incident] = [None if np.isnan(x) else x for x in averages.round(3).tolist()]
    return curves
