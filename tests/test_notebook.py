"""The package as a researcher uses it, beside scikit-learn and their own classes."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.utils.validation import check_is_fitted

from forecast_ad import Detector, InputError, evaluate, inject
from tests import samples

QUICK = {"protocol": "grid", "runs": 1, "resamples": 0}


class Gap:
    def __init__(self, span=25):
        self.span = span

    def fit(self, frame):
        self.fitted_ = True

    def score(self, frame):
        ratings = frame.groupby("item")["rating"]
        return (ratings.ewm(span=self.span).mean() - ratings.expanding().mean()).abs()


def test_a_clone_has_the_settings_and_not_the_fit():
    first = Detector("zscore", false_alarms=9, window=10).fit(X=samples.shop(), y=None)
    second = clone(first)
    assert second.get_params() == first.get_params()
    assert second.get_params().items() >= {"name": "zscore", "window": 10}.items()
    check_is_fitted(first)
    with pytest.raises(NotFittedError):
        check_is_fitted(second)
    assert second.set_params(window=30, seed=2) is second
    assert (first.get_params()["window"], second.seed) == (10, 2)
    scores = second.fit(data=samples.shop()).score(samples.item(samples.honest(60)))["score"]
    assert scores.dropna().index.tolist() == [29, 59]


def test_an_unknown_parameter_changes_nothing():
    detector = Detector("lstm")
    with pytest.raises(ValueError, match="width"):
        detector.set_params(seed=1, widht=3)
    assert detector.get_params() == Detector("lstm").get_params()


def test_it_works_in_a_pipeline_and_a_search():
    def spread(pipeline, frame, y=None):
        return -pipeline[-1].score(frame)["score"].count()

    pipeline = make_pipeline(FunctionTransformer(), Detector("zscore"))
    grid = {"detector__window": [5, 10]}
    search = GridSearchCV(
        pipeline, grid, scoring=spread, cv=TimeSeriesSplit(2), error_score="raise"
    )
    assert search.fit(samples.shop()).best_params_ == {"detector__window": 10}


def test_y_is_the_label_column():
    log = inject(samples.shop(), train_share=0.1).drop(columns=["attack", "scenario"])
    plain = log.drop(columns="label")
    given, column, none = (
        Detector("dc1").fit(*data).threshold_ for data in ((plain, log["label"]), (log,), (plain,))
    )
    assert given == column != none
    with pytest.raises(InputError, match="one label for each row"):
        Detector("dc1").fit(plain, [0, 1])


def test_evaluate_takes_names_detectors_classes_and_instances(tmp_path):
    mine, short = Gap(25), Detector("zscore", window=10)
    named = {"name": "zscore", "label": "named", "set": {"window": 10}}
    given = ["zscore", Detector("zscore"), short, named, Gap, mine, Gap(2)]
    found = evaluate(samples.shop(), detectors=given, out=tmp_path, **QUICK)
    auc = found[(found["scenario"] == "all") & (found["metric"] == "auc")]
    auc = auc.set_index("detector")["value"]
    assert auc["zscore"] == auc["zscore (2)"] != auc["zscore window=10"] == auc["named"]
    assert auc["Gap"] == auc["Gap (2)"] > auc["Gap (3)"]
    assert not hasattr(mine, "fitted_") and not short.__sklearn_is_fitted__()
    with pytest.raises(InputError, match="needs the methods fit"):
        evaluate(samples.shop(), detectors=[3], **QUICK)


def test_a_detector_keeps_its_seed_in_a_comparison():
    seeded = [Detector("random", seed=seed) for seed in (1, 2)]
    found = evaluate(samples.shop(), detectors=seeded, **QUICK)
    assert found[(found["scenario"] == "all") & (found["metric"] == "auc")]["value"].nunique() == 2


def test_the_forecast_error_is_that_of_the_public_forecast():
    log, history = samples.shop(), samples.history("ratings")
    found = evaluate(log, detectors=["counts-sequential"], **QUICK)
    found = found[found["scenario"] == "forecast of average"].set_index("metric")["value"]

    ratings = log.groupby("item")["rating"]
    own = Detector("counts-sequential").fit(history).forecast(log)
    own["last"] = ratings.transform(lambda one: one.rolling(20).mean())
    own["running"] = ratings.transform(lambda one: one.expanding().mean())
    own = own[(log.index >= len(history)) & (ratings.cumcount() >= 20)].dropna()
    came = own["average_actual"]
    for metric, name in {"": "average", "_last_window": "last", "_running_mean": "running"}.items():
        assert found[f"rmse{metric}"] == pytest.approx(np.sqrt(((own[name] - came) ** 2).mean()))
    density = norm(own["average"], own["average_sd"])
    assert found["log_likelihood"] == pytest.approx(density.logpdf(came).mean())
    inside = pd.Series(density.cdf(came)).between(0.05, 0.95)
    assert found["coverage"] == pytest.approx(inside.mean(), abs=1e-3)
    assert found["rmse_ewma"] < found["rmse_last_window"]


def test_series_forecasts_are_measured_and_drawn(tmp_path):
    found = evaluate(samples.traffic(), detectors=["ridge", "zscore"], out=tmp_path, **QUICK)
    found = found[found["scenario"] == "forecast of value"].set_index(["detector", "metric"])
    rmse = found["value"]["ridge"]
    assert rmse["rmse"] < rmse["rmse_last_window"] < rmse["rmse_running_mean"]
    assert rmse["rmse_running_mean"] == pytest.approx(1, abs=0.05)
    assert 'alt="Forecast against actual"' in (tmp_path / "report.html").read_text()
