"""The default: the LSTM's density test, plus evidence gathered rating by rating.

Three signals share the false-alarm budget:
- `network`: the sequential test against the network's forecast, which knows who is rating.
- `counts`: the same test against the item's counts alone, which groomed accounts cannot fool.
- `density`: the window test of `lstm`, which sees shapes that are neither push nor nuke.
"""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from forecast_ad.core.rows import ANONYMOUS, Rows
from forecast_ad.core.stage import Columns, Stage, catalog, stateless, step
from forecast_ad.detectors.base import History
from forecast_ad.detectors.ratings.lstm import Lstm
from forecast_ad.detectors.thresholds import fit_tail
from forecast_ad.features.ratings import evidence, raters
from forecast_ad.features.ratings.lookback import FEATURES
from forecast_ad.features.ratings.tastes import TASTES, fit_tastes
from forecast_ad.forecast.inference import linear

Signal = Literal["network", "counts", "density"]
_SHARES = {"network": 0.8, "counts": 0.15, "density": 0.05}
_HEDGE = 0.15  # a network can be sure and wrong where the site has changed since training
_TRAITS = ("leanings", "habits", "taste", "crowd")
_FOLDS = 4
_ALIGNED_AT = 25e-5  # the false-alarm rate at which the signals get exactly their shares
_BLOCK = 2000


@dataclass(kw_only=True)
class LstmSequential(Lstm):
    signals: Annotated[list[Signal], Field(min_length=1)] = field(
        default_factory=lambda: ["network", "counts", "density"]
    )
    raters: bool = True

    def fit(self, history: History) -> None:
        rows = self._windowed(history)
        samples = self._samples(rows, history.held)
        known = rows.take(~history.held)
        self.centre_ = float(known["unit"].mean())
        self.spread_ = max(float((known["unit"] - known["normal"]).std()), 0.05)
        self._learn_tastes(known, history.run.seed)
        traits = self._traits(rows, history)

        from forecast_ad.forecast.network import RatingForecaster, Samples
        from forecast_ad.forecast.training import train

        ratings = {
            "traits": traits,
            "logits": np.log(rows["chances"]),
            "level": rows["level"].astype(np.int64),
            "trust": rows["trust"],
        }
        ratings = {
            name: np.ascontiguousarray(data)[samples.order] for name, data in ratings.items()
        }
        shape = FEATURES, self.scale.levels, traits.shape[1], self.width, self.depth
        self.weights_, self.curve_ = train(
            partial(RatingForecaster, *shape),
            Samples(samples.arrays, ratings, samples.offsets),
            samples.held,
            self.epochs,
            history.run,
        )
        self._fit_errors(rows, history.held)
        self._share_budget(history)

    def refine(self, history: History) -> None:
        self._learn_tastes(step(self._item_stages(), {}, history.rows), history.run.seed)

    def stages(self) -> list[Stage]:
        def score(rows: Rows) -> Columns:
            aligned = [rows[name] * gain + shift for name, (gain, shift) in self.alignment_.items()]
            return {"score": np.fmax.reduce(aligned)}

        return [
            *self._signal_stages(),
            stateless("score", score, reads=(" ".join(self.alignment_)), adds="score"),
        ]

    def least_threshold(self, rate: float) -> float:
        if self.signals == ["density"]:
            return super().least_threshold(rate)
        return evidence.least_threshold(rate)

    def _rater_stages(self, tastes: np.ndarray) -> list[Stage]:
        def strangers(stage: Stage) -> Stage:
            def run(state: np.ndarray, rows: Rows) -> Columns:
                return stage.run(state, rows.assign(user=np.full_like(rows["user"], ANONYMOUS)))

            return replace(stage, run=run)

        stages = [
            raters.habits(self.centre_, self.spread_),
            raters.taste(self.centre_, self.spread_, tastes),
            raters.crowd(self.counts_["memory"]),
        ]
        return stages if self.raters else list(map(strangers, stages))

    def _signal_stages(self) -> list[Stage]:
        table = evidence.attack_table(self.scale.levels)
        units = np.linspace(0, 1, self.scale.levels, dtype=np.float32)

        def weigh(state: np.ndarray, rows: Rows) -> Columns:
            chances = self._chances(rows)
            return {
                "network": evidence.accumulate(state, rows["item"], rows["level"], chances, table),
                "counts": rows["evidence"],
                "density": self._surprise(rows),
                "expected": chances @ units,
            }

        counts, windows = self._item_stages()
        return [
            catalog(self.items_),
            counts,
            *self._rater_stages(self.tastes_),
            windows,
            *self._forecast(),
            Stage(
                "evidence",
                "item",
                evidence.RECORD,
                weigh,
                reads=f"level chances evidence closes departure context {' '.join(_TRAITS)}",
                adds="network counts density expected",
            ),
        ]

    def _chances(self, rows: Rows) -> np.ndarray:
        """The forecast of each rating: what `RatingForecaster` computes, hedged with the counts."""
        logits = np.log(rows["chances"]).T + rows["context"][:, 2:].T
        inputs = np.empty((self.weights_["rater.weight"].shape[1], _BLOCK), np.float32)
        for start in range(0, len(rows), _BLOCK):
            block = logits[:, start : start + _BLOCK]
            parts = [*(rows[name][start : start + _BLOCK].T for name in _TRAITS), block]
            hidden = linear(
                self.weights_, "rater", np.concatenate(parts, out=inputs[:, : block.shape[1]])
            )
            block += linear(self.weights_, "verdict", np.maximum(hidden, 0, out=hidden))
        odds = np.exp(logits - logits.max(axis=0))
        odds *= (1 - _HEDGE) / odds.sum(axis=0)
        return odds.T + _HEDGE * rows["chances"]

    def _learn_tastes(self, rows: Rows, seed: int) -> None:
        tastes = fit_tastes(rows, self.spread_, seed)
        learned = np.flatnonzero(np.abs(tastes).max(axis=1) > 0.01)
        self.items_ = [rows.items.text[code] for code in learned]
        self.tastes_ = np.concatenate([tastes[learned], np.zeros((1, TASTES), np.float32)])

    def _traits(self, rows: Rows, history: History) -> np.ndarray:
        """Each row's traits to train on, from tastes that were learned without its rater.

        Otherwise the network would trust them more than new ratings bear out.
        """
        _, first, user = np.unique(rows["user"], return_index=True, return_inverse=True)
        fold = np.where(rows["user"] == ANONYMOUS, 0, np.argsort(np.argsort(first))[user] % _FOLDS)
        others = (rows.take(~history.held & (fold != n)) for n in range(_FOLDS))
        tastes = np.concatenate(
            [fit_tastes(part, self.spread_, history.run.seed) for part in others]
        )
        slot = (fold * len(rows.items) + rows["item"]).astype(np.int32)
        rows = step(self._rater_stages(tastes), {}, rows.assign(slot=slot))
        return np.hstack([rows[name] for name in _TRAITS])

    def _share_budget(self, history: History) -> None:
        """Put each signal on the first one's scale, such that it gets its share of the alarms."""
        rows = step(self._signal_stages(), {}, history.rows).take(history.held)
        signals = [name for name in _SHARES if name in self.signals]
        lines = {}
        for name in signals:
            tail = fit_tail(rows, rows[name])
            assert tail is not None
            rate = _ALIGNED_AT * _SHARES[name] / _SHARES[signals[0]]
            least = super().least_threshold if name == "density" else evidence.least_threshold
            lines[name] = max(tail.level(rate), least(rate)), max(tail.slope, 1.0)
        level, slope = lines[signals[0]]
        self.alignment_ = {
            name: [slope / own_slope, level - own_level * slope / own_slope]
            for name, (own_level, own_slope) in lines.items()
        }
