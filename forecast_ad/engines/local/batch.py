"""Scores a log a batch at a time, and gathers its incidents."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from forecast_ad.core import progress
from forecast_ad.core.errors import InputError
from forecast_ad.core.grouping import grouped
from forecast_ad.core.names import ANONYMOUS
from forecast_ad.core.rows import Rows, concat, within
from forecast_ad.core.stage import State, step
from forecast_ad.core.threads import ahead
from forecast_ad.data.log import Log
from forecast_ad.data.ordering.spool import Spool
from forecast_ad.data.written import Written
from forecast_ad.engines.local.farms import farms_in, tally_accounts
from forecast_ad.hindsight.screen import Screen
from forecast_ad.incidents.detection import Detection, IncidentTables, conclude, describe
from forecast_ad.incidents.incident import Incident, LogFacts, TitlesAndIds
from forecast_ad.incidents.ratings.describe import describe_reviewed
from forecast_ad.incidents.series.silences import horizons
from forecast_ad.incidents.survey import Surveyor, note_counters
from forecast_ad.incidents.tracker import SCORED, tracked_stages
from forecast_ad.model.fitted import Model
from forecast_ad.model.forecasts import with_drawn_forecast
from forecast_ad.texts.topics import FEWEST

_THREADS = 3


def scored_batches(model: Model, log: Log, state: State | None = None) -> Iterator[Rows]:
    """The log's usable rows in scoring order, with scores, alarms and incident numbers."""
    model.check_kind(log.kind)
    batches = (_admitted(model, log, rows) for rows in log.batches())
    if not model.method.causal:
        batches = (rows for rows in [concat([log.empty().only(), *batches])])
    stages, state = tracked_stages(model), {} if state is None else state
    # Sorting and each part of the stages have a thread of their own, a batch apart.
    flow = ahead(rows for rows in batches if len(rows))
    for part in range(_THREADS):
        start, stop = (len(stages) * edge // _THREADS for edge in (part, part + 1))
        flow = ahead(map(partial(step, stages[start:stop], state), flow))
    with progress.task("Scoring", log.size) as advance, threadpool_limits(1, "blas"):
        for rows in flow:
            yield rows.only(*SCORED[model.kind])
            advance(len(rows))


def detect(
    model: Model, log: Log, spool: Spool | None = None, all_campaigns: bool = False
) -> Detection:
    """The log's incidents. Its rows are released, and left in the spool if one is given."""
    spool, alarmed = Spool() if spool is None else spool, np.zeros(len(log.items), bool)
    count, times, surveyor = 0, [], Surveyor(model, log.items)
    scoring: State = {}
    drawing: State = {}  # stays empty if scoring gives the forecasts
    for rows in scored_batches(model, log, scoring):
        rows = with_drawn_forecast(model, drawing, rows)
        spool.append(rows)
        surveyor.add(rows)
        alarmed[rows["item"][rows["alarm"] | rows.columns.get("silent", False)]] = True
        count += len(rows)
        times += rows["time"][[0, -1]].tolist()
    skipped = log.skipped.frame()
    if not count:
        raise InputError(" ".join(["The data has no row to score.", *log.skipped.summary()]))
    if (off := (skipped["reason"] == model.scale.complaint).sum()) > count:
        raise InputError(
            f"{off:,} of {off + count:,} ratings are off the scale {model.scale.low:g} to "
            f"{model.scale.high:g}. Train a model on this log, or correct --scale."
        )
    alarmed |= alarmed.any() and model.method.scope == "all"
    facts = LogFacts(times[-1], len(log.items), scrapes=log.scrapes)
    log.release()
    if model.terms.rated:
        scoring.clear()
    if not model.terms.rated:
        items = surveyor.table
        facts.horizons = horizons(items, log.emptied)
        alarmed[[log.items.codes[name] for name in facts.horizons]] = True
        note_counters(items)
    context = TitlesAndIds(log.shown, partial(log.texts, role="id"), all_campaigns)
    with threadpool_limits(1, "blas"), ThreadPoolExecutor(1) as beside:
        # What follows leaves a core free.
        survey = beside.submit(surveyor.survey, spool, drawing or scoring, len(log.items))
        _screen(spool, surveyor.sizes, alarmed, model, facts)
        found = _described(spool, surveyor.sizes, alarmed, model, facts, log.written)
        tables = conclude(found, model, context)
    about = count, len(log.items), (times[0], times[-1]), skipped, survey.result(), log.titles
    return Detection(tables, *about, partial(_look_up, log, spool))


def _look_up(log: Log, scored: Spool, spans: pd.DataFrame, with_texts: bool) -> pd.DataFrame:
    spans = spans.assign(item=spans["item"].map(log.items.codes)).dropna(subset="item")
    spans = spans.astype({"item": np.int32})
    wanted = np.bincount(spans["item"], minlength=len(log.items)) > 0
    parts = (rows.only() for rows in scored.of_items(wanted))
    return log.reviews(within(concat(list(parts)), spans), with_texts)


def incidents_in(scored: Rows, model: Model, written: Written | None = None) -> IncidentTables:
    """For scored ratings that are all in memory. Every campaign has its fakes."""
    sizes, alarms = (
        np.bincount(one, minlength=len(scored.items))
        for one in (scored["item"], scored["item"][scored["alarm"]])
    )
    spool, eventful, facts = Spool([scored]), alarms > 0, LogFacts(scored["time"][-1], len(sizes))
    _screen(spool, sizes, eventful, model, facts)
    found = _described(spool, sizes, eventful, model, facts, written)
    return conclude(found, model, TitlesAndIds({}, lambda _: {}, all_campaigns=True))


def _screen(
    scored: Spool, sizes: np.ndarray, eventful: np.ndarray, model: Model, facts: LogFacts
) -> None:
    """Marks the items whose days are worth reading, and adds the site's activity to the facts."""
    if model.terms.rated:
        screen = Screen(scored, sizes, model.scale)
        facts.site = screen.site()
        eventful[screen.eventful(facts.site, facts.items)] = True


def _described(
    scored: Spool,
    sizes: np.ndarray,
    eventful: np.ndarray,
    model: Model,
    facts: LogFacts,
    written: Written | None,
) -> list[Incident]:
    """Of the items that are marked as `eventful`, and of those whose texts may show something."""
    tally = None
    if model.terms.rated:
        tally = tally_accounts(scored, model.scale)
        facts.farms = farms_in(scored, tally, written, model.scale)
        codes = next(iter(scored)).items.codes if facts.farms.items else {}
        eventful[[codes[name] for name in facts.farms.items]] = True
    wanted = eventful | (sizes >= FEWEST) if written else eventful
    parts = scored.of_items(wanted)
    rows = concat(list(parts)) if model.method.scope == "all" else grouped(parts, sizes * wanted)
    if tally is not None:
        activity = tally.sum(axis=1, dtype=np.int32)[rows["user"]]
        rows = rows.assign(activity=activity * (rows["user"] != ANONYMOUS))
    if not written:
        return describe(rows, model, facts)
    rows = written.with_versions(rows)
    return list(describe_reviewed(rows, written.texts, eventful, model, facts))


def nothing_scored(rows: Rows) -> Rows:
    rows = rows.take(slice(0))
    return rows.assign(score=np.zeros(0), alarm=np.zeros(0, bool), site=rows["row"])


def _admitted(model: Model, log: Log, rows: Rows) -> Rows:
    admitted = model.admits(rows)
    if admitted.all():
        return rows.only()
    log.skipped.add(model.scale.complaint, rows["row"][~admitted])
    return rows.only().take(admitted)
