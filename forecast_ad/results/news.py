"""Messages about the incidents that are new, or are no longer what was told."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from forecast_ad.core.kinds import TERMS
from forecast_ad.core.scale import Scale
from forecast_ad.results.state import HONEST, OPEN, Results
from forecast_ad.results.tables import Tables, tables

WORDS, QUOTE = " Its words: {}.", " A typical review: “{}”"
_FOLD = 10
_QUOTED = 200  # characters


def news(shown: Tables, earlier: Results | None) -> dict[str, str]:
    """For each incident, what has changed, or "" if it is new. The results note what is told."""
    results, before, cleared = shown.results, {}, set[str]()
    if earlier:
        before = _sizes(earlier) | earlier.told
        decided = tables(earlier.only({line.item for line in earlier.decisions})).incidents
        cleared = set(decided["incident"][decided["decision"] == HONEST])
    results.told, changes = _sizes(results), {}
    new, unit = set(results.facts.get("new", results.told)), f"{TERMS[results.kind].value}s"
    for line in shown.incidents[~shown.incidents["gone"]].itertuples():
        size, verdict = results.told[line.incident]
        told, was = before.get(line.incident, (size, verdict))
        reopened = line.incident in cleared and line.decision == OPEN
        sentences = {
            f"It has grown from {told:,.0f} to {size:,.0f} {unit}.": 0 < _FOLD * told <= size,
            f"It was a {was}, and is now a {verdict}.": was != verdict,
            "It was cleared, and has changed or grown much since.": reopened,
        }
        if line.incident in new or any(sentences.values()):
            changes[line.incident] = " ".join(text for text, holds in sentences.items() if holds)
        else:
            results.told[line.incident] = told or size, was
    return changes


def messages(
    shown: Tables, changes: Mapping[str, str], scale: Scale, page: str
) -> dict[str, tuple[str, str]]:
    """Each one's text and link into the `page`, by a key that comes again if a verdict goes to
    and fro."""
    incidents, texts = shown.incidents, {}
    for line in incidents[incidents["incident"].isin(list(changes))].itertuples():
        if not getattr(line, "planned", ""):
            change, chart = changes[line.incident], shown.results.charts.get(line.incident, {})
            key = f"{line.incident} {change} {line.decided}" if change else line.incident
            typical = chart.get("words", {}).get("examples", [])[:1]
            text = f"{_sentence(line, scale, typical)} ({line.incident}) {change}".strip()
            texts[key] = text, page and f"{page}#incident={line.incident}"
    return texts


def name_of(line: Any) -> str:
    """The title or the id of an incident's item."""
    return (getattr(line, "title", "") or getattr(line, "item", "") or line.series)[:100]


def _sizes(results: Results) -> dict[str, tuple[float, str]]:
    """Each incident's reviews, or the values of a series; and its verdict."""
    lines, spans = results.incidents, results.spans()
    if TERMS[results.kind].rated:
        fakes = lines["fakes"].astype(float)
        size = fakes.where(fakes > 0, lines["extra"].astype(float)).fillna(0)
    else:
        steps = [results.step(incident) or float("inf") for incident in spans.index]
        size = (spans["end"] - spans["start"]) // pd.Series(steps, spans.index, float) + 1
    return dict(zip(spans.index, zip(size.tolist(), spans["verdict"], strict=True), strict=True))


def _sentence(line: Any, scale: Scale, typical: list[str]) -> str:
    if not hasattr(line, "verdict"):
        return f"{name_of(line)}, from {line.start:%Y-%m-%d %H:%M} UTC: {line.reason}"
    lean = (
        "" if line.verdict == "surge" else {"push": "upward ", "nuke": "downward "}[line.direction]
    )
    running = ", still running" if line.running else ""
    text = f"{name_of(line)}: {lean}{line.verdict}{running}. {line.reason}"
    if line.fakes:
        given, kept = map(scale.average, (line.average_with, line.average_without))
        text += f" About {line.fakes:,} are suspect, and move the average by "
        text += f"{scale.change(line.effect)}. It is {given}, and {kept} corrected."
    elif line.verdict in ("campaign", "topic") and not line.evidence:
        text += " Nothing but its size speaks against it."
    if line.words:
        text += WORDS.format(line.words)
    for quote in typical:
        text += QUOTE.format(quote if len(quote) <= _QUOTED else quote[:_QUOTED] + "…")
    return text
