"""The network that the sequential detectors train on the log. It forecasts each single rating.

An LSTM reads the item's last blocks, and a small layer on top adds what is known of the rater.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from forecast_ad.core.names import ANONYMOUS
from forecast_ad.core.rows import Rows
from forecast_ad.core.stage import Columns, Stage, step
from forecast_ad.detectors.base import History
from forecast_ad.detectors.ratings.blocks import Blocks
from forecast_ad.features.ratings import evidence, raters
from forecast_ad.features.ratings.lookback import FEATURES
from forecast_ad.features.ratings.tastes import tastes_without_rater
from forecast_ad.forecast.inference import perceptron
from forecast_ad.forecast.run import Curve, Schedule, Weights

_HEDGE = 0.15  # a network can be sure and wrong where the site has changed since training
_TRAITS = ("leanings", "habits", "taste", "crowd")


@dataclass(frozen=True)
class RaterNetwork:
    blocks: Blocks
    centre: float
    spread: float
    memory: float
    named: bool
    """Otherwise every rater is taken for a stranger."""

    def train(
        self, rows: Rows, history: History, shape: dict[str, Any], schedule: Schedule
    ) -> tuple[Weights, Curve]:
        from forecast_ad.forecast.datasets import Samples
        from forecast_ad.forecast.network import RatingForecaster
        from forecast_ad.forecast.training import train

        samples = self.blocks.samples(rows, history.held)
        tastes, slot = tastes_without_rater(rows, history.held, self.spread, history.run.seed)
        rows = step(self.rater_stages(tastes), {}, rows.assign(slot=slot))
        ratings = {
            "traits": np.hstack([rows[name] for name in _TRAITS]),
            "logits": np.log(rows["chances"]),
            "level": rows["level"].astype(np.int64),
            "trust": rows["trust"],
        }
        ratings = {name: data.take(samples.order, axis=0) for name, data in ratings.items()}
        sizes = FEATURES, ratings["logits"].shape[1], ratings["traits"].shape[1]
        data = Samples(samples.arrays, ratings, samples.offsets)
        build = partial(RatingForecaster, *sizes, **shape)
        return train(build, data, samples.held, schedule, history.run)

    def rater_stages(self, tastes: np.ndarray) -> list[Stage]:
        stages = [
            raters.habits(self.centre, self.spread),
            raters.taste(self.centre, self.spread, tastes),
            raters.crowd(self.memory),
        ]
        return stages if self.named else list(map(_for_strangers, stages))


def evidence_stage(weights: Weights, levels: int) -> Stage:
    """Adds `raters`: the sequential test against the forecast, and that forecast's mean."""
    table, units = evidence.attack_table(levels), np.linspace(0, 1, levels, dtype=np.float32)
    correction = perceptron(weights, "rater", "verdict")

    def run(state: np.ndarray, rows: Rows) -> Columns:
        """What `RatingForecaster` computes, hedged with the counts."""
        logits = np.log(rows["chances"])
        logits += rows["context"][:, 2:]
        logits += correction(*(rows[name] for name in _TRAITS), logits)
        logits -= logits.max(axis=1, keepdims=True)
        chances = np.exp(logits, out=logits)
        chances *= (1 - _HEDGE) / chances.sum(axis=1, keepdims=True)
        chances += _HEDGE * rows["chances"]
        found = evidence.accumulate(state, rows["item"], rows["level"], chances, table)
        return {"raters": found, "expected": chances @ units}

    reads = f"level chances context {' '.join(_TRAITS)}"
    return Stage("evidence", "item", evidence.RECORD, run, reads=reads, adds="raters expected")


def _for_strangers(stage: Stage) -> Stage:
    def run(state: np.ndarray, rows: Rows) -> Columns:
        return stage.run(state, rows.assign(user=np.full_like(rows["user"], ANONYMOUS)))

    return replace(stage, run=run)
