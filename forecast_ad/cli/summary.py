"""What `detect` says of its results on the terminal."""

import numpy as np
import pandas as pd

from forecast_ad.cli import console
from forecast_ad.data.cells.parser import LONE
from forecast_ad.incidents.detection import DESCRIBERS, Detection
from forecast_ad.model.fitted import Model
from forecast_ad.report.detection import news_sentence
from forecast_ad.results.news import name_of
from forecast_ad.results.tables import Tables

_SHOWN = 10


def print_summary(
    shown: Tables, changes: dict[str, str], detection: Detection, model: Model
) -> None:
    facts, every = shown.results.facts, shown.undecided_first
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
    changed = incidents[incidents["incident"].isin([name for name, how in changes.items() if how])]
    for line in changed[:_SHOWN].itertuples():
        print(console.printable(f"{line.incident} of {name_of(line)}: {changes[line.incident]}"))
    for line in incidents[incidents["undecided"] > 0][:_SHOWN].itertuples():
        rest = f"{line.undecided:,} reviews" if model.terms.rated else f"{line.undecided}% of it"
        name = console.printable(name_of(line))
        print(f"{line.incident} of {name} has grown since its decision: {rest} to decide.")
    if len(gone):
        print(f"Gone, as found earlier and not now: {len(gone):,}.")
        _print_lines(gone, columns, model, new, _SHOWN // 2)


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
        if "title" in shown:
            shown["item"] = shown["item"].mask(shown["item"].eq(LONE) & shown["title"].ne(""), "")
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
