"""Scores what `detect` tells, and not its alarms: on added campaigns, or on known events."""

import logging
from pathlib import Path

import numpy as np
import pandas as pd

from forecast_ad.attacks.ratings.added import Additions, campaign_grid
from forecast_ad.attacks.ratings.texts import written_for
from forecast_ad.attacks.scenarios import Attacked, Scenario
from forecast_ad.core import progress
from forecast_ad.core.errors import InputError
from forecast_ad.core.rows import Rows, instants
from forecast_ad.core.scale import Scale
from forecast_ad.core.stage import step
from forecast_ad.data.written import Written
from forecast_ad.engines.local.batch import incidents_in
from forecast_ad.evaluation.daily_scan import COLUMNS, daily_scan
from forecast_ad.evaluation.findings import Findings, Listing, results_of, wide
from forecast_ad.evaluation.trial import Trial
from forecast_ad.incidents.detection import REVIEWS, IncidentTables
from forecast_ad.incidents.tracker import SCORED, tracked_stages
from forecast_ad.model.fitted import Model

ADDED, KNOWN = "incidents of added campaigns", "incidents of known events"
_DAY = pd.Timedelta("1D")
_NEAR, _FACTOR = 4 * _DAY, 1.5  # of a start that is told, and of a size that is right
_FLOODS = [(150, "4D"), (700, "4D"), (150, "30D")]
_WANTED, _RUNS = 80, 4  # campaigns, and runs at most
_notes = logging.getLogger(__name__)


def run_incidents(trial: Trial, written: Written | None) -> Findings:
    """The first detector, at its own threshold for the trial's budget."""
    config, rows, (title, model) = trial.config, trial.rows, next(iter(trial.models.items()))
    untouched = {name: one.incidents for name, one in tellings(rows, model, title, written).items()}
    if "events" in config.options:
        events = _own(read_events(Path(str(config.options["events"]))), rows)
        judged = {name: told(found, events) for name, found in untouched.items()}
        return _findings(KNOWN, judged, untouched, events, written)

    additions = Additions(rows, trial.watched, trial.scale, config.seed, config.target_share)
    given = [one for one in trial.scenarios if one.duration or one.texts]
    scenarios = given or campaign_grid()[::2] + [
        Scenario(direction=side, n=n, duration=days, accounts="new")
        for n, days in _FLOODS
        for side in ("push", "nuke")
    ]
    scenarios = list(np.random.default_rng(config.seed).permutation(np.array(scenarios)))
    parts: dict[str, list[pd.DataFrame]] = {name: [] for name in untouched}
    most = max(_RUNS, 4 * len(given))  # even a single product meets each given scenario
    runs = config.runs or min(-(-_WANTED // additions.size), most)
    for number in progress.track(range(runs), "Telling campaigns"):
        attacked = additions.run(scenarios, number)
        planted, texts = _planted(attacked), written_for(attacked, written, trial.scale, number)
        for name, found in tellings(attacked.rows, model, title, texts).items():
            own = told(found.incidents, planted)
            parts[name].append(
                own.join(naming(found.reviews, attacked, trial.scale)) if texts else own
            )
    judged = {name: pd.concat(own) for name, own in parts.items()}
    return _findings(ADDED, judged, untouched, planted[:0], written)


def tellings(
    rows: Rows, model: Model, title: str, written: Written | None = None
) -> dict[str, IncidentTables]:
    """What the model finds, and what the controls do."""
    scored = step(tracked_stages(model), {}, rows.only()).only(*SCORED[rows.kind])
    deaf = scored.assign(alarm=np.zeros(len(rows), bool), incident=np.zeros(len(rows), int))
    found = {title: incidents_in(scored, model, written)}
    found |= {"no texts": incidents_in(scored, model)} if written else {}
    found |= {"no alarms": incidents_in(deaf, model, written)}
    for one in found.values():
        one.incidents = one.incidents[COLUMNS].fillna({"end": instants(rows["time"][-1:])[0]})
    scan = IncidentTables(daily_scan(rows, model.scale), pd.DataFrame(columns=REVIEWS), [])
    return found | {"daily scan": scan}


def naming(reviews: pd.DataFrame, attacked: Attacked, scale: Scale) -> pd.DataFrame:
    """For each attack: the share of its fakes that are listed as likely, and their AUC against the
    item's honest ratings of the same time and side."""
    from sklearn.metrics import roc_auc_score

    rows, lines = attacked.rows, {}
    chance = np.zeros(len(rows))
    np.maximum.at(chance, reviews["row"].to_numpy(int), reviews["probability"].to_numpy(float))
    high = scale.is_high(rows["value"])
    for number in np.unique(rows["attack"][rows["attack"] >= 0]):
        fake = rows["attack"] == number
        first, last = np.flatnonzero(fake)[[0, -1]]
        own = first + np.flatnonzero(rows["item"][first : last + 1] == rows["item"][first])
        own = own[np.isin(high[own], high[fake])]
        ranked = np.nan if fake[own].all() else roc_auc_score(fake[own], chance[own])
        lines[number] = (chance[fake] >= 0.5).mean(), ranked
    return pd.DataFrame(lines.values(), list(lines), ["named", "ranked"])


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


def others(
    incidents: pd.DataFrame, events: pd.DataFrame, verdict: str = "campaign"
) -> pd.DataFrame:
    """Those that overlap no event of their direction."""
    found = incidents[incidents["verdict"] == verdict]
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
    } | {name: judged[name].mean() for name in ("named", "ranked") if name in judged}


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
    scenario: str,
    judged: dict[str, pd.DataFrame],
    untouched: dict[str, pd.DataFrame],
    events: pd.DataFrame,
    written: Written | None,
) -> Findings:
    lines = []
    for name, found in untouched.items():
        own = measures(judged[name], others(found, events))
        own |= {"other_topics": len(others(found, events, "topic"))} if written else {}
        lines += [(name, scenario, *pair) for pair in own.items()]
    table = wide(results_of(lines), "detector", "metric").rename(
        columns=lambda name: name.replace("_", " ")
    )
    table = table.replace(r"\.00$", "", regex=True)
    caption = (
        "What detect tells, with the detector's alarms and with none, and a plain scan of daily "
        "counts. An event is told if an incident starts within four days of it and ends near its "
        "end. A size is right within a factor of 1.5."
    )
    if written and scenario == ADDED:
        caption += (
            " Named is the share of the fakes that are listed with a probability of 0.5 or more, "
            "and ranked their AUC against the honest ratings of their time and side."
        )
    return Findings(lines, [Listing(scenario.capitalize(), table, caption)])
