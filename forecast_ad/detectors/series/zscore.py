"""Each value's z-score against its series' earlier values."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import ndtri

from forecast_ad.core.checked import Count, Size
from forecast_ad.core.rows import Rows
from forecast_ad.core.stage import Columns, Stage, spread_out, stateless
from forecast_ad.detectors.series.scaled import Scaled
from forecast_ad.features.profile import PROFILE, Profile


@dataclass(kw_only=True)
class ZScore(Scaled):
    measure: Literal["average"] = "average"
    memory: Size = 500
    patience: Count = 50

    def stages(self) -> list[Stage]:
        score = stateless(
            "score",
            lambda rows: {"score": np.abs(rows["z"]), "lean": rows["z"]},
            reads="z",
            adds="score lean",
        )
        return [*self._scaling(), self._profile(), score]

    def least_threshold(self, rate: float) -> float:
        return -ndtri(rate / 2)

    def paper_threshold(self, rate: float) -> float:
        return 2.0

    def _profile(self) -> Stage:
        profile = Profile([0.0], [1.0], [1.0], 30.0, self.memory, self.patience)

        def run(state: np.ndarray, rows: Rows) -> Columns:
            ready = np.isfinite(rows["scaled"])
            z = profile.z_scores(state, rows["item"][ready], rows["scaled"][ready, None])
            return {"z": spread_out(z[:, 0], ready, len(rows))}

        return Stage("profile", "item", PROFILE, run, portable=False, reads="scaled", adds="z")
