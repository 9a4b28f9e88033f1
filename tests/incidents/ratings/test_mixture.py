import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import softmax

from forecast_ad.incidents.ratings.mixture import _posterior


@pytest.mark.parametrize("size", [1, 500])
@pytest.mark.parametrize(("latest_start", "earliest_end"), [(5, 20), (25, 3), (29, 0)])
def test_the_posterior_is_that_over_all_allowed_stretches(size, latest_start, earliest_end):
    """With large steps, the best start lies after the best end, and far below it."""
    steps = size * np.random.default_rng(0).normal(-0.5, 1, 30)
    stretches = [(a, b) for a in range(latest_start + 1) for b in range(max(a, earliest_end), 30)]
    chances = softmax([steps[a : b + 1].sum() for a, b in stretches])
    start, end, inside = _posterior(steps, latest_start, earliest_end)
    assert (start, end) == stretches[chances.argmax()]
    covers = [[a <= row <= b for a, b in stretches] for row in range(30)]
    assert_allclose(inside, covers @ chances, atol=1e-9)
