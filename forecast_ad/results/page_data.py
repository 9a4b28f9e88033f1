"""What the page shows of the results and their decisions."""

import json
from typing import Any

import numpy as np

from forecast_ad.core.rows import SECOND, as_micros
from forecast_ad.report.detection import packed_reviews, page
from forecast_ad.results.store import Stored
from forecast_ad.results.tables import LIKELY, Tables


def page_of(stored: Stored, shown: Tables, served: dict[str, Any] | None = None) -> bytes:
    """One that is served gets an `author` and its `run`, and asks its server for the reviews."""
    data = state_of(stored, shown) | {
        "charts": [stored.charts.get(one) for one in shown.incidents["incident"]],
        "merged": stored.merged,
        "live": bool(served),
        **(served or {"reviews": packed_reviews(shown.listed)}),
    }
    return page(data, shown.items, stored.facts)


def state_of(stored: Stored, shown: Tables) -> dict[str, Any]:
    """All that a decision can change, but for the reviews."""
    lines = json.loads(shown.incidents.to_json(orient="split", index=False, date_format="iso"))
    listed = shown.listed["incident"]
    histories = {
        incident: [
            [one.time, one.author, one.decision, one.fakes, one.note] for one in state.history
        ]
        for incident, state in shown.standings.items()
    }
    return lines | {
        "history": histories,
        "listed": listed.value_counts().to_dict(),
        "removals": listed[shown.listed["weight"] >= LIKELY].value_counts().to_dict(),
        "without": _corrected(stored, shown),
    }


def _corrected(stored: Stored, shown: Tables) -> dict[str, list]:
    """For the incidents of the items that have decisions, the average to date without suspects."""
    lines = stored.incidents[stored.incidents["incident"].isin(list(shown.standings))]
    suspects = shown.listed.dropna(subset="weight")
    time, places = as_micros(suspects["timestamp"]), suspects.groupby("item").indices
    weight, rating = (suspects[name].to_numpy(float) for name in ("weight", "rating"))
    found = {}
    for incident, item in zip(lines["incident"], lines[stored.owner], strict=True):
        if "with" in (bars := stored.charts.get(incident, {}).get("history", {})):
            own, rows = places.get(item, np.zeros(0, int)), np.sum(bars["counts"], 0).cumsum()
            bar = np.maximum((time[own] // SECOND - bars["origin"]) // bars["step"], 0)
            fakes, points = (
                np.bincount(bar, one, len(rows))[: len(rows)].cumsum()
                for one in (weight[own], weight[own] * rating[own])
            )
            left = np.where(rows - fakes >= 1, rows - fakes, np.nan)
            averages = ((rows * np.array(bars["with"], float) - points) / left).round(3)
            found[incident] = [None if np.isnan(one) else one for one in averages.tolist()]
    return found
