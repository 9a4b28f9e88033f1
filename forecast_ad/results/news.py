"""Which incidents are worth a message: new ones, and those that are no longer what was told."""

from collections.abc import Mapping

import pandas as pd

from forecast_ad.core.kinds import TERMS
from forecast_ad.results.decisions import OPEN
from forecast_ad.results.store import Stored
from forecast_ad.results.tables import Tables

_FOLD = 10


def sizes(stored: Stored) -> dict[str, tuple[float, str]]:
    """Each incident's reviews, or the values of a series; and its verdict."""
    lines, spans = stored.incidents, stored.spans()
    if TERMS[stored.kind].rated:
        size = lines["fakes"].where(lines["fakes"] > 0, lines["extra"]).astype(float).fillna(0)
    else:
        steps = [stored.step(one) or float("inf") for one in spans.index]
        size = (spans["end"] - spans["start"]) // pd.Series(steps, spans.index, float) + 1
    verdicts = lines.get("verdict", [""] * len(lines))
    return dict(zip(spans.index, zip(size.tolist(), verdicts, strict=True), strict=True))


def news(
    stored: Stored, shown: Tables, earlier: Stored | None, cleared: set[str]
) -> Mapping[str, str]:
    """For each, what has changed, or "" if it is new. Notes in `stored.told` that it is told.
    The `cleared` ones were honest until this run."""
    before = sizes(earlier) | earlier.told if earlier else {}
    stored.told, found = sizes(stored), {}
    new, unit = set(stored.facts.get("new", stored.told)), f"{TERMS[stored.kind].value}s"
    for line in shown.incidents[~shown.incidents["gone"]].itertuples():
        size, verdict = stored.told[line.incident]
        told, was = before.get(line.incident, (size, verdict))
        changes = {
            f"It has grown from {told:,.0f} to {size:,.0f} {unit}.": 0 < _FOLD * told <= size,
            f"It was a {was}, and is now a {verdict}.": was != verdict,
            "It was cleared, and has gone on since.": line.incident in cleared
            and line.decision == OPEN,
        }
        if line.incident in new or any(changes.values()):
            found[line.incident] = " ".join(text for text, holds in changes.items() if holds)
        else:
            stored.told[line.incident] = told or size, was
    return found
