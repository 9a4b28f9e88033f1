"""Several signals under one budget of false alarms. The highest of them is the score.

- `odds`: of extra, one-sided ratings. They need no training, and a subclass supplies them.
- `counts`: the sequential test against the item's counts. It sees what adds no ratings: accounts
  taken over, and lasting changes.
- `raters`: the same test against a network trained on the log, which knows who is rating. It is
  left out where too few raters return.
- `density`: the Gaussian density of a forecast's errors, which sees shapes that are neither push
  nor nuke.
"""

from dataclasses import asdict, dataclass, field, replace
from functools import reduce
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from forecast_ad.core.errors import TooLittleData
from forecast_ad.core.rows import Rows
from forecast_ad.core.stage import Columns, Stage, catalog, stateless, step
from forecast_ad.detectors.base import History
from forecast_ad.detectors.ratings import budget
from forecast_ad.detectors.ratings.blocks import Blocks, block_surprise
from forecast_ad.detectors.ratings.rater_network import RaterNetwork, evidence_stage
from forecast_ad.detectors.ratings.window_lstm import WindowLstm
from forecast_ad.features.ratings import evidence, raters, told_once
from forecast_ad.features.ratings.counts import Counts, fit_counts
from forecast_ad.features.ratings.site import SITE
from forecast_ad.features.ratings.tastes import learned_tastes
from forecast_ad.features.windows import windows
from forecast_ad.forecast.run import Weights

Signal = Literal["odds", "raters", "counts", "density", "clock", "network"]
_PLAIN = {"clock": "odds", "network": "raters"}  # their first names, which stored models have
_WORTH_TRAINING = 5000  # ratings by returning raters, who are what the network learns
# So many held-back ratings can argue the threshold this many slopes below the signals' own lines.
# Far fewer put it as much above them, since they have seen little of what can happen.
_LONG, _SLACK = 40_000, 0.5
_ROOM = 0.7  # slopes by which a history can raise it from there


@dataclass(kw_only=True)
class Sequential(WindowLstm):
    signals: Annotated[list[Signal], Field(min_length=1)] = field(
        default_factory=lambda: ["odds", "raters", "counts", "density"]
    )
    raters: bool = True
    pretrained: bool = True
    """Without shipped weights there is no LSTM to run, and `filter-sequential` stands in."""
    fine_tune: bool = False
    """Whether to go on training the shipped LSTM, on the log."""

    def __post_init__(self) -> None:
        super().__post_init__()
        self.signals = [_PLAIN.get(name, name) for name in self.signals]  # type: ignore[misc]
        self.weights_: Weights = {}  # a stored model leaves out what is empty
        self.gaussian_: Columns = {}

    def _defaults(self) -> budget.SignalDefaults:
        """What holds of the signals that need no training."""
        raise NotImplementedError

    def _fit_odds(self, history: History) -> None:
        raise NotImplementedError

    def _odds_stages(self) -> list[Stage]:
        raise NotImplementedError

    def check_history(self, rows: Rows, held: np.ndarray) -> None:
        if "odds" not in self.signals:
            super().check_history(rows, held)

    def trains(self, rows: Rows, held: np.ndarray) -> bool:
        if "odds" not in self.signals:
            return True
        try:
            super().check_history(rows, held)
        except TooLittleData:
            return False
        enough = raters.returning(rows) >= max(_WORTH_TRAINING, raters.RETURNING * len(rows))
        return enough and not set(self.signals) <= self._defaults().lines.keys()

    def fit(self, history: History) -> None:
        self.counts_ = fit_counts(history.training, self.scale.levels, self.patience)
        if self.trains(history.rows, history.held):
            self._train(history)
        self._fit_odds(history)
        if self.weights_:
            rows = step(self._signal_stages(), {}, history.rows)
            lines = budget.share_out(
                rows, history.held, self.signals, self.window, self._defaults()
            )
        else:
            lines = {
                name: one for name, one in self._defaults().lines.items() if name in self.signals
            }
        self.alignment_, first = budget.alignment(lines), next(iter(lines.values()))
        length = history.held.sum() / _LONG if self.calibrates(history.held.sum()) else 1
        slack = _SLACK * min(2 * length - 1, 1) * first.slope
        self.floor_ = asdict(replace(first, level=float(first.level - slack)))

    def _train(self, history: History) -> None:
        rows = step(self._windows(), {}, history.rows)
        known = rows.take(~history.held)
        self.centre_, self.spread_ = raters.standard_units(known)
        self.items_, self.tastes_ = learned_tastes(known, self.spread_, history.run.seed)
        self.weights_, self.curve_ = self._network.train(rows, history, self._shape, self._schedule)
        if "odds" not in self.signals or "density" not in self._defaults().lines:
            self.gaussian_ = self._network.blocks.fit_errors(self.weights_, rows, history.held)

    def refine(self, history: History) -> None:
        if self.weights_:
            rows = step([Counts(**self.counts_).stage()], {}, history.rows)
            self.items_, self.tastes_ = learned_tastes(rows, self.spread_, history.run.seed)

    def unused(self) -> list[str]:
        idle = ["lookback", "raters"] * (not self.weights_)
        return super().unused() + idle + ["fine_tune"] * ("odds" not in self.signals)

    def stages(self) -> list[Stage]:
        alignment = {_PLAIN.get(name, name): one for name, one in self.alignment_.items()}

        def score(rows: Rows) -> Columns:
            aligned = {name: rows[name] * gain + shift for name, (gain, shift) in alignment.items()}
            found = {"score": reduce(np.fmax, aligned.values())}
            if "odds" in aligned:
                found["lean"] = np.where(found["score"] == aligned["odds"], rows["side"], np.nan)
            return found

        odds = "odds" in self.signals
        reads, adds = " ".join(alignment) + " side" * odds, "score" + " lean" * odds
        return [*self._signal_stages(), stateless("score", score, reads, adds)]

    def forecast_stages(self) -> list[Stage]:
        if not self.gaussian_:
            return []
        blocks = self._network.blocks
        shown = blocks.forecast(self.gaussian_, self.scale)
        return [*self._windows(), *blocks.stages(self.weights_), shown]

    def least_threshold(self, rate: float) -> float:
        if "odds" in self.signals:
            return budget.Line(**self.floor_).at(rate)
        if self.signals == ["density"]:
            return super().least_threshold(rate)
        return evidence.least_threshold(rate)

    def most_threshold(self, rate: float) -> float:
        if "odds" not in self.signals:
            return np.inf
        return self.least_threshold(rate) + _ROOM * self.floor_["slope"]

    def calibrates(self, held: int) -> bool:
        return "odds" not in self.signals or bool(self.weights_) or held >= budget.FEWEST

    @property
    def _network(self) -> RaterNetwork:
        blocks = Blocks(self.window, self.lookback, self.accelerator)
        return RaterNetwork(blocks, self.centre_, self.spread_, self.counts_["memory"], self.raters)

    def _windows(self) -> list[Stage]:
        return [Counts(**self.counts_).stage(), windows(self.scale, self.window)]

    def _signal_stages(self) -> list[Stage]:
        """A stage that two signals need runs once."""
        odds = [SITE, *self._odds_stages()] if "odds" in self.signals else []
        counts = Counts(**self.counts_).stage(floods=bool(odds))
        others = (
            self._trained_stages() if self.weights_ else [told_once.stage(self._defaults().sure)]
        )
        return list({stage.name: stage for stage in (*odds, counts, *others)}.values())

    def _trained_stages(self) -> list[Stage]:
        def others(rows: Rows) -> Columns:
            density = {"density": block_surprise(self.gaussian_, rows)} if self.gaussian_ else {}
            return {"counts": rows["evidence"]} | density

        adds = "counts" + " density" * bool(self.gaussian_)
        return [
            catalog(self.items_),
            *self._network.rater_stages(self.tastes_),
            windows(self.scale, self.window),
            *self._network.blocks.stages(self.weights_),
            evidence_stage(self.weights_, self.scale.levels),
            stateless("other signals", others, "evidence closes departure context", adds),
        ]
