"""A fitted detector: a method, the rating scale, and the threshold for a false-alarm budget."""

import logging
from collections.abc import Mapping
from copy import copy
from dataclasses import asdict, dataclass, field, fields, replace
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import Field
from threadpoolctl import threadpool_limits

from forecast_ad import detectors
from forecast_ad.core.calendar import Calendar
from forecast_ad.core.errors import InputError, TooLittleData
from forecast_ad.core.kinds import TERMS, Kind, Terms
from forecast_ad.core.rows import Rows, concat, earlier
from forecast_ad.core.scale import Scale, infer_scale
from forecast_ad.core.stage import Stage, State, in_order, step
from forecast_ad.detectors.base import History, Method
from forecast_ad.detectors.ratings.top_rated import spare_top_rated
from forecast_ad.detectors.thresholds import Tail, fit_tail, laplace_quantile
from forecast_ad.features.ratings.counts import launch_shares
from forecast_ad.features.ratings.raters import RETURNING, returning
from forecast_ad.features.windows import levels
from forecast_ad.forecast.run import Accelerator, Run, check_accelerator

PER = 100_000
"""False alarms are counted per this many rows."""
FalseAlarms = Annotated[float, Field(gt=0, le=PER / 2)]
_BATCH = 1 << 16
_notes = logging.getLogger(__name__)


@dataclass(frozen=True)
class Recipe:
    """Everything that decides a fit, apart from the data."""

    name: str = detectors.DEFAULT
    parameters: Mapping[str, Any] = field(default_factory=dict)
    false_alarms: FalseAlarms = 2.0
    scale: tuple[float, float] | None = None
    run: Run = field(default_factory=Run)
    own: Any = None
    """A user's own class or instance, which `name` then only names."""
    timezone: str | None = None
    calendar: Calendar = field(default_factory=Calendar)

    def __post_init__(self) -> None:
        detectors.check_name(self.name)
        if self.scale and not self.scale[0] < self.scale[1]:
            raise InputError(f"A scale runs from low to high, not {self.scale}.")


@dataclass(eq=False)
class Model:
    recipe: Recipe
    kind: Kind
    method: Method
    tail: Tail | None = None
    launch: list[float] = field(default_factory=list)
    """How items are rated at first: what an incident at launch is judged against."""
    strangers: bool = False
    """Whether most ratings come from accounts that rate only once."""

    @property
    def scale(self) -> Scale:
        return self.method.scale

    @property
    def terms(self) -> Terms:
        return TERMS[self.kind]

    @property
    def threshold(self) -> float:
        """A score above this is an alarm."""
        return self.method.alarm_level

    @property
    def chance_rate(self) -> float:
        """False alarms per row: as asked, or what a threshold set another way gave on history."""
        if self.method.threshold == "budget" or self.tail is None:
            return self.recipe.false_alarms / PER
        return self.tail.rate(self.threshold)

    @property
    def history(self) -> pd.DataFrame:
        """A line for each epoch of each network that was trained on the log."""
        curves = {"shipped": "tuning_curve_", "own": "curve_"}
        lines = [
            (network, epoch, *losses)
            for network, name in curves.items()
            for epoch, losses in enumerate(getattr(self.method, name, []), 1)
        ]
        return pd.DataFrame(lines, columns=["network", "epoch", "train_loss", "val_loss"])

    def configured(self, false_alarms: float | None, accelerator: Accelerator = "auto") -> "Model":
        """The same fit, for another budget or device."""
        check_accelerator(accelerator)
        model = replace(self, method=copy(self.method))
        model.method.accelerator = accelerator
        if false_alarms and false_alarms != self.recipe.false_alarms:
            model.recipe = replace(self.recipe, false_alarms=false_alarms)
            model.set_threshold()
        return model

    def note_idle_gpu(self) -> None:
        """Warns if a GPU was asked for, and scoring leaves all or some of its work on the CPU."""
        if self.method.accelerator != "gpu":
            return
        if not hasattr(self.method, "curve_"):
            _notes.warning(f"No effect on scoring: accelerator. {self.recipe.name} uses the CPU.")
        elif getattr(self.method, "shipped_", None):
            _notes.warning("The shipped LSTM scores on the CPU, and only the other on the GPU.")

    def set_threshold(self) -> None:
        method, rate = self.method, self.recipe.false_alarms / PER
        if not isinstance(method.threshold, str):
            level = method.threshold
        elif method.threshold == "paper":
            level = method.paper_threshold(rate)
        elif self.tail is None:
            level = method.least_threshold(rate)
        elif method.threshold == "laplace":
            level = laplace_quantile(self.tail.median, self.tail.deviation, rate)
        else:
            level = max(self.tail.level(rate), method.least_threshold(rate))
            level = min(level, method.most_threshold(rate))
        if level == -np.inf:
            raise TooLittleData("The held-back history got no scores, so no threshold can be set.")
        method.alarm_level = float(level)

    @classmethod
    def prepare(cls, method: Method, rows: Rows, recipe: Recipe, scale: Scale | None) -> Rows:
        """The rows as the method learns from them."""
        return rows

    def take_stock(self, rows: Rows) -> None:
        """Learn what incidents need beyond the method."""

    def first_stage(self) -> Stage:
        """Adds what every detector of this kind of data is given."""
        return self.recipe.calendar.stage()

    def stages(self) -> list[Stage]:
        return in_order([self.first_stage(), *self.method.stages()])

    def admits(self, rows: Rows) -> np.ndarray:
        """Marks the rows that can be scored."""
        return np.ones(len(rows), bool)

    def score(self, rows: Rows, state: State | None = None) -> np.ndarray:
        """Scores for admitted rows, carrying on from the state if one is given."""
        stages, state = self.stages(), {} if state is None else state
        size = _BATCH if self.method.causal else max(len(rows), 1)
        batches = (rows.only().take(slice(at, at + size)) for at in range(0, len(rows), size))
        scored = [step(stages, state, batch).only("score") for batch in batches]
        return concat(scored)["score"] if scored else np.zeros(0)

    def check_kind(self, kind: Kind) -> None:
        if kind != self.kind:
            raise InputError(f"The model was trained on {self.kind}, but the data holds {kind}.")


class RatingsModel(Model):
    """Ratings lie on a scale, which is settled at training."""

    @classmethod
    def prepare(cls, method: Method, rows: Rows, recipe: Recipe, scale: Scale | None) -> Rows:
        if not len(rows):
            return rows
        method.scale = scale or infer_scale(rows["value"], recipe.scale)
        return step([levels(method.scale)], {}, rows.take(method.scale.holds(rows["value"])))

    def take_stock(self, rows: Rows) -> None:
        self.launch = launch_shares(rows, self.scale.levels)
        self.strangers = returning(rows) < RETURNING * len(rows)

    def first_stage(self) -> Stage:
        return levels(self.scale)

    def stages(self) -> list[Stage]:
        ordinary = min(self.tail.median if self.tail else 0.0, self.threshold)
        spare = [spare_top_rated(self.scale.levels - 1, ordinary)] * self.method.causal
        return in_order([self.first_stage(), *self.method.stages(), *spare])

    def admits(self, rows: Rows) -> np.ndarray:
        holds = self.scale.holds if self.recipe.scale else self.scale.may_hold
        return holds(rows["value"])


MODELS = {"ratings": RatingsModel, "series": Model}


@threadpool_limits.wrap(1, "blas")  # its matrices are small, and the cores may be shared
def fit_model(recipe: Recipe, rows: Rows, scale: Scale | None = None) -> Model:
    """The `scale` is that of the log which the rows are part of; by default, their own."""
    check_accelerator(recipe.run.accelerator)
    method = detectors.make(recipe.name, rows.kind, recipe.parameters, recipe.own, recipe.run.seed)
    rows = rows.only("label") if method.supervised else rows.only()
    rows = MODELS[rows.kind].prepare(method, rows, recipe, scale)
    held = ~earlier(rows, 1 - method.held_back)
    if held.all():
        raise TooLittleData(f"There is too little data to train on: {len(rows)} usable rows.")
    history = History(rows, held, recipe.run)
    try:
        method.check_history(rows, held)
        method.fit(history)
    except TooLittleData as error:
        fallback = detectors.FALLBACK[rows.kind]
        hint = f" The detector {fallback} would work." * (recipe.name != fallback)
        raise TooLittleData(f"{error}{hint}") from None
    model = MODELS[rows.kind](recipe, rows.kind, method)
    if method.calibrates(int(held.sum())) or method.threshold == "laplace":
        model.tail = fit_tail(rows.take(held), model.score(rows)[held], method.steepest_tail)
    model.take_stock(rows)
    model.set_threshold()
    method.refine(history)
    _note_unused(recipe, method)
    _note_idle_devices(recipe, model)
    return model


def _note_unused(recipe: Recipe, method: Method) -> None:
    usual = {one.name: one.default for one in fields(method)}
    given = (name for name in method.unused() if name in recipe.parameters)
    if unused := [name for name in given if getattr(method, name) != usual[name]]:
        _notes.warning(
            f"No effect: {', '.join(unused)}. Here {recipe.name} trains no network that they "
            "apply to. The detector lstm always trains its own."
        )


def _note_idle_devices(recipe: Recipe, model: Model) -> None:
    trained, run = set(model.history["network"]), recipe.run
    if not trained:
        asked = {"accelerator": run.accelerator == "gpu", "devices": run.devices > 1}
        if idle := ", ".join(name for name, given in asked.items() if given):
            _notes.warning(f"No effect on training: {idle}. Here {recipe.name} trains no network.")
    elif "shipped" in trained and run.devices > 1:
        _notes.warning("No effect on fine-tuning: devices. It runs on one.")


def fit_or_fall_back(recipe: Recipe, rows: Rows, scale: Scale | None) -> Model:
    """As `fit_model`, but where a network cannot be trained, a detector without one steps in."""
    try:
        return fit_model(recipe, rows, scale)
    except TooLittleData as error:
        if not recipe.name.startswith(("lstm", "filter")):
            raise
        fallback = detectors.FALLBACK[rows.kind]
        known = asdict(detectors.make(fallback, rows.kind, {}))
        parameters = {key: value for key, value in recipe.parameters.items() if key in known}
        model = fit_model(replace(recipe, name=fallback, parameters=parameters), rows, scale)
        # The error ends by naming the fallback.
        unused = ", ".join(sorted(recipe.parameters.keys() - known.keys()))
        lost = f" No effect: {unused}." * bool(unused)
        _notes.warning(f"{error} Using it instead of {recipe.name}.{lost}")
        return model
