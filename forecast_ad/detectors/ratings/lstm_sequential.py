"""The default: a stacked LSTM that reads each item's ratings, and tests of their order beside it.

Four signals share the false-alarm budget:

- `clock`: the shipped LSTM's odds of extra, one-sided ratings. It needs no training.
- `counts`: the sequential test against the item's counts. It sees what adds no ratings: accounts
  taken over, and lasting changes.
- `network`: the same test against a network trained on the log, which knows who is rating.
- `density`: the window test of `lstm-blocks`, which sees shapes that are neither push nor nuke.

The last two are left out where the log has too few returning raters to train on.
"""

from dataclasses import asdict, dataclass, field, replace
from functools import partial, reduce
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from forecast_ad.core.errors import TooLittleData
from forecast_ad.core.names import ANONYMOUS
from forecast_ad.core.rows import Rows
from forecast_ad.core.stage import Columns, Stage, catalog, stateless, step
from forecast_ad.detectors.base import History
from forecast_ad.detectors.ratings import budget, shipped
from forecast_ad.detectors.ratings.lstm_blocks import LstmBlocks
from forecast_ad.features.ratings import evidence, news, outlook, raters
from forecast_ad.features.ratings.counts import Counts
from forecast_ad.features.ratings.lookback import FEATURES
from forecast_ad.features.ratings.site import SITE
from forecast_ad.features.ratings.tastes import learned_tastes, tastes_without_rater
from forecast_ad.forecast.inference import linear, rectified
from forecast_ad.forecast.run import Weights

Signal = Literal["clock", "network", "counts", "density"]
_TRAINED = {"network", "density"}
_WORTH_TRAINING = 5000  # ratings by returning raters, who are what the network learns
_HEDGE = 0.15  # a network can be sure and wrong where the site has changed since training
_TRAITS = ("leanings", "habits", "taste", "crowd")
# So many held-back ratings can argue the threshold this many slopes below the signals' own lines.
# Far fewer put it as much above them, since they have seen little of what can happen.
_LONG, _SLACK = 40_000, 0.5

# Below the clock's level honest surges would raise many alarms, and below that of the counts, the
# slow drift of real items.
_USUAL = {"counts": budget.Line(22.8, 1.5), "clock": budget.Line(0.1, 1.0)}
_SURE = 27.5  # evidence of the counts
_ROOM = 0.7  # slopes by which a history can raise it from there
_BLOCK = 2000


@dataclass(kw_only=True)
class LstmSequential(LstmBlocks):
    signals: Annotated[list[Signal], Field(min_length=1)] = field(
        default_factory=lambda: ["clock", "network", "counts", "density"]
    )
    raters: bool = True
    pretrained: bool = True
    """Without shipped weights there is no LSTM to run, and `filter-sequential` stands in."""
    fine_tune: bool = False
    """Whether to go on training the shipped LSTM, on the log."""

    clock_share: ClassVar[float] = 0.4
    """Of the false alarms, at most, where a network was trained on the raters."""

    def __post_init__(self) -> None:
        super().__post_init__()
        self.weights_: Weights = {}
        self.shipped_: Weights = {}  # a stored model leaves out what is empty

    def check_history(self, rows: Rows, held: np.ndarray) -> None:
        if "clock" not in self.signals:
            super().check_history(rows, held)

    def trains(self, rows: Rows, held: np.ndarray) -> bool:
        if "clock" not in self.signals:
            return True
        try:
            super().check_history(rows, held)
        except TooLittleData:
            return False
        enough = raters.returning(rows) >= max(_WORTH_TRAINING, raters.RETURNING * len(rows))
        return enough and bool(_TRAINED & set(self.signals))

    def fit(self, history: History) -> None:
        rows, trained = self._windowed(history), self.trains(history.rows, history.held)
        if trained:
            self._train(rows, history)
        usual = self._take_shipped(history)
        signals: list[str] = [name for name in self.signals if trained or name not in _TRAINED]
        rows = step(self._signal_stages(), {}, history.rows)
        lines = budget.share_budget(
            rows, history.held, signals, self.window, usual, self.clock_share
        )
        self.alignment_, first = budget.alignment(lines), next(iter(lines.values()))
        length = history.held.sum() / _LONG if self.calibrates(history.held.sum()) else 1
        slack = _SLACK * min(2 * length - 1, 1) * first.slope
        self.floor_ = asdict(replace(first, level=float(first.level - slack)))

    def _take_shipped(self, history: History) -> dict[str, budget.Line]:
        """The model keeps its own copy of the weights. Gives the lines that go with them."""
        self.shipped_ = shipped.shipped_weights() if "clock" in self.signals else {}
        if self.shipped_ and self.fine_tune:
            from forecast_ad.detectors.ratings.pretraining import fine_tune

            settings = self.scale, self._schedule, self.dropout
            self.shipped_, self.tuning_curve_ = fine_tune(self.shipped_, history, *settings)
        return _USUAL

    def _train(self, rows: Rows, history: History) -> None:
        samples = self._samples(rows, history.held)
        known = rows.take(~history.held)
        self.centre_, self.spread_ = raters.standard_units(known)
        self.items_, self.tastes_ = learned_tastes(known, self.spread_, history.run.seed)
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
        shape = FEATURES, self.scale.levels, traits.shape[1]
        self.weights_, self.curve_ = train(
            partial(RatingForecaster, *shape, **self._shape),
            Samples(samples.arrays, ratings, samples.offsets),
            samples.held,
            self._schedule,
            history.run,
        )
        self._fit_errors(rows, history.held)

    def unused(self) -> list[str]:
        others = ["lookback", "raters"] * (not self.weights_) + ["fine_tune"] * (not self.shipped_)
        return super().unused() + others

    def refine(self, history: History) -> None:
        if self.weights_:
            rows = step(self._item_stages(), {}, history.rows)
            self.items_, self.tastes_ = learned_tastes(rows, self.spread_, history.run.seed)

    def stages(self) -> list[Stage]:
        def score(rows: Rows) -> Columns:
            aligned = {
                name: rows[name] * gain + shift for name, (gain, shift) in self.alignment_.items()
            }
            found = {"score": reduce(np.fmax, aligned.values())}
            if "clock" in aligned:
                found["lean"] = np.where(found["score"] == aligned["clock"], rows["side"], np.nan)
            return found

        clock = "clock" in self.signals
        reads, adds = " ".join(self.alignment_) + " side" * clock, "score" + " lean" * clock
        return [*self._signal_stages(), stateless("score", score, reads, adds)]

    def forecast_stages(self) -> list[Stage]:
        if self.shipped_:
            return [shipped.forecaster(self.shipped_, self.counts_["prior"], self.scale)]
        return super().forecast_stages() if self.weights_ else []

    @property
    def horizon(self) -> int:
        return outlook.WINDOW if self.shipped_ else self.window

    def least_threshold(self, rate: float) -> float:
        if "clock" in self.signals:
            return budget.Line(**self.floor_).at(rate)
        if self.signals == ["density"]:
            return super().least_threshold(rate)
        return evidence.least_threshold(rate)

    def most_threshold(self, rate: float) -> float:
        if "clock" not in self.signals:
            return np.inf
        return self.least_threshold(rate) + _ROOM * self.floor_["slope"]

    def calibrates(self, held: int) -> bool:
        return "clock" not in self.signals or bool(self.weights_) or held >= budget.FEWEST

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
        stages = self._order_stages() if self.weights_ else self._counts_stages()
        return [SITE, self._clock(), *stages] if "clock" in self.signals else stages

    def _clock(self) -> Stage:
        return shipped.judge(self.shipped_, self.counts_["prior"])

    def _bounded(self, evidence: np.ndarray) -> np.ndarray:
        """A lasting change piles up evidence without end, and must not outrank a flood."""
        return np.minimum(evidence, _SURE + np.log1p(np.maximum(evidence - _SURE, 0)) * 0.4)

    def _counts(self) -> Stage:
        return Counts(**self.counts_).stage(clocked="clock" in self.signals)

    def _counts_stages(self) -> list[Stage]:
        def tell(state: np.ndarray, rows: Rows) -> Columns:
            told = news.news(state, rows["item"], rows["evidence"])
            return {"counts": self._bounded(told), "expected": rows["normal"]}

        told = Stage("news", "item", news.RECORD, tell, True, "evidence normal", "counts expected")
        return [self._counts(), told]

    def _order_stages(self) -> list[Stage]:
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

        counts, windows = self._counts(), self._item_stages()[1]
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
        counted = rows["chances"].T
        logits = np.log(counted)
        logits += rows["context"][:, 2:].T
        for start in range(0, len(rows), _BLOCK):
            block = slice(start, start + _BLOCK)
            inputs = np.concatenate([*(rows[name][block].T for name in _TRAITS), logits[:, block]])
            hidden = rectified(self.weights_, "rater", inputs)
            logits[:, block] += linear(self.weights_, "verdict", hidden)
        logits -= logits.max(axis=0)
        odds = np.exp(logits, out=logits)
        odds *= (1 - _HEDGE) / odds.sum(axis=0)
        odds += _HEDGE * counted
        return odds.T

    def _traits(self, rows: Rows, history: History) -> np.ndarray:
        tastes, slot = tastes_without_rater(rows, history.held, self.spread_, history.run.seed)
        rows = step(self._rater_stages(tastes), {}, rows.assign(slot=slot))
        return np.hstack([rows[name] for name in _TRAITS])
