"""Ids that are unique within a run, and that carry on from an earlier one."""

import hashlib
from collections import defaultdict
from collections.abc import Iterable

import numpy as np
import pandas as pd

from forecast_ad.incidents.incident import Incident


def emptied(earlier: pd.DataFrame, spans: Iterable[tuple], owner: str) -> set[str]:
    """The earlier campaigns that have lost 3/4 of their `ratings`, as when a store removes them.
    What is left of one is another incident. A span is an item, a start, an end and its ratings."""
    of_item = defaultdict(list)
    for item, *span in spans:
        of_item[item].append(span)

    def left(old: dict) -> int:
        own = of_item[old[owner]]
        return sum(size for start, end, size in own if start <= old["end"] and end >= old["start"])

    return {old["incident"] for old in earlier.to_dict("records") if old["ratings"] > 4 * left(old)}


def settle_ids(found: list[Incident], earlier: pd.DataFrame | None, owner: str) -> None:
    """An incident whose id the earlier results lack takes that of one there that it overlaps."""
    spans = [
        (one.line[owner], one.line["start"], one.line["end"] or np.inf, one.chart.get("ratings", 0))
        for one in found
    ]
    taken = set() if earlier is None else emptied(earlier, spans, owner)
    for one in sorted(found, key=lambda one: one.line["first_alarm"] or one.line["start"]):
        while one.line["incident"] in taken:
            seed = f"{one.line['incident']} {one.line['start']}"
            one.line["incident"] = hashlib.sha256(seed.encode()).hexdigest()[:12]
        taken.add(one.line["incident"])
    if earlier is None:
        return

    known = set(earlier["incident"])
    lost: dict[tuple[str, str], list] = {}
    for line in earlier[~earlier["incident"].isin(taken)].to_dict("records"):
        lost.setdefault((line[owner], line["direction"]), []).append(line)
    for one in found:
        line = one.line
        candidates = (
            [] if line["incident"] in known else lost.get((line[owner], line["direction"]), [])
        )
        for old in candidates:
            if old["start"] <= (line["end"] or old["start"]) and not old["end"] < line["start"]:
                line["incident"] = old["incident"]
                candidates.remove(old)
                break
