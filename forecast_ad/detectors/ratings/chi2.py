"""Fawcett and Provost's profiler: a window's histogram against the item's own, by chi-square."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri

from forecast_ad.core.checked import Count, Size
from forecast_ad.core.rows import Rows
from forecast_ad.core.stage import Columns, Stage, spread_out, stateless
from forecast_ad.detectors.base import History, Method
from forecast_ad.features.ratings.counts import Counts, fit_counts
from forecast_ad.features.ratings.lookback import carry
from forecast_ad.features.windows import windows


@dataclass(kw_only=True)
class Chi2(Method):
    window: Size = 20
    patience: Count = 300

    def fit(self, history: History) -> None:
        self.counts_ = fit_counts(history.training, self.scale.levels, self.patience)

    @property
    def lag(self) -> int:
        return self.window

    def stages(self) -> list[Stage]:
        counts = Counts(**self.counts_)
        prior = counts.strength * np.array(counts.prior, np.float32)

        def own_counts(rows: Rows) -> Columns:
            return {"own": rows["chances"] * rows["support"][:, None] - prior}

        def score(rows: Rows) -> Columns:
            where = np.flatnonzero(rows["closes"])
            profile = rows["profile"][where] + prior
            support = profile.sum(axis=1)
            expected = self.window * profile / support[:, None]
            # Half a rating more in each cell keeps a rare level from deciding alone.
            statistic = ((rows["histogram"][where] - expected) ** 2 / (expected + 0.5)).sum(axis=1)
            statistic /= 1 + self.window / support  # the profile is a sample too
            return {"score": spread_out(statistic.astype(float), where, len(rows))}

        return [
            counts.stage(),
            windows(self.scale, self.window, histogram=True),
            stateless("own", own_counts, reads="chances support", adds="own"),
            carry("profile", "own", self.scale.levels),
            stateless("score", score, reads="closes profile histogram", adds="score"),
        ]

    def least_threshold(self, rate: float) -> float:
        return chdtri(self.scale.levels - 1, min(rate * self.window, 1)) / 2
