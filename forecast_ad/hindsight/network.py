"""The two-way stacked LSTM that ships with the package, and reads an item's days."""

from functools import cache
from importlib.resources import files
from typing import NamedTuple

import numpy as np
import safetensors.numpy
from scipy.special import expit

from forecast_ad.forecast.inference import Reader, two_way
from forecast_ad.hindsight.days import Days, inputs, without_pauses

WEIGHTS = "shipped.safetensors"
OUTPUTS = [7, 2, 2]


class DayChances(NamedTuple):
    """Probabilities, with a line for each day."""

    inside: np.ndarray
    """That it is part of an event of each of the simulator's `KINDS`."""
    crowd: np.ndarray
    """That it has extra ratings of any kind; and that it is the first such day of an event."""
    fake: np.ndarray
    """That a low rating in a nuke is one of the extra ones; and a high one in a push."""


@cache
def _shipped() -> Reader:
    return two_way(safetensors.numpy.load(files(__package__).joinpath(WEIGHTS).read_bytes()))


def read_days(days: Days) -> DayChances:
    outputs = expit(_shipped()(inputs(without_pauses(days)), days.sizes))
    return DayChances(*np.split(outputs, np.cumsum(OUTPUTS[:-1]), axis=1))
