"""What `detect` says of its results: on the terminal, and in a message."""

from typing import Any

import numpy as np
import pandas as pd

from forecast_ad.cli import console
from forecast_ad.incidents.detection import DESCRIBERS, Detection
from forecast_ad.model.fitted import Model
from forecast_ad.report.detection import news_sentence
from forecast_ad.results.folder import Results

_SHOWN = 10
_QUOTED = 200  # characters


def print_summary(results: Results, detection: Detection, model: Model) -> None:
    facts, every = results.stored.facts, results.tables.incidents
    incidents, gone = every[~every["gone"]], every[every["gone"]]
    count = f"{len(incidents):,} incident{'s' * (len(incidents) > 1)}"
    where = f"in {detection.rows:,} rows of {console.printable(facts['source'])}."
    print(f"{count if len(incidents) else 'No incidents'} {where} {facts['chance']}".rstrip())
    if "new" in facts:
        print(news_sentence(facts["new"]))
    new, columns = facts.get("new", []), DESCRIBERS[model.kind].summary
    surge = incidents.get("verdict", pd.Series(index=incidents.index)) == "surge"
    _print_lines(incidents[~surge], columns, model, new, _SHOWN)
    if surge.any():
        print(f"Surges, which are many ratings but not one-sided: {surge.sum():,}.")
        _print_lines(
            incidents[surge],
            ["item", "title", "verdict", "start", "extra", "words"],
            model,
            new,
            _SHOWN // 2,
        )
    changed = incidents[
        incidents["incident"].isin([one for one, how in results.news.items() if how])
    ]
    for line in changed[:_SHOWN].itertuples():
        print(console.printable(f"{line.incident} of {_name(line)}: {results.news[line.incident]}"))
    for line in incidents[incidents["undecided"] > 0][:_SHOWN].itertuples():
        rest = f"{line.undecided:,} reviews" if model.terms.rated else f"{line.undecided}% of it"
        name = console.printable(_name(line))
        print(f"{line.incident} of {name} has grown since its decision: {rest} to decide.")
    if len(gone):
        print(f"Gone, as found earlier and not now: {len(gone):,}.")
        _print_lines(gone, columns, model, new, _SHOWN // 2)


def messages(results: Results, model: Model) -> dict[str, str]:
    """By keys that come again if a run is repeated, or a verdict goes to and fro."""
    lines, found = results.tables.incidents, {}
    for line in lines[lines["incident"].isin(list(results.news))].itertuples():
        if not getattr(line, "planned", ""):
            change, chart = (
                results.news[line.incident],
                results.stored.charts.get(line.incident, {}),
            )
            key = f"{line.incident} {change} {line.decided}"
            typical = chart.get("words", {}).get("examples", [])[:1]
            text = f"{_sentence(line, model, typical)} {change}".strip()
            found[key if change else line.incident] = text
    return found


def _sentence(line: Any, model: Model, typical: list[str]) -> str:
    if not model.terms.rated:
        return (
            f"{_name(line)}, from {line.start:%Y-%m-%d %H:%M} UTC: {line.reason} ({line.incident})"
        )
    lean = {"push": "upward", "nuke": "downward"}[line.direction] + " "
    what = f"{_name(line)}: {lean * (line.verdict != 'surge')}{line.verdict}"
    harm = ""
    if line.fakes:
        given, kept = map(model.scale.average, (line.average_with, line.average_without))
        harm = (
            f" About {line.fakes:,} are suspect, and move the average by "
            f"{model.scale.change(line.effect)}. It is {given}, and {kept} corrected."
        )
    words = f" Its words: {line.words}." * bool(line.words)
    words += "".join(f" A typical review: “{_clipped(one)}”" for one in typical)
    return f"{what}{', still running' * line.running}. {line.reason}{harm}{words} ({line.incident})"


def _clipped(text: str) -> str:
    text = " ".join(text.split())
    return text[:_QUOTED] + "…" * (len(text) > _QUOTED)


def _name(line: Any) -> str:
    return (getattr(line, "title", "") or getattr(line, "item", "") or line.series)[:100]


def _print_lines(
    incidents: pd.DataFrame, columns: list[str], model: Model, new: list[str], most: int
) -> None:
    if len(incidents):
        shown = incidents.reindex(columns=columns).assign(
            start=incidents["start"].dt.strftime("%Y-%m-%d %H:%M"),
            incident=incidents["incident"],
            decision=incidents["decision"].replace("open", ""),
            new=np.where(incidents["incident"].isin(new), "new", ""),
        )
        for name in shown.columns.intersection(["average_with", "average_without"]):
            shown[name] = shown[name].map(model.scale.average)
        if "words" in shown:
            shown["words"] = (
                shown["words"].fillna("").map(lambda words: ", ".join(words.split(", ")[:2]))
            )
        if "effect" in shown:
            shown["effect"] = shown["effect"].map(model.scale.change)
        shown = (
            shown.astype(object)
            .fillna("")
            .sort_values("new", ascending=False, kind="stable")[:most]
        )
        console.print_table(shown.loc[:, (shown != "").any()])
    if len(incidents) > most:
        print(f"... and {len(incidents) - most:,} more.")
