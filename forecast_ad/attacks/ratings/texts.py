"""Reviews for fakes. They are made from the log's own, so that they are in its language."""

import re

import numpy as np
import pyarrow as pa

from forecast_ad.attacks.scenarios import Attacked, Scenario
from forecast_ad.core.errors import InputError
from forecast_ad.core.scale import Scale
from forecast_ad.data.written import Written

_WORD = re.compile(r"[\u0e00-\u0e7f\u3040-\u9fff]{1,2}|\S+")  # scripts without spaces come first
_POOL = 100  # reviews of a side from which an item lends its own
_READ, _LENGTH = 1000, 24  # characters of a review that lends words; and words of an original
_SLOT, _CHOICES = 3, 4  # every third word of a template is one of so many


def written_for(attacked: Attacked, log: Written | None, scale: Scale, seed: int) -> Written | None:
    """The texts of the attacked rows. Real rows keep theirs, unless the scenario has `texts`."""
    if log is None:
        if any(one.texts for one in attacked.scenarios):
            raise InputError("A scenario with `texts` needs a log with reviews to take words from.")
        return None
    rows, rng = attacked.rows, np.random.default_rng(seed)
    real, high = rows["source"] >= 0, scale.is_high(rows["value"])
    texts = log.text.take(rows["source"] * real).to_numpy(zero_copy_only=False)
    honest = np.flatnonzero(real & ~rows["label"])
    for number in np.unique(rows["attack"][rows["label"]]):
        scenario = attacked.scenarios[number] if number >= 0 else Scenario()
        fakes = (rows["attack"] == number) & rows["label"] & (~real | bool(scenario.texts))
        for side in np.unique(high[fakes]):
            own, alike = np.flatnonzero(fakes & (high == side)), honest[high[honest] == side]
            pools = alike[rows["item"][alike] == rows["item"][own[0]]], alike
            pool = next((one for one in pools if len(one) >= _POOL), honest)
            texts[own] = _made(scenario, texts[pool], len(own), rng)
    return Written(pa.array(texts, pa.large_string()))


def spliced(pool: np.ndarray, count: int, rng: np.random.Generator) -> list[str]:
    """The start of one review, the middle of another and the end of a third; or none, as often as
    in the pool."""

    def third(text: str, part: int) -> str:
        starts = [word.start() for word in _WORD.finditer(text[:_READ])] + [len(text[:_READ])]
        first, last = (starts[-(-edge * (len(starts) - 1) // 3)] for edge in (part, part + 1))
        return text[first:last].strip()

    return [
        " ".join(filter(None, map(third, sources, range(3)))) if sources[0] else ""
        for sources in pool[rng.integers(len(pool), size=(count, 3))]
    ]


def _made(scenario: Scenario, pool: np.ndarray, count: int, rng: np.random.Generator) -> list[str]:
    if not scenario.texts:
        return spliced(pool, count, rng)
    if not len(pool := pool[pool != ""]):
        raise InputError("A scenario with `texts` needs reviews to take words from. All are empty.")

    def words() -> np.ndarray:
        found = _WORD.findall(" ".join(spliced(pool, _LENGTH, rng)))
        return np.array(found[:_LENGTH], object)

    made = np.array([words() for _ in range(scenario.originals)])
    made = made[chosen := rng.integers(scenario.originals, size=count)]
    if scenario.texts == "templated":
        choices = np.array([[words() for _ in range(_CHOICES)] for _ in range(scenario.originals)])
        for slot in range(1, _LENGTH, _SLOT):
            made[:, slot] = choices[chosen, rng.integers(_CHOICES, size=count), slot]
    return list(map(" ".join, made))
