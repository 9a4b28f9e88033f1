"""Families of texts that share most of their word pairs, by MinHash (Broder, 1997).

A text joins the family whose first text it is most like, or founds one. So likeness does not
spread along chains, and the same step serves a whole log and a stream.
"""

import numpy as np

from forecast_ad.core.compiled import lean_kernel, part
from forecast_ad.core.names import mix
from forecast_ad.core.stage import record

SHORTEST = 20
"""Letters that two texts must share. Many people write "Great app"."""
_NEAR, _LOOSE = 0.55, 0.4  # likeness: the share of their word pairs that two texts have in common
NONE = -1
_HASHES, _BANDS = 32, 8  # a band is two of the hashes; texts are compared if they share one
_SEEDS = (mix(np.arange(1, _HASHES + 1, dtype=np.uint64)) | np.uint64(1)).astype(np.uint32)
FOUNDER = record(signature=("u2", _HASHES), owner="i4", joined="?")


class Families:
    """Remembers so many first texts. The oldest give way, but for those that were lately joined."""

    def __init__(self, founders: np.ndarray, hand: int = 0) -> None:
        self.founders, self.hand = founders, hand
        self._slots = np.zeros(1 << (_BANDS * len(founders)).bit_length(), np.int32)
        if len(known := np.flatnonzero(founders["owner"])):
            _enter(founders, self._slots, known[np.argsort(founders["joined"][known])])

    def join(
        self, signature: np.ndarray, letters: np.ndarray, owner: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each text's family, among those of its `owner`, and its likeness to the first text of
        that family. The likeness of a first text is 0, and a short text has `NONE`."""
        own = np.ascontiguousarray(signature), letters >= SHORTEST, owner.astype(np.int32) + 1
        family, likeness = np.full(len(owner), NONE), np.zeros(len(owner))
        self.hand = _join(self.founders, self._slots, self.hand, *own, family, likeness)
        return family, likeness


def families(
    signature: np.ndarray, letters: np.ndarray, owner: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """With room for all."""
    return Families(np.zeros(len(owner) + 1, FOUNDER)).join(signature, letters, owner)


def resemble(signature: np.ndarray, models: np.ndarray) -> np.ndarray:
    """Marks the texts that are loosely like one of the models."""
    same = np.zeros(len(signature), int)
    for one in models:
        same = np.maximum(same, np.count_nonzero(signature == one, axis=1))
    return 2 * same / (_HASHES + same) >= _LOOSE


def signatures(pairs: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """Of each text, the least of its pairs under each of the hashes."""
    least = np.full((len(offsets) - 1, _HASHES), 0xFFFFFFFF, np.uint32)
    _lower(least, (pairs >> np.uint64(32)).astype(np.uint32), offsets)
    return (least >> 1).astype(np.uint16)


@lean_kernel
def _lower(least: np.ndarray, pairs: np.ndarray, offsets: np.ndarray) -> None:
    for text in range(len(least)):
        own = least[text]
        for pair in pairs[offsets[text] : offsets[text + 1]]:
            for at in range(len(own)):
                own[at] = min(own[at], np.uint32(pair * _SEEDS[at]))


@part
def _slot(slots: np.ndarray, signature: np.ndarray, owner: int, band: int) -> np.int64:
    key = (owner * _BANDS + band) << 32 | np.int64(signature[2 * band]) << 16
    key |= np.int64(signature[2 * band + 1])
    return (key ^ key >> 29) * 0x2545F4914F6CDD1D >> 32 & len(slots) - 1


@lean_kernel
def _enter(founders: np.ndarray, slots: np.ndarray, numbers: np.ndarray) -> None:
    for number in numbers:
        for band in range(_BANDS):
            slots[_slot(slots, founders[number].signature, founders[number].owner, band)] = number


@lean_kernel
def _join(
    founders: np.ndarray,
    slots: np.ndarray,
    hand: int,
    signature: np.ndarray,
    long: np.ndarray,
    owner: np.ndarray,
    family: np.ndarray,
    likeness: np.ndarray,
) -> int:
    for text in range(len(owner)):
        if not long[text]:
            continue
        own = signature[text]
        for band in range(_BANDS):
            other = slots[_slot(slots, own, owner[text], band)]
            if founders[other].owner == owner[text]:
                theirs, same = founders[other].signature, 0
                for at in range(_HASHES):
                    same += theirs[at] == own[at]
                alike = 2 * same / (_HASHES + same)
                if alike > _NEAR and alike > likeness[text]:
                    family[text], likeness[text] = other, alike
        if family[text] == NONE:
            while founders[hand].joined:
                founders[hand].joined, hand = False, (hand + 1) % len(founders)
            for at in range(_HASHES):
                founders[hand].signature[at] = own[at]
            founders[hand].owner, family[text] = owner[text], hand
            hand = (hand + 1) % len(founders)
        founders[family[text]].joined = likeness[text] > 0
        for band in range(_BANDS):
            slots[_slot(slots, own, owner[text], band)] = family[text]
    return hand
