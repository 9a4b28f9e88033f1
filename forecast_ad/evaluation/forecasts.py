"""How well the detectors forecast the untouched log, beside three plain forecasts."""

import numpy as np
import pandas as pd
from scipy.stats import norm

from forecast_ad.attacks.scenarios import Attacked
from forecast_ad.core.rows import Rows
from forecast_ad.evaluation.findings import Band, Bands, Findings, Listing, shown
from forecast_ad.evaluation.trial import Trial
from forecast_ad.features.ratings.site import numbered
from forecast_ad.model.fitted import Model
from forecast_ad.model.forecasts import BAND, forecast

_PLAIN = {"last_window": "last window", "running_mean": "running mean", "ewma": "EWMA"}
_METRICS = ("rmse", "log_likelihood", "coverage")
_WEIGHTS = (0.003, 0.01, 0.03, 0.1, 0.3, 0.6, 0.9)  # of an EWMA's latest row
_EXAMPLES, _AROUND = 3, 150


def run_forecasts(trial: Trial) -> Findings:
    """A plain forecast's weight and deviation come from the training part."""
    models = {title: one for title, one in trial.models.items() if one.method.forecast_stages()}
    rows, rated = numbered(trial.rows), trial.rows.terms.rated
    unit = 1.0 if rated else _deviations(rows["value"], trial, centred=True)
    lines, rivals = [], {}
    table: dict[tuple, tuple[float, ...]] = {}
    for title, model in models.items():
        found, size = forecast(model, rows), model.method.horizon if rated else 1
        for name in ("average", "entropy") if rated else ("value",):
            mean, deviation, actual = _columns(found, name)
            if (name, size) not in rivals:
                rivals[name, size] = _plain(trial, actual, name, size)
            every = {"": (mean, deviation), **rivals[name, size]}
            known = trial.watched & np.isfinite([actual, *np.concatenate([*every.values()])]).all(0)
            for key, (mean, deviation) in every.items() if known.any() else ():
                scores = _scores(((actual - mean) / unit)[known], (deviation / unit)[known])
                lines += [
                    (title, f"forecast of {name}", f"{metric}_{key}".strip("_"), score)
                    for metric, score in zip(_METRICS, scores, strict=True)
                ]
                table.setdefault((name, size, bool(key), _PLAIN.get(key, title)), scores)
    if not table:
        return Findings([], [])
    title, model = next(iter(models.items()))
    plots = [_examples(title, model, trial, trial.example)] if trial.example else []
    return Findings(lines, [_listing(table, rated)], [one for one in plots if one.panels])


def _columns(rows: Rows, name: str) -> tuple[np.ndarray, ...]:
    """The forecast, its deviation, and what came."""
    if name == "value":
        return rows["expected"], rows["expected_sd"], rows["actual"]
    return rows[name], rows[f"{name}_sd"], rows[f"{name}_actual"]


def _plain(
    trial: Trial, actual: np.ndarray, name: str, size: int
) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """Means and deviations. The entropy is forecast from that of earlier windows."""
    item = trial.rows["item"]
    last = pd.Series(actual).groupby(item).shift(size)
    past = (pd.Series(trial.rows["value"]) if name == "average" else last).groupby(item)

    def with_deviation(mean: pd.Series) -> tuple[np.ndarray, np.ndarray]:
        forecast = mean.droplevel(0).sort_index() if mean.index.nlevels > 1 else mean
        errors = np.where(ended, actual - forecast.to_numpy(), np.nan)
        return forecast.to_numpy(), _deviations(errors, trial)

    ended = ~pd.Series(trial.watched).groupby(item).shift(-size, fill_value=True).to_numpy()
    smoothed = (with_deviation(past.ewm(alpha=weight).mean()) for weight in _WEIGHTS)
    best = min(smoothed, key=lambda one: np.nanmean(np.log(one[1])))
    found = with_deviation(last), with_deviation(past.expanding().mean()), best
    return dict(zip(_PLAIN, found, strict=True))


def _deviations(values: np.ndarray, trial: Trial, centred: bool = False) -> np.ndarray:
    """For each row, their root mean square in the training part: of the log, or of its series."""
    rows = trial.rows
    key = np.zeros(len(rows)) if rows.terms.rated else rows["item"]
    known = pd.Series(values).where(~trial.watched)
    known -= known.groupby(key).transform("mean") * centred
    return np.sqrt((known**2).groupby(key).transform("mean").to_numpy()).clip(1e-9)


def _scores(errors: np.ndarray, deviations: np.ndarray) -> tuple[float, float, float]:
    likelihood = norm.logpdf(errors, scale=deviations.clip(1e-9)).mean()
    return np.sqrt((errors**2).mean()), likelihood, (np.abs(errors) <= BAND * deviations).mean()


def _listing(table: dict[tuple, tuple[float, ...]], rated: bool) -> Listing:
    lines = [
        (f"{name} of the next {size}" if rated else "next value", who, *map(_shown, scores))
        for (name, size, _, who), scores in sorted(table.items())
    ]
    columns = ["forecast of", "by", "RMSE", "log likelihood", "90% band holds"]
    caption = (
        "On the watched part of the untouched log. A plain forecast has one deviation, from the "
        "training part, where the EWMA's weight is chosen too."
    ) + " Errors are in units of each series' deviation in training." * (not rated)
    return Listing("Forecasts", pd.DataFrame(lines, columns=columns), caption)


def _shown(score: float) -> str:
    return shown(score, digits=3)


def _examples(title: str, model: Model, trial: Trial, attacked: Attacked) -> Bands:
    """The largest attacks; and beside each, the same item untouched, unless the attack is real."""
    rows = numbered(attacked.rows)
    fakes = pd.DataFrame({"attack": rows["attack"], "item": rows["item"], "time": rows["time"]})
    attacks = fakes[fakes["attack"] >= 0].groupby(["attack", "item"])["time"].agg(["min", "size"])
    attacks = attacks.sort_values("size", ascending=False, kind="stable").reset_index()
    logs = {"attacked": rows} | ({} if trial.labelled else {"untouched": numbered(trial.rows)})
    panels = {}
    for one in attacks.drop_duplicates("item")[:_EXAMPLES].itertuples():
        for state, log in reversed(logs.items()):
            own = log.take(log["item"] == one.item)
            panels[f"{rows.items.text[one.item][:30]}, {state}"] = _band(model, own, one.min)
    what = f"average of {model.method.horizon} ratings" if rows.terms.rated else "value"
    caption = f"The {what}, against the 90% band that {title} gave before. Ticks mark the attack."
    return Bands("Forecast against actual", "rows from the attack's start", what, panels, caption)


def _band(model: Model, rows: Rows, start: int) -> Band:
    """A window is drawn at its last rating."""
    rated, first = rows.terms.rated, np.searchsorted(rows["time"], start)
    mean, deviation, actual = _columns(forecast(model, rows), "average" if rated else "value")
    x = np.arange(len(rows)) - first
    marks = x[rows["attack"] >= 0] if "attack" in rows else x[:0]
    x = x + model.method.horizon * rated
    near = (np.abs(x) <= _AROUND) & np.isfinite(actual)
    margin = BAND * deviation[near]
    return Band(x[near], actual[near], mean[near], margin, marks[np.abs(marks) <= _AROUND])
