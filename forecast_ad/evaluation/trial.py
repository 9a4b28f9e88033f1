"""One log, its attacks, and detectors put through them."""

import logging
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from forecast_ad.attacks.plan import (
    AttackPlan,
    choose_targets,
    scale_of,
    scenario_of,
    standard_scenarios,
)
from forecast_ad.attacks.ratings.timing import frog_rounds
from forecast_ad.attacks.scenarios import Attacked
from forecast_ad.config import Config, Entry
from forecast_ad.core import progress
from forecast_ad.core.errors import InputError, TooLittleData
from forecast_ad.core.rows import Rows, earlier, positions
from forecast_ad.core.stage import step
from forecast_ad.detectors import is_import_path
from forecast_ad.evaluation.labels import LABELLED, labelled_attacks
from forecast_ad.evaluation.metrics import CleanScores, Measurement, Samples, resamples
from forecast_ad.evaluation.trace import Trace, clean_blocks, find_episodes
from forecast_ad.model.fitted import Model, fit_model

OPERATING_POINT = 25.0
_RUNS = (12, 48)
_ATTACKS_WANTED = 240
_ROOMY = 100
_notes = logging.getLogger(__name__)


class Trial:
    def __init__(self, rows: Rows, config: Config, split: dict[str, int] | None = None) -> None:
        """`split` gives series their own numbers of training rows."""
        self.config, self.labelled = config, config.protocol == "labels"
        self.false_alarms = config.false_alarms or OPERATING_POINT
        self.trainings: dict[str, list[tuple[Model, np.ndarray]]] = {}
        """One for each seed, with its scores of the untouched log."""
        self.looks_ahead: dict[str, bool] = {}
        self.example: Attacked | None = None
        """The first run of attacks, to draw."""
        known = rows.take(earlier(rows, config.train_share))
        if not len(known):
            raise TooLittleData(f"There is too little data to evaluate on: {len(rows)} rows.")
        self.scale = scale_of(known, config.scale)
        if rows.terms.rated and not (on := self.scale.holds(rows["value"])).all():
            _notes.warning(f"Skipped {(~on).sum():,} ratings off the scale {self.scale}.")
            rows = rows.take(on)
        self.watched = ~earlier(rows, config.train_share)
        if split:
            sizes = np.array([split.get(name, -1) for name in rows.items.text])[rows["item"]]
            self.watched = np.where(sizes >= 0, positions(rows) >= sizes, self.watched)
        self.rows = self._poisoned(rows) if config.poison else rows

        given = [scenario_of(rows.kind, fields) for fields in config.scenarios]
        self.scenarios = [LABELLED] if self.labelled else given or standard_scenarios(rows.kind)

    @property
    def models(self) -> dict[str, Model]:
        """Each detector's first training."""
        return {title: own[0][0] for title, own in self.trainings.items()}

    @cached_property
    def targets(self) -> np.ndarray:
        if self.labelled:
            return np.unique(self.rows["item"][self.watched])
        return choose_targets(self.rows, self.watched)

    @cached_property
    def campaign(self) -> AttackPlan:
        return AttackPlan(
            self.rows, self.watched, self.targets, self.scenarios, self.scale, self.config.seed,
            self.config.target_share,
        )  # fmt: skip

    @property
    def runs(self) -> int:
        wanted = int(np.clip(_ATTACKS_WANTED // self.campaign.size, *_RUNS))
        return 1 if self.labelled else self.config.runs or wanted

    def traces(self) -> dict[str, list[Trace]]:
        """For each detector, one for each training."""
        traces = {model: self._trace(model, scores) for model, scores in self.distinct()}
        for attacked in self._attacks():
            self.example = self.example or attacked
            episodes = find_episodes(attacked)
            for model, trace in traces.items():
                trace.add(episodes, self._under_attack(model, attacked, trace))
        return self.by_detector(traces)

    def distinct(self) -> list[tuple[Model, np.ndarray]]:
        return list(dict(one for own in self.trainings.values() for one in own).items())

    def by_detector(self, traces: dict[Model, Trace]) -> dict[str, list[Trace]]:
        return {title: [traces[one] for one, _ in own] for title, own in self.trainings.items()}

    def measure(self, trace: Trace) -> Samples:
        config = self.config
        groups = {"all": [one.label for one in self.scenarios]}
        sides: dict[str, list[str]] = {}
        for one in self.scenarios:
            sides.setdefault(one.direction, []).append(one.label)
        if len(groups["all"]) > 1:
            groups |= (sides if len(sides) > 1 else {}) | {
                label: [label] for label in groups["all"]
            }
        weights = resamples(self.targets, len(self.rows.items), config.resamples, config.seed)
        return Measurement(trace, weights, self.false_alarms, config.amoc_limit).samples(groups)

    def train(self, entries: list[Entry]) -> None:
        """Fit each detector that the history is enough for, and score the untouched log."""
        failure = None
        for entry in progress.track(entries, "Training detectors"):
            try:
                self.trainings[entry.title] = list(self._trained(entry))
            except TooLittleData as error:
                _notes.warning(f"{entry.title} is left out. {error}")
                failure = error
                continue
            model, scores = self.trainings[entry.title][0]
            self.looks_ahead[entry.title] = self._looks_ahead(model, scores)
        if not self.models:
            raise failure or InputError("No detector is listed.")

    def _trained(self, entry: Entry) -> Iterator[tuple[Model, np.ndarray]]:
        """Where a seed changes nothing, the first training stands for it, and is attacked once."""
        first = None
        for seed in self.config.seeds_of(entry):
            recipe = self.config.recipe(replace(entry, seed=seed), self.false_alarms)
            model = fit_model(recipe, self.rows.take(~self.watched))
            scores = self.score(model, self.rows)
            first = first or (model, scores)
            yield first if np.array_equal(scores, first[1], equal_nan=True) else (model, scores)

    def _looks_ahead(self, model: Model, scores: np.ndarray) -> bool:
        if not is_import_path(model.recipe.name):
            return not model.method.causal
        cut = len(self.rows) * 4 // 5  # not ours, so see for ourselves
        prefix = model.score(self.rows.take(slice(cut)))
        return not np.allclose(prefix, scores[:cut], atol=1e-4, equal_nan=True)

    def _trace(self, model: Model, scores: np.ndarray) -> Trace:
        rows = labelled_attacks(self.rows, self.watched).rows if self.labelled else self.rows
        counted = self.watched & np.isin(rows["item"], self.targets)
        return Trace(clean_blocks(rows, scores, counted), model.threshold)

    def _attacks(self) -> Iterator[Attacked]:
        if self.labelled:
            yield labelled_attacks(self.rows, self.watched)
            return
        # Retraining on a frog's poison must not touch the other scenarios, so it runs apart.
        others = [one for one in self.scenarios if one.shape != "frog"]
        runs = [(others, number) for number in range(self.runs * bool(others))]
        runs += [([one], self.runs) for one in self.scenarios if one.shape == "frog"]
        for scenarios, number in progress.track(runs, "Attacking"):
            yield replace(self.campaign, scenarios=scenarios).run(number)

    def _under_attack(self, model: Model, attacked: Attacked, trace: Trace) -> np.ndarray:
        scores = self.score(model, attacked.rows)
        frog = next((one for one in attacked.scenarios if one.shape == "frog"), None)
        if frog is None:
            return scores
        # Before each round the detector retrains on all that it has seen, poison included, and
        # is set to the same false-alarm rate on the untouched log as before.
        for start in frog_rounds(frog, int(self.watched.argmax()), len(self.rows))[1:]:
            again = fit_model(model.recipe, attacked.rows.only().take(slice(start)))
            untouched = self._trace(again, self.score(again, self.rows))
            shift = self._matched(trace) - self._matched(untouched)
            scores[start:] = self.score(again, attacked.rows)[start:] + shift
        return scores

    def score(self, model: Model, rows: Rows) -> np.ndarray:
        if model.method.scope != "all":
            return model.score(rows)
        # A score on a time step lies on any one of its rows. An injected attack is on one series,
        # so the score goes to the series that drove it; a label may be on them all.
        scored = step(model.stages(), {}, rows.only())
        table = pd.DataFrame({name: scored[name] for name in ("score", "driver")})
        score, driver = table.groupby(rows["time"]).transform("last").to_numpy().T
        return np.where(self.labelled | (driver == scored["slot"]), score, np.nan)

    def _matched(self, trace: Trace) -> float:
        clean = CleanScores(trace.clean, np.ones((1, len(self.rows.items))))
        return clean.threshold(self.false_alarms).item()

    def _poisoned(self, rows: Rows) -> Rows:
        """The log with unlabelled attacks on a share of the training part's larger items."""
        history = rows.take(~self.watched)
        roomy, share = np.flatnonzero(np.bincount(history["item"]) >= _ROOMY), self.config.poison
        everywhere, scenarios = np.ones(len(history), bool), standard_scenarios(rows.kind)
        campaign = AttackPlan(
            history, everywhere, roomy, scenarios, self.scale, self.config.seed, share
        )
        values = rows["value"].copy()
        values[~self.watched] = campaign.run(10**6).rows["value"]
        return rows.assign(value=values)
