"""Scores what `detect` tells, and not its alarms: on added campaigns, or on known events."""

import logging
from pathlib import Path

import numpy as np
import pandas as pd

from forecast_ad.attacks.ratings.added import Additions, campaign_grid
from forecast_ad.attacks.scenarios import Attacked, Scenario
from forecast_ad.core import progress
from forecast_ad.core.errors import InputError
from forecast_ad.core.rows import Rows, instants
from forecast_ad.core.stage import step
from forecast_ad.engines.local.batch import incidents_in
from forecast_ad.evaluation.daily_scan import COLUMNS, daily_scan
from forecast_ad.evaluation.findings import Findings, Listing, results_of, wide
from forecast_ad.evaluation.trial import Trial
from forecast_ad.incidents.tracker import SCORED, tracked_stages
from forecast_ad.model.fitted import Model

ADDED, KNOWN = "incidents of added campaigns", "incidents of known events"
_DAY = pd.Timedelta("1D")
_NEAR, _FACTOR = 4 * _DAY, 1.5  # of a start that is told, and of a size that is right
_FLOODS = [(150, "4D"), (700, "4D"), (150, "30D")]
_WANTED, _RUNS = 80, 4  # campaigns, and runs at most
_notes = logging.getLogger(__name__)


def run_incidents(trial: Trial) -> Findings:
    """The first detector, at its own threshold for the trial's budget."""
    config, rows, (title, model) = trial.config, trial.rows, next(iter(trial.models.items()))
    untouched = tellings(rows, model, title)
    if "events" in config.options:
        events = _own(read_events(Path(str(config.options["events"]))), rows)
        judged = {name: told(found, events) for name, found in untouched.items()}
        return _findings(
            KNOWN, judged, {name: others(one, events) for name, one in untouched.items()}
        )

    additions = Additions(rows, trial.watched, trial.scale, config.seed, config.target_share)
    scenarios = campaign_grid()[::2] + [
        Scenario(direction=side, n=n, duration=days, accounts="new")
        for n, days in _FLOODS
        for side in ("push", "nuke")
    ]
    scenarios = list(np.random.default_rng(config.seed).permutation(np.array(scenarios)))
    parts: dict[str, list[pd.DataFrame]] = {name: [] for name in untouched}
    runs = config.runs or min(-(-_WANTED // additions.size), _RUNS)
    for number in progress.track(range(runs), "Telling campaigns"):
        attacked = additions.run(scenarios, number)
        planted = _planted(attacked)
        for name, found in tellings(attacked.rows, model, title).items():
            parts[name].append(told(found, planted))
    false = {name: one[one["verdict"] == "campaign"] for name, one in untouched.items()}
    return _findings(ADDED, {name: pd.concat(own) for name, own in parts.items()}, false)


def tellings(rows: Rows, model: Model, title: str) -> dict[str, pd.DataFrame]:
    """The incidents of the model, and of two controls."""
    scored = step(tracked_stages(model), {}, rows.only()).only(*SCORED)
    deaf = scored.assign(alarm=np.zeros(len(rows), bool), incident=np.zeros(len(rows), int))
    found = {title: incidents_in(scored, model), "no alarms": incidents_in(deaf, model)}
    last = instants(rows["time"][-1:])[0]
    found = {name: one[COLUMNS].fillna({"end": last}) for name, one in found.items()}
    return found | {"daily scan": daily_scan(rows, model.scale)}


def told(incidents: pd.DataFrame, events: pd.DataFrame) -> pd.DataFrame:
    """Each event with the first incident that tells it: one in its direction, or a surge, that
    starts near it, and ends within its length of its end, or a week."""
    pairs = events.reset_index(names="event").merge(incidents, on="item", suffixes=("", "_told"))
    pairs = pairs.astype(dict.fromkeys(["start_told", "end_told"], events["start"].dtype))
    after = pairs["end"] + _DAY
    pairs["days_off"] = (pairs["start_told"].dt.floor("D") - pairs["start"]).abs() / _DAY
    pairs = pairs[
        (pairs["verdict"] != "shift")
        & ((pairs["direction_told"] == pairs["direction"]) | (pairs["verdict"] == "surge"))
        & (pairs["days_off"] <= _NEAR / _DAY)
        & (pairs["end_told"] < after + (after - pairs["start"]).clip(lower=7 * _DAY))
    ]
    return events.join(pairs.groupby("event")[["verdict", "fakes", "days_off"]].first())


def others(incidents: pd.DataFrame, events: pd.DataFrame) -> pd.DataFrame:
    """The campaigns that overlap no event of their direction."""
    found = incidents[incidents["verdict"] == "campaign"]
    for event in events.itertuples():
        same = (found["item"] == event.item) & (found["direction"] == event.direction)
        found = found[~(same & (found["start"] < event.end + _DAY) & (found["end"] >= event.start))]
    return found


def measures(judged: pd.DataFrame, false: pd.DataFrame) -> dict[str, float]:
    sizes = (judged["fakes"] / judged["extra"])[judged["verdict"] == "campaign"].dropna()
    return {
        "events": len(judged),
        "told": judged["verdict"].notna().mean(),
        "told_as_campaign": (judged["verdict"] == "campaign").mean(),
        "days_off": judged["days_off"].mean(),
        "right_size": sizes.between(1 / _FACTOR, _FACTOR).mean(),
        "other_campaigns": len(false),
    }


def read_events(path: Path) -> pd.DataFrame:
    try:
        events = pd.read_csv(path, dtype=str, keep_default_na=False)
        days = {
            name: pd.to_datetime(events[name], utc=True, format="ISO8601").dt.floor("D")
            for name in ("start", "end")
        }
        events = events.assign(**days, extra=pd.to_numeric(events.get("extra", np.nan)))
        if (
            not events["direction"].isin(["push", "nuke"]).all()
            or not (events["start"] <= events["end"]).all()
        ):
            raise ValueError("a direction or a date is wrong")
    except (KeyError, ValueError) as error:
        raise InputError(
            f"Cannot read the events in {path}: {error}. Each needs a direction, push or nuke, and "
            "its first and last day as start and end, such as 2026-03-07."
        ) from None
    return events


def _own(events: pd.DataFrame, rows: Rows) -> pd.DataFrame:
    names = rows.items.text
    if len(names) == 1 and ("item" not in events or events["item"].nunique() == 1):
        return events.assign(item=names[0])
    known = events.get("item", pd.Series("", events.index)).isin(names)
    if not known.any():
        raise InputError(f"No event has an item of the log, such as {names[0][:50]!r}.")
    if not known.all():
        _notes.warning(f"Left out {(~known).sum():,} events of items that the log does not have.")
    return events[known]


def _planted(attacked: Attacked) -> pd.DataFrame:
    rows = attacked.rows.take(attacked.rows["label"])
    fakes = pd.DataFrame(
        {"item": rows.items.decode(rows["item"]), "day": instants(rows["time"]).floor("D")}
    )
    events = fakes.groupby(rows["attack"]).agg(
        item=("item", "first"), start=("day", "min"), end=("day", "max"), extra=("day", "size")
    )
    return events.assign(direction=[attacked.scenarios[at].direction for at in events.index])


def _findings(
    scenario: str, judged: dict[str, pd.DataFrame], false: dict[str, pd.DataFrame]
) -> Findings:
    lines = [
        (name, scenario, *pair)
        for name in judged
        for pair in measures(judged[name], false[name]).items()
    ]
    table = wide(results_of(lines), "detector", "metric").rename(
        columns=lambda name: name.replace("_", " ")
    )
    table = table.replace(r"\.00$", "", regex=True)
    caption = (
        "What detect tells, with the detector's alarms and with none, and a plain scan of daily "
        "counts. An event is told if an incident starts within four days of it and ends near its "
        "end. A size is right within a factor of 1.5."
    )
    return Findings(lines, [Listing(scenario.capitalize(), table, caption)])
