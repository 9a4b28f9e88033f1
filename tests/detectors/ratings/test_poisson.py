import numpy as np
import pandas as pd
import pytest

from forecast_ad import Detector
from tests import samples


def test_a_days_extra_ones_score_their_likelihood_ratio():
    """A one a day for 29 days, then ten at once. With the prior, (29 + 1) / 29 were due."""
    days = pd.Timestamp("2026-01-01") + pd.to_timedelta([*range(29), *[29] * 10], "D")
    log = samples.item([1] * 39).assign(timestamp=days)
    score, due = Detector("poisson").fit(samples.shop()).score(log)["score"].max(), 30 / 29
    assert score == pytest.approx(10 * np.log(10 / due) - 10 + due, rel=1e-4)
