"""`lstm` in models of formats 1 and 2: its windows do not overlap, and share one deviation."""

from dataclasses import dataclass
from functools import partial

from forecast_ad.core.rows import Rows
from forecast_ad.core.stage import Columns, Stage, stateless, step
from forecast_ad.detectors.base import History
from forecast_ad.detectors.ratings.blocks import Blocks, block_surprise
from forecast_ad.detectors.ratings.window_lstm import WindowLstm
from forecast_ad.features.ratings.counts import Counts, fit_counts
from forecast_ad.features.ratings.lookback import FEATURES
from forecast_ad.features.windows import windows


@dataclass(kw_only=True)
class LstmBlocks(WindowLstm):
    def fit(self, history: History) -> None:
        self.counts_ = fit_counts(history.training, self.scale.levels, self.patience)
        rows = step(self._windows(), {}, history.rows)
        samples = self._blocks.samples(rows, history.held)

        from forecast_ad.forecast.datasets import Samples
        from forecast_ad.forecast.network import Forecaster
        from forecast_ad.forecast.training import train

        usable = samples.whole & (samples.arrays["sequence"][:, -1, -1] > 0)
        self.weights_, self.curve_ = train(
            partial(Forecaster, FEATURES, 2, **self._shape),
            Samples({name: data[usable] for name, data in samples.arrays.items()}),
            samples.held[usable],
            self._schedule,
            history.run,
        )
        self.gaussian_ = self._blocks.fit_errors(self.weights_, rows, history.held)

    def stages(self) -> list[Stage]:
        def score(rows: Rows) -> Columns:
            return {"score": block_surprise(self.gaussian_, rows), "expected": rows["normal"]}

        scoring = stateless("score", score, "closes departure context normal", "score expected")
        return [*self._windows(), *self._blocks.stages(self.weights_), scoring]

    def forecast_stages(self) -> list[Stage]:
        return [*self.stages()[:-1], self._blocks.forecast(self.gaussian_, self.scale)]

    @property
    def _blocks(self) -> Blocks:
        return Blocks(self.window, self.lookback, self.accelerator)

    def _windows(self) -> list[Stage]:
        return [Counts(**self.counts_).stage(), windows(self.scale, self.window)]
