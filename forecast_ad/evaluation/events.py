"""Labelled series, judged row by row and event by event, with no point adjustment."""

import numpy as np
import pandas as pd
from sklearn.metrics import average_precision_score

from forecast_ad.core.rows import DAY, Rows, by_item
from forecast_ad.evaluation.findings import Findings, Listing, results_of, wide
from forecast_ad.evaluation.trial import Trial
from forecast_ad.evaluation.vus import period, vus_pr
from forecast_ad.model.fitted import PER, Recipe

_APART = 100  # rows between the alarms of two incidents
_NEAR, _NEAR_HOURLY = 10, 2  # rows from a label within which an alarm is not false


def run_events(trial: Trial) -> Findings:
    budget, lines = trial.config.false_alarms or Recipe.false_alarms, []
    order, offsets = by_item(trial.rows)
    series = [own[trial.watched[own]] for own in np.split(order, offsets[1:-1])]
    for title, fitted in trial.models.items():
        model = fitted.configured(budget)
        scores = trial.score(model, trial.rows)
        each = pd.DataFrame(
            measure(trial.rows.take(own), scores[own], model.threshold)
            for own in series
            if len(own)
        )
        total = each.sum().replace({0: np.nan})
        found = {
            "auc_pr": each["auc_pr"].mean(),
            "vus_pr": each["vus_pr"].mean(),
            "events_reported": each["reported"].sum() / total["events"],
            "event_delay": each["delay"].sum() / total["reported"],
            "false_incidents": each["false"].sum() / total["weeks"],
        }
        lines += [(title, "all", metric, value) for metric, value in found.items()]
    caption = (
        f"{each['events'].sum():,} events in {each['auc_pr'].count():,} of {len(each):,} series. "
        "AUC-PR and VUS-PR are means over the series with an event. The rest is at each detector's "
        f"own threshold for {budget:g} false alarms per {PER:,} rows: the share of events with an "
        "alarm inside, the rows until that alarm, and false incidents a series-week."
    )
    return Findings(
        lines, [Listing("Events", wide(results_of(lines), "detector", "metric"), caption)]
    )


def measure(rows: Rows, scores: np.ndarray, threshold: float) -> dict[str, float]:
    """Of one series' test part. A row without a score ranks last."""
    label, alarm = rows["label"], scores > threshold
    scores = np.nan_to_num(scores, nan=np.finfo(float).min)
    events = np.flatnonzero(np.diff(label, prepend=False, append=False)).reshape(-1, 2)
    delays = [alarm[start:stop].argmax() for start, stop in events if alarm[start:stop].any()]

    hourly = len(rows) > 1 and np.median(np.diff(rows["time"])) >= DAY / 24
    reach = _NEAR_HOURLY if hourly else _NEAR
    near = np.convolve(label, np.ones(2 * reach + 1))[reach:-reach] > 0
    alarms = np.flatnonzero(alarm)
    incident = np.cumsum(np.diff(alarms, prepend=-_APART - 1) > _APART) - 1
    return {
        "auc_pr": average_precision_score(label, scores) if len(events) else np.nan,
        "vus_pr": vus_pr(label, scores, period(rows["value"])) if len(events) else np.nan,
        "events": len(events),
        "reported": len(delays),
        "delay": sum(delays),
        "false": int((np.bincount(incident, near[alarms]) == 0).sum()),
        "weeks": np.ptp(rows["time"]) / (7 * DAY),
    }
