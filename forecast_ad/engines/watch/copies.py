"""Notices copies as they arrive: what `texts.copies` would say of the reviews so far."""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from forecast_ad.core.names import ANONYMOUS
from forecast_ad.core.rows import Rows, positions
from forecast_ad.core.stage import record, with_room
from forecast_ad.engines.watch.spread import SPREAD, spreading
from forecast_ad.engines.watch.store import Store
from forecast_ad.incidents.ratings.farms import ENDS
from forecast_ad.texts.copies import APART, FEWEST, PAUSE, Run, are_formulaic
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
_REPEATS = record(count="i8", place="i8")  # an item's repeated texts; and where its copies begin
_RECORDS = {
    "families": {"founders of families": FOUNDER, "runs of families": _FAMILY},
    "site": {"founders of the site": FOUNDER, "runs of the site": SPREAD},
    "items": {"copies of items": _ITEM, "repeats of items": _REPEATS},
}
"""The names under which they are stored. Those of one group have the same places."""


class Copied(NamedTuple):
    copies: int
    onset: int
    text: str
    spread: bool
    """Whether the copies are on several items."""


class CopyWatch:
    def __init__(self, notes: dict[str, Any], items: int, store: Store | None) -> None:
        self._notes, self._records = notes, dict[str, np.ndarray]()
        for group, kinds in _RECORDS.items():
            for name, kind in kinds.items():
                self._records[name] = np.zeros(items if group == "items" else REMEMBERED, kind)
                if store:
                    store.fill(name, self._records[name])
        self._families = Families(self._records["founders of families"], notes.get("hand", 0))
        self._site = Families(self._records["founders of the site"], notes.get("site hand", 0))
        self._unsaved: dict[str, list[np.ndarray]] = {group: [] for group in _RECORDS}

    def step(self, rows: Rows, texts: pa.Array) -> dict[int, Copied]:
        """For each row that makes copies plain, what there is to tell."""
        for name in _RECORDS["items"]:
            self._records[name] = with_room(self._records[name], len(rows.items))
        copied = {}
        for start in range(0, len(rows), size := REMEMBERED // 8):  # so that no place is used twice
            part, text = rows.take(slice(start, start + size)), texts[start : start + size]
            signature, letters = sketched(text)
            long = pc.greater(pc.utf8_length(text), ENDS).to_numpy(zero_copy_only=False)
            across = self._across_items(part, signature, letters * long)
            within = self._within_items(part, signature, letters)
            for at, (copies, onset) in (within | across).items():
                excerpt = excerpts(text[at : at + 1])[0]
                copied[start + at] = Copied(copies, onset, excerpt, at in across)
        return copied

    def tell_again(self) -> None:
        """Copies that go on are then told once more."""
        for name in ("copies of items", "runs of the site"):
            self._records[name]["told"] = False

    @property
    def nbytes(self) -> int:
        return sum(records.nbytes for records in self._records.values()) * ("hand" in self._notes)

    def save(self, store: Store | None, whole: bool) -> None:
        unsaved, self._unsaved = self._unsaved, {group: [] for group in _RECORDS}
        if not store:
            return
        if whole:
            unsaved = {
                "families": [np.flatnonzero(self._records["founders of families"]["owner"])],
                "site": [np.flatnonzero(self._records["founders of the site"]["owner"])],
                "items": [np.flatnonzero(self._records["copies of items"]["seen"])],
            }
        for group, places in unsaved.items():
            for name in _RECORDS[group] if places else ():
                store.add_records(name, self._records[name], np.unique(np.concatenate(places)))

    def _across_items(
        self, rows: Rows, signature: np.ndarray, letters: np.ndarray
    ) -> dict[int, tuple[int, int]]:
        since = self._notes.setdefault("since", int(rows["time"][0]))
        family, likeness = self._site.join(signature, letters, np.zeros(len(rows)))
        self._notes["site hand"] = self._site.hand
        self._unsaved["site"].append(family[family != NONE])
        runs = spreading(self._records["runs of the site"], rows, family, likeness, since)
        repeats = self._notes.get("repeats", 0) + np.cumsum(likeness > 0)
        texts = self._notes.get("texts", 0) + np.cumsum(family != NONE)
        self._notes.update(repeats=int(repeats[-1]), texts=int(texts[-1]))
        return {
            at: (int(run["copies"]), int(run["first"]))
            for at, run in runs.items()
            if not are_formulaic(repeats[at] - run["copies"], texts[at] - run["copies"])
        }

    def _within_items(
        self, rows: Rows, signature: np.ndarray, letters: np.ndarray
    ) -> dict[int, tuple[int, int]]:
        item, time, user = rows["item"], rows["time"], rows["user"]
        items, repeats = self._records["copies of items"], self._records["repeats of items"]
        place = items["seen"][item] + positions(rows)
        items["first"][item[place == 0]] = time[place == 0]
        np.add.at(items["seen"], item, 1)
        family, likeness = self._families.join(signature, letters, item)
        self._notes["hand"] = self._families.hand
        self._unsaved["families"].append(family[family != NONE])
        self._unsaved["items"].append(np.unique(item))

        runs, new = self._records["runs of families"], (family != NONE) & (likeness == 0)
        first = {"size": 1, "run": 1, "user": user[new], "letters": letters[new]}
        first |= {"first": time[new], "last": time[new], "place": place[new]}
        for name in _FAMILY.names or ():
            runs[name][family[new]] = first.get(name, 0)
        plain = {}
        for at in np.flatnonzero(likeness).tolist():
            run, owner, repeated = runs[family[at]], items[item[at]], repeats[item[at]]
            if user[at] == run["user"] and user[at] != ANONYMOUS:
                continue
            _add(run, user[at], time[at], place[at], likeness[at], letters[at])
            latest = _latest_run(run, owner, place[at])
            repeated["count"] += latest.is_long() * (2 if run["size"] == 2 else 1)
            if not latest.is_copied():
                continue
            _count_copies(run, owner, repeated, place[at])
            if not owner["told"] and _are_plain(latest, owner, repeated):
                owner["told"], plain[at] = True, (int(owner["copies"]), int(owner["onset"]))
        return plain


def _add(run: Any, user: int, time: int, place: int, likeness: float, letters: int) -> None:
    if time - run["last"] > PAUSE:
        run["strays"] += run["run"] - run["counted"]
        run["run"] = run["counted"] = run["compared"] = run["likeness"] = run["letters"] = 0
        run["first"], run["place"] = time, place
    run["user"], run["last"] = user, max(run["last"], time)
    for name, more in {
        "size": 1,
        "run": 1,
        "compared": 1,
        "likeness": likeness,
        "letters": letters,
    }.items():
        run[name] += more


def _latest_run(run: Any, item: Any, place: int) -> Run:
    return Run(
        size=run["run"],
        likeness=run["likeness"] / run["compared"],
        letters=run["letters"] / run["run"],
        length=run["last"] - run["first"],
        ratings=place + 1 - run["place"],
        family=run["size"],
        item_length=run["last"] - min(item["first"], run["first"]),
        item_ratings=place + 1,
        strays=run["strays"],
    )


def _count_copies(run: Any, item: Any, repeats: Any, place: int) -> None:
    """Counts the run's new copies towards its item's."""
    ended = run["last"] - item["last"] > PAUSE or not item["copies"]
    if ended or (place - item["place"] > APART and not item["told"]):
        item["copies"], item["told"], item["onset"] = run["counted"], False, run["first"]
        repeats["place"] = run["place"]
    item["copies"] = max(item["copies"] + run["run"] - run["counted"], run["run"])
    item["onset"], item["last"] = min(item["onset"], run["first"]), max(item["last"], run["last"])
    repeats["place"] = min(repeats["place"], run["place"])
    run["counted"], item["place"] = run["run"], place


def _are_plain(latest: Run, item: Any, repeats: Any) -> bool:
    """Whether one run speaks for itself, or the copies are far denser than the item's repeats."""
    together = Run(
        size=item["copies"],
        length=item["last"] - item["onset"],
        ratings=item["place"] + 1 - repeats["place"],
        family=max(repeats["count"], item["copies"]),
        item_length=latest.item_length,
        item_ratings=latest.item_ratings,
    )
    formulaic = are_formulaic(repeats["count"] - latest.size, latest.item_ratings - latest.size)
    return bool(latest.is_plain(formulaic) or (item["copies"] >= FEWEST and together.is_dense()))
