"""Random numbers and random curves over days, or over rows. The last axis of a shape is the day."""

import numpy as np
from scipy.signal import lfilter

Range = tuple[float, float]
Shape = tuple[int, ...]


class Chance(np.random.Generator):
    def between(self, low: float, high: float) -> float:
        """As likely to lie between 1 and 10 as between 10 and 100."""
        return float(np.exp(self.uniform(np.log(low), np.log(high))))

    def happens(self, chance: float) -> bool:
        return self.random() < chance

    def wander(self, shape: Shape, days: float) -> np.ndarray:
        """Noise of unit variance that forgets in about so many days."""
        keep = np.exp(-1 / days)
        start = keep * self.normal(size=(*shape[:-1], 1))
        return lfilter([np.sqrt(1 - keep**2)], [1, -keep], self.normal(size=shape), zi=start)[0]

    def onsets(self, shape: Shape, yearly: float) -> np.ndarray:
        return self.random(shape) < yearly / 365

    def bursts(self, shape: Shape, yearly: float, height: float, days: float) -> np.ndarray:
        """Sudden rises of about this height, which fade in about so many days."""
        heights = self.onsets(shape, yearly) * height * self.lognormal(0, 1, shape)
        return lfilter([1], [1, -np.exp(-1 / days)], heights)

    def spells(self, shape: Shape, yearly: float) -> np.ndarray:
        """A standard normal number that holds until the next one is drawn."""
        latest = np.maximum.accumulate(self.onsets(shape, yearly) * np.arange(shape[-1]), axis=-1)
        return np.take_along_axis(self.normal(size=shape), latest, axis=-1)
