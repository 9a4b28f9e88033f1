"""Who `detect` accuses, and what it tells, on real logs whose events are listed with their causes.

python benchmarks/accused.py FOLDER [--levels] [--save FILE]

FOLDER has events/, texts/ and causes/, each with a Parquet file for each log, and beside each a CSV
file of its events: `log`, `item`, `direction`, the first and last day as `start` and `end`, a
`kind`, and perhaps a `marker`, a pattern that a manipulated event's reviews match.

An event is accused if half of its reviews are suspects with a probability of 0.5 or more.
`--levels` runs again with every campaign accused, and with each level of the evidence moved.
`--save` writes all incidents.
"""

import argparse
import logging
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from unittest.mock import patch

import pandas as pd
from listed_texts import DAY, LONG, during, letters, on_side, times, with_times

import forecast_ad
from forecast_ad.incidents.ratings import evidence

GROUPS = dict.fromkeys(["copies", "scripted"], "manipulated") | {
    "protest": "protest",
    "paid": "paid",
}
GROUPS |= dict.fromkeys(["outage", "prompt", "rush"], "honest")
LEVELS = {"SHARE": (0.1, 0.5), "UNIFORM": (1.0, 2.0, 2.5), "FEWEST": (5, 20)}


def of_item(table, event):
    """A log of one item has the item's name."""
    alone = "item" not in table or event.item == event.log
    return pd.Series(True, table.index) if alone else table["item"].astype(str) == event.item


def reviews_of(log, event):
    reviews = of_item(log, event) & during(log, event) & on_side(log, event.direction)
    if GROUPS.get(event.kind) != "manipulated" or "text" not in log:
        return reviews
    if isinstance(event.marker, str):
        return reviews & log["text"].astype(object).str.contains(event.marker, case=False, na=False)
    if event.kind != "copies":
        return reviews
    plain = letters(log)
    return reviews & (plain.str.len() >= LONG) & (plain.map(plain[reviews].value_counts()) >= 3)


def judged(path, events, levels, everyone):
    """A line for each of a log's events, and its incidents with the kinds of event they touch."""
    logging.disable()
    log = pd.read_parquet(path).reset_index(drop=True)
    with patch.dict(vars(evidence), levels):
        incidents, suspects = forecast_ad.Detector().fit_detect(log, all_campaigns=everyone)
    incidents = incidents.fillna({"end": times(log).max()}).assign(log=path.stem, touches="")
    suspected = log.index.isin(suspects["row"][suspects["probability"] >= 0.5])
    lines = []
    for event in events.itertuples():
        reviews, spanned = reviews_of(log, event), pd.Series(False, log.index)
        same_item = of_item(incidents, event)
        touch = (
            same_item & (incidents["start"] < event.end + DAY) & (incidents["end"] >= event.start)
        )
        incidents.loc[touch, "touches"] += f"{event.kind} "
        for incident in incidents[same_item].itertuples():
            if incident.verdict != "shift" and incident.start >= event.start - 7 * DAY:
                spanned |= times(log).between(incident.start, incident.end)
        lines.append(
            {"log": path.stem, "item": event.item, "start": event.start.date(), "kind": event.kind}
            | {
                "reviews": reviews.sum(),
                "suspects": suspected[reviews].sum(),
                "told": spanned[reviews].mean() >= 0.5,
            }
        )
    source = {"source": path.parent.name}
    return pd.DataFrame(lines).assign(**source), incidents.assign(**source)


def run(folder, levels, everyone=False):
    jobs = []
    for source in ("causes", "texts", "events"):
        events = with_times(pd.read_csv(folder / f"{source}.csv", dtype={"item": str}))
        events = events.reindex(columns=events.columns.union(["marker"]))
        paths = sorted((folder / source).glob("*.parquet"))
        jobs += [(path, events[events["log"] == path.stem], levels, everyone) for path in paths]
    with ProcessPoolExecutor() as workers:
        events, incidents = map(
            pd.concat, zip(*workers.map(judged, *zip(*jobs, strict=True)), strict=True)
        )
    accused = 2 * events["suspects"] >= events["reviews"].clip(lower=1)
    return events.assign(group=events["kind"].map(GROUPS), accused=accused), incidents


def summary(events, incidents):
    def of(marks):
        return f"{marks.sum()} of {len(marks)}"

    causes = events[events["source"].eq("causes") & events["group"].notna()]
    topics = incidents.query("source == 'causes' and verdict == 'topic' and touches == ''")
    accused = {f"{name} accused": of(group) for name, group in events.groupby("group")["accused"]}
    return accused | {
        "told": of(causes["told"]),
        "paid told": of(causes["told"][causes["group"] == "paid"]),
        "other topics": len(topics),
        "suspects elsewhere": incidents["fakes"][incidents["touches"] == ""].sum(),
    }


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("folder", type=Path)
    parser.add_argument("--levels", action="store_true")
    parser.add_argument("--save", type=Path)
    flags = parser.parse_args()
    events, incidents = run(flags.folder, {})
    wrong = events["accused"] != events["group"].eq("manipulated")
    print(
        events[events["group"].notna() & (wrong | ~events["told"].astype(bool))].to_string(
            index=False
        )
    )
    print("Told:", events.groupby("group")["told"].sum().to_dict())
    print("Suspects:", events.groupby("group")["suspects"].sum().to_dict())
    if flags.save:
        incidents.to_csv(flags.save, index=False)
    figures = {"as it is": summary(events, incidents)}
    if flags.levels:
        figures["all campaigns"] = summary(*run(flags.folder, {}, everyone=True))
    for name, values in LEVELS.items() if flags.levels else ():
        figures |= {
            f"{name} {value}": summary(*run(flags.folder, {name: value})) for value in values
        }
    print(pd.DataFrame(figures).T.to_string())


if __name__ == "__main__":
    main()
