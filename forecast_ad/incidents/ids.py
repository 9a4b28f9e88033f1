"""Ids that are unique within a run, and that carry on from an earlier one."""

import hashlib

import pandas as pd

from forecast_ad.incidents.incident import Incident


def settle_ids(found: list[Incident], earlier: pd.DataFrame | None, owner: str) -> None:
    """An incident whose id the earlier results lack takes that of one there that it overlaps."""
    taken: set[str] = set()
    for one in sorted(found, key=lambda one: one.line["first_alarm"] or one.line["start"]):
        if one.line["incident"] in taken:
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
