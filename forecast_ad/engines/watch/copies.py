"""Notices copies as they arrive: what `texts.copies` would say of the reviews so far."""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from forecast_ad.core.names import ANONYMOUS
from forecast_ad.core.rows import Rows, positions
from forecast_ad.core.stage import record, with_room
from forecast_ad.engines.watch.store import Store
from forecast_ad.texts.copies import APART, FEWEST, PAUSE, Run
from forecast_ad.texts.families import FOUNDER, NONE, Families
from forecast_ad.texts.reviews import sketched
from forecast_ad.texts.words import excerpts

REMEMBERED = 1 << 17
"""Different texts, of all items together."""
_FAMILY = record(
    size="i4", strays="i4", user="i4",
    # Of its latest run: the texts, those that have counted as copies, and sums over them.
    run="i4", counted="i4", compared="i4", likeness="f4", letters="f4",
    first="i8", last="i8", place="i8",
)  # fmt: skip
_ITEM = record(seen="i8", first="i8", copies="i4", told="?", onset="i8", last="i8", place="i8")


class Copied(NamedTuple):
    copies: int
    onset: int
    text: str


class CopyWatch:
    def __init__(self, notes: dict[str, Any], items: int, store: Store | None) -> None:
        self._notes = notes
        self._records = {
            "founders of families": np.zeros(REMEMBERED, FOUNDER),
            "runs of families": np.zeros(REMEMBERED, _FAMILY),
            "copies of items": np.zeros(items, _ITEM),
        }
        for name, own in self._records.items() if store else ():
            store.fill(name, own)  # type: ignore[union-attr]
        self._families = Families(self._records["founders of families"], notes.get("hand", 0))
        self._unsaved: list[tuple[np.ndarray, np.ndarray]] = []

    def step(self, rows: Rows, texts: pa.Array) -> dict[int, Copied]:
        """For each row that makes an item's copies plain, what there is to tell."""
        items = with_room(self._records["copies of items"], len(rows.items))
        self._records["copies of items"], found = items, {}
        for start in range(0, len(rows), size := REMEMBERED // 8):  # so that no place is used twice
            part, text = rows.take(slice(start, start + size)), texts[start : start + size]
            for at, (copies, onset) in self._step(part, text, items).items():
                found[start + at] = Copied(copies, onset, excerpts(text[at : at + 1])[0])
        return found

    def tell_again(self) -> None:
        """Copies that go on are then told once more."""
        self._records["copies of items"]["told"] = False

    @property
    def nbytes(self) -> int:
        return sum(one.nbytes for one in self._records.values()) * ("hand" in self._notes)

    def save(self, store: Store | None, whole: bool) -> None:
        unsaved, self._unsaved = self._unsaved, []
        if not store or not (unsaved or whole):
            return
        founders, _, items = self._records.values()
        if whole:
            unsaved = [(np.flatnonzero(founders["owner"]), np.flatnonzero(items["seen"]))]
        family, item = (np.unique(np.concatenate(one)) for one in zip(*unsaved, strict=True))
        for (name, own), codes in zip(self._records.items(), (family, family, item), strict=True):
            store.add_records(name, own, codes)

    def _step(self, rows: Rows, texts: pa.Array, items: np.ndarray) -> dict[int, tuple[int, int]]:
        item, time, user = rows["item"], rows["time"], rows["user"]
        place = items["seen"][item] + positions(rows)
        items["first"][item[place == 0]] = time[place == 0]
        np.add.at(items["seen"], item, 1)
        signature, letters = sketched(texts)
        family, likeness = self._families.join(signature, letters, item)
        self._notes["hand"] = self._families.hand
        self._unsaved.append((family[family != NONE], np.unique(item)))

        runs, new = self._records["runs of families"], (family != NONE) & (likeness == 0)
        first = {"size": 1, "run": 1, "user": user[new], "letters": letters[new]}
        first |= {"first": time[new], "last": time[new], "place": place[new]}
        for name in _FAMILY.names or ():
            runs[name][family[new]] = first.get(name, 0)
        found = {}
        for at in np.flatnonzero(likeness).tolist():
            own, owner = runs[family[at]], items[item[at]]
            if user[at] != own["user"] or user[at] == ANONYMOUS:
                _add(own, user[at], time[at], place[at], likeness[at], letters[at])
                if _is_copied(own, owner, place[at]) and _makes_plain(own, owner, place[at]):
                    found[at] = int(owner["copies"]), int(owner["onset"])
        return found


def _add(own: Any, user: int, time: int, place: int, likeness: float, letters: int) -> None:
    if time - own["last"] > PAUSE:
        own["strays"] += own["run"] - own["counted"]
        own["run"] = own["counted"] = own["compared"] = own["likeness"] = own["letters"] = 0
        own["first"], own["place"] = time, place
    own["user"], own["last"] = user, max(own["last"], time)
    for name, more in {
        "size": 1,
        "run": 1,
        "compared": 1,
        "likeness": likeness,
        "letters": letters,
    }.items():
        own[name] += more


def _is_copied(own: Any, item: Any, place: int) -> bool:
    return Run(
        size=own["run"],
        likeness=own["likeness"] / own["compared"],
        letters=own["letters"] / own["run"],
        length=own["last"] - own["first"],
        ratings=place + 1 - own["place"],
        family=own["size"],
        item_length=own["last"] - min(item["first"], own["first"]),
        item_ratings=place + 1,
        strays=own["strays"],
    ).is_copied()


def _makes_plain(own: Any, item: Any, place: int) -> bool:
    """Counts the run's new copies towards its item's."""
    ended = own["last"] - item["last"] > PAUSE or not item["copies"]
    if ended or (place - item["place"] > APART and item["copies"] < FEWEST):
        item["copies"], item["told"], item["onset"] = own["counted"], False, own["first"]
    item["copies"] = max(item["copies"] + own["run"] - own["counted"], own["run"])
    item["onset"], item["last"] = min(item["onset"], own["first"]), max(item["last"], own["last"])
    own["counted"], item["place"] = own["run"], place
    told, item["told"] = item["told"], item["copies"] >= FEWEST
    return bool(item["told"] and not told)
