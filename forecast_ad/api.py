"""The Python API, on plain pandas frames. Wherever a frame is taken, so is a path."""

import logging
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
import pyarrow as pa

from forecast_ad.config import Config, load_config
from forecast_ad.core.calendar import Calendar
from forecast_ad.core.checked import build
from forecast_ad.core.errors import InputError, check_type
from forecast_ad.core.rows import Rows, concat
from forecast_ad.data.formats.sources import Data, source_name
from forecast_ad.data.log import Log
from forecast_ad.data.options import ReadOptions
from forecast_ad.data.scales import scale_of_log
from forecast_ad.data.writers.tables import scores_table
from forecast_ad.detectors import DEFAULT, check_parameters
from forecast_ad.engines.local import batch as local
from forecast_ad.engines.local.training import fit_on_earlier_part, training_rows
from forecast_ad.engines.watch.watcher import Watcher
from forecast_ad.forecast.run import Accelerator
from forecast_ad.incidents.detection import suspects_among
from forecast_ad.model.fitted import Model, Recipe, fit_model
from forecast_ad.model.forecasts import forecast_stages, forecasts_table
from forecast_ad.model.storage import load_model, save_model

_notes = logging.getLogger(__name__)
_SETTINGS = (
    "false_alarms",
    "seed",
    "scale",
    "accelerator",
    "devices",
    "timezone",
    "holidays",
    "planned",
)


class _Unset(float):
    """The usual budget, where none was asked for. `fit_detect` gives a small log a larger one."""


_USUAL = _Unset(Recipe.false_alarms)


class Detector:
    """Any of the detectors, by name. Further keywords are its parameters.

    >>> from forecast_ad import simulate
    >>> shop = simulate(20_000)
    >>> detector = Detector("counts-sequential").fit(shop[:12_000])
    >>> list(detector.score(shop).columns)
    ['row', 'item', 'timestamp', 'score', 'alarm']
    """

    def __init__(
        self,
        name: str = DEFAULT,
        *,
        false_alarms: float = _USUAL,
        seed: int = 0,
        scale: tuple[float, float] | None = None,
        accelerator: Accelerator = "auto",
        devices: int = 1,
        timezone: str | None = None,
        holidays: str | None = None,
        planned: str | Path | None = None,
        **parameters: Any,
    ) -> None:
        self.name, self.false_alarms, self.seed, self.scale = name, false_alarms, seed, scale
        self.accelerator, self.devices, self.parameters = accelerator, devices, parameters
        self.timezone, self.holidays, self.planned = timezone, holidays, planned
        self._fitted: Model | None = None

    def __repr__(self) -> str:
        settings = {"false_alarms": self.false_alarms, **self.parameters}
        return f"Detector({self.name!r}, {', '.join(f'{k}={v!r}' for k, v in settings.items())})"

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The constructor's keywords, with the detector's parameters that were given."""
        return {
            "name": self.name,
            **{key: getattr(self, key) for key in _SETTINGS},
        } | self.parameters

    def set_params(self, **params: Any) -> Self:
        """They apply from the next fit; the budget, the device and the calendar at once."""
        settings = {key: params.pop(key) for key in ("name", *_SETTINGS) if key in params}
        check_parameters(settings.get("name", self.name), params)
        vars(self).update(settings, parameters=self.parameters | params)
        return self

    def __sklearn_is_fitted__(self) -> bool:
        return self._fitted is not None

    def __sklearn_tags__(self) -> Any:
        from sklearn.base import BaseEstimator  # slow to import, so it is no base class

        return BaseEstimator().__sklearn_tags__()

    def fit(self, X: Data | None = None, y: Any = None, *, data: Data | None = None) -> Self:
        """Train on all of the data, forgetting any earlier fit. `data` is another name for `X`.

        `y` marks a frame's fake rows, for a supervised detector. The others never see it.
        """
        data = data if X is None else X
        if data is None:
            raise InputError("fit needs a log: a frame or a path.")
        if y is not None:
            if not isinstance(data, pd.DataFrame) or len(y) != len(data):
                raise InputError("y must have one label for each row of a DataFrame.")
            data = data.assign(label=np.asarray(y))
        self._fitted, recipe, log = None, self._config().recipe(), self._log(data)
        self._fitted = fit_model(recipe, training_rows(log), scale_of_log(log, recipe.scale))
        _report_skipped(log)
        return self

    def score(self, data: Data) -> pd.DataFrame:
        """A line for each row used, in the input's order and with its index.

        Every call starts from nothing, so include the items' history. `Watch` carries on instead.
        """
        return _frame(scores_table(self._scored(data)), data)

    def forecast(self, data: Data) -> pd.DataFrame:
        """Indexed like `score`, with what then came: after each rating, the forecast of its item's
        next window; for a series, the forecast of each value from those before it."""
        forecast_stages(self._model)  # if there is none, say so before the work
        return _frame(forecasts_table(self._model, self._scored(data)), data)

    def detect(
        self, data: Data, *, reviews: bool = False, all_campaigns: bool = False
    ) -> tuple[pd.DataFrame, ...]:
        """The tables of incidents.csv and suspects.csv; with `reviews`, of reviews.csv too.

        The suspects are those of the incidents with evidence, or also of `all_campaigns`.
        """
        return _tables(self._model, self._log(data), reviews, all_campaigns)

    def fit_detect(
        self, data: Data, *, reviews: bool = False, all_campaigns: bool = False
    ) -> tuple[pd.DataFrame, ...]:
        """What the command `detect` does: fit to the earlier part, and `detect` in all of it.

        Unless `false_alarms` is set, a small log gets a larger budget for this one call.
        """
        self._fitted, config, log = None, self._config(), self._log(data)
        if isinstance(self.false_alarms, _Unset):
            config = replace(config, false_alarms=None)
        self._fitted = fit_on_earlier_part(config, log)
        return _tables(self._fitted, log, reviews, all_campaigns)

    @property
    def threshold_(self) -> float:
        """A score above this is an alarm. It follows `false_alarms` without a new fit."""
        return self._model.threshold

    @property
    def history_(self) -> pd.DataFrame:
        """Each epoch's `train_loss` and `val_loss`. Empty if no network was trained."""
        return self._model.history

    def save(self, folder: str | Path) -> None:
        save_model(self._model, Path(folder))

    @classmethod
    def load(cls, folder: str | Path) -> Self:
        model = load_model(Path(folder))
        recipe = model.recipe
        detector = cls(
            recipe.name, false_alarms=recipe.false_alarms, seed=recipe.run.seed, **recipe.parameters
        )
        detector.timezone, detector.holidays = recipe.timezone, recipe.calendar.holidays
        detector.scale, detector._fitted = recipe.scale, model
        return detector

    def _scored(self, data: Data) -> Rows:
        log, model = self._log(data), self._model
        model.note_idle_gpu()
        scored = list(local.scored_batches(model, log))
        _report_skipped(log)
        return concat(scored) if scored else local.nothing_scored(log.empty())

    def _log(self, data: Data) -> Log:
        return Log(data, ReadOptions(timezone=self.timezone))

    def _config(self) -> Config:
        settings = {name: getattr(self, name) for name in _SETTINGS}
        return build(Config, settings | {"detector": self.name, "set": self.parameters}, "setting")

    @property
    def _model(self) -> Model:
        if self._fitted is None:
            raise InputError("This detector is not fitted. Call fit, or load a saved one.")
        plain = replace(self._fitted.recipe, timezone=None, calendar=Calendar())
        return self._config().applied(replace(self._fitted, recipe=plain))[0]


def load(folder: str | Path) -> Detector:
    """The detector that `Detector.save` or `forecast-ad train` wrote."""
    return Detector.load(folder)


class Watch:
    """Scores rows as they arrive, carrying on from those before.

    With `state`, a folder, each step is saved there, and a later `Watch` on it carries on.
    """

    def __init__(self, detector: Detector, state: str | Path | None = None) -> None:
        check_type(detector, Detector, "a Detector, as from fit or load")
        self._closed = False
        detector._model.note_idle_gpu()
        self._watcher = Watcher(detector._model, Path(state) if state else None)

    def step(self, frame: pd.DataFrame) -> tuple[pd.DataFrame, list[dict[str, Any]]]:
        """The scores of the rows, taken in the order given, and the alerts that they raise.

        `row` counts on from earlier steps. Malformed and repeated rows are logged, not used.
        """
        check_type(frame, pd.DataFrame, "a DataFrame")
        if self._closed:
            raise InputError("This Watch is closed. A new one on the same state carries on.")

        outcome = self._watcher.step_frame(frame)
        self._watcher.save()
        for reason, rows in outcome.set_aside.items():
            _notes.warning(f"Set aside {len(rows):,} rows, from row {rows[0]}: {reason}.")
        return _frame(scores_table(outcome.scored), frame, outcome.places), outcome.alerts

    def close(self) -> None:
        self._closed = True
        self._watcher.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def read(data: Data, **options: Any) -> pd.DataFrame:
    """Any supported file as a plain frame in scoring order, indexed by its place in the file.

    The options are `columns`, `kind`, `time_format`, `decimal`, `encoding`, `timezone` and `query`.
    """
    log = Log(data, build(ReadOptions, options, "option"))
    rows = log.rows()
    _report_skipped(log)
    frame = rows.frame().set_axis(rows["row"])
    # Without texts and ids, namesakes' reviews would look like repeats.
    if written := log.written:
        frame["text"] = written.texts(rows).to_pylist()
    if ids := log.texts(rows["row"], "id"):
        frame["id"] = frame.index.map(ids)
    if written and written.version is not None:
        frame["version"] = written.version[rows["row"]]
    return (
        frame.assign(title=frame["item"].map(log.titles))
        if log.titles and "item" in frame
        else frame
    )


def inject(data: Data, *scenarios: Mapping[str, Any], **settings: Any) -> pd.DataFrame:
    """The log with attacks in its later part, and `label`, `attack` and `scenario` as ground truth.

    Each scenario is a dict, as in a config; with none, the standard grid is used.
    """
    from forecast_ad.evaluation.export import attacked_frame

    for scenario in scenarios:
        check_type(scenario, Mapping, "a dict for each scenario")
    config = load_config(None, settings)
    log = Log(data, config)
    frame = attacked_frame(
        log, replace(config, scenarios=list(map(dict, scenarios)) or config.scenarios)
    )
    _report_skipped(log)
    return frame


def evaluate(
    data: Data, *, config: str | Path | None = None, out: str | Path | None = None, **settings: Any
) -> pd.DataFrame:
    """Compare detectors, and return the table of results.csv.

    Keywords are a config's keys, and override the file's. With `out`, the report is written there.
    `detectors` may also hold a `Detector`, and a class or an instance with `fit` and `score`. Each
    is fitted anew, as a copy.
    """
    from forecast_ad.evaluation.protocols import run_protocol
    from forecast_ad.report.evaluation import write_evaluation

    if isinstance(settings.get("detectors"), list | tuple):
        settings["detectors"] = _entries(settings["detectors"])
    findings = run_protocol(data, load_config(config, settings))
    if out:
        write_evaluation(Path(out), findings, source_name(data))
    return findings.results


def _entries(detectors: Sequence[Any]) -> list[Any]:
    """As a config lists them. An object is labelled by its name and the settings given to it."""
    entries, taken = [], Counter(one for one in detectors if isinstance(one, str))
    for one in detectors:
        if isinstance(one, Detector):
            given = one.parameters | ({"seed": one.seed} if one.seed else {})
            label = " ".join(
                [one.name, *(f"{key}={_named(value)}" for key, value in given.items())]
            )
            label = label if len(label) < 60 else one.name  # a loaded one has all its parameters
            entry = {"name": one.name, "set": one.parameters, "seed": one.seed or None}
        elif isinstance(one, str | Mapping):
            entries.append(one)
            continue
        else:
            cls = one if isinstance(one, type) else type(one)
            label, entry = cls.__name__, {"name": f"{cls.__module__}:{cls.__name__}", "own": one}
        taken[label] += 1
        entries.append(entry | {"label": label + f" ({taken[label]})" * (taken[label] > 1)})
    return entries


def _named(value: Any) -> Any:
    return getattr(value, "__name__", type(value).__name__) if callable(value) else value


def _tables(model: Model, log: Log, reviews: bool, all_campaigns: bool) -> tuple[pd.DataFrame, ...]:
    model.note_idle_gpu()
    found = local.detect(model, log, all_campaigns=all_campaigns).tables
    _report_skipped(log)
    tables = found.incidents, suspects_among(found.reviews, found.incidents)
    return (*tables, found.reviews) if reviews else tables


def _report_skipped(log: Log) -> None:
    for sentence in log.skipped.summary():
        _notes.warning(sentence)


def _frame(
    table: pa.Table, data: Data, places: Callable[[Any], Any] = lambda rows: rows
) -> pd.DataFrame:
    frame = table.to_pandas().sort_values("row", kind="stable", ignore_index=True)
    return (
        frame.set_axis(data.index[places(frame["row"].to_numpy())])
        if isinstance(data, pd.DataFrame)
        else frame
    )
