"""Which column plays which role, by name and content together.

Each column gets a fitness for each role: what its name says, plus what its cells say. A role goes
to its fittest column, if that is fit enough; where another comes close, the user is asked.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from forecast_ad.data.cells.contents import CLOCK, Content
from forecast_ad.data.cells.spellings import RANKS, meanings, plain

FIT, CLOSE, DOUBTFUL = 2.0, 0.02, 1.0
_WHOLE, _WORD = 6.0, 4.0  # for a name that settles the role, and for one with a word for it
_NOT_A_NAME = (
    r"(?i)https?:.*|[\[{].*|v?\d+(\.\d+)+.*|[a-z]{2}([-_][a-z]{2})?|true|false|yes|no|.{80,}"
)


@dataclass
class Column:
    name: str
    content: Content

    def says(self, *any_of: str) -> bool:
        return not meanings(self.name)[0].isdisjoint(any_of)

    def named(self, role: str, *against: str) -> float:
        """What the name says: negative if it is about something else."""
        own, rank = RANKS.get(plain(self.name), ("", 0))
        if own:
            return _WHOLE - rank / 30 if own == role else -_WORD * (own != "title")
        if self.says(*against):
            return -_WORD
        return _WORD - 0.3 * meanings(self.name)[1] if self.says(role) else 0.0


@dataclass
class Casting:
    columns: dict[int, Column]
    roles: dict[str, int]
    runners_up: dict[str, tuple[int, float]] = field(default_factory=dict)
    """For a doubtful role, the next fittest column, and by how much it is less fit."""

    def cast(self, role: str, fitness: Callable[["Casting", Column], float]) -> None:
        if role in self.roles:
            return
        free = {at: one for at, one in self.columns.items() if at not in self.roles.values()}
        ranked = sorted((-fitness(self, one), at) for at, one in free.items())
        fit = [(-minus, at) for minus, at in ranked if -minus >= FIT]
        if not fit:
            return
        best, self.roles[role] = fit[0]
        for own, at in fit[1:]:
            if best - own < DOUBTFUL and not _alike(role, free[fit[0][1]], free[at]):
                self.runners_up[role] = at, best - own
                return

    def of(self, role: str) -> Column | None:
        return self.columns.get(self.roles.get(role, -1))

    @property
    def has_reviews(self) -> bool:
        return any(
            one.content.prose or (one.says("review") and not one.content.numeric)
            for one in self.columns.values()
        )


def exact(role: str) -> Callable[[Casting, Column], float]:
    return lambda _, one: one.named(role) if RANKS.get(plain(one.name), ("",))[0] == role else 0


def time(_: Casting, one: Column) -> float:
    """A time is filled in nearly every row, and is that of the review itself."""
    content, name = one.content, one.named("time", "reply", "amount")
    name = (
        max(name, 3.0 * (one.says("made") or name == 0 and one.says("changed")))
        if name >= 0
        else name
    )
    if not content.dated and (name < _WORD - 1 or one.says("trait", "id")):
        return 0
    if not content.dated and name <= _WORD:
        return name - 1.5 - 3 * (1 - content.filled)
    if content.numeric and not name and (one.says("id", "user", "item") or content.repeats > 0.9):
        return 0
    about = 0.5 * one.says("made", "review") * (name <= _WORD) - 1.5 * one.says("changed")
    about -= 2 * (one.says("other time") or one.says("user", "item")) + 2 * content.constant
    precise = 0.05 * bool((content.times % 86_400e6 > 0).any()) * (name <= _WORD)
    missing = 6 * (1 - content.filled) * bool(len(content.cells))
    return name + 3 * content.dated + about + precise - missing


def rating(casting: Casting, one: Column) -> float:
    """A rating has few levels."""
    content, name = (
        one.content,
        one.named("rating", "reply", "amount", "trait", "id", "time", "text"),
    )
    values = content.ratings
    if not len(values):
        return name - 3 if name > _WORD and not (content.prose or content.numeric) else 0
    if name > 0:
        fine = len(values) > 101 and not (
            casting.has_reviews or {"user", "item"} & casting.roles.keys()
        )
        about = 1.5 * one.says("own", "overall", "review") - one.says("item")
        stars = 0.5 * (2 < len(values) <= 11) - 1.5 * (content.constant or len(values) > 21)
        return 0 if fine else name + about * (name <= _WORD) + stars - (1 - content.filled)
    if name < 0 or not casting.has_reviews or content.filled < 0.9:
        return 0
    starry = 2 < len(values) <= 10 and values.min() >= 0.5 and values.max() in (5, 10)
    return FIT + 0.5 if starry and not (values * 2 % 1).any() else 0


def item(casting: Casting, one: Column) -> float:
    """An item repeats. By content alone, it is a name that a few reviews share."""
    content = one.content
    name = one.named("item", "reply", "amount", "user", "rating", "time", "text", "changed")
    if name > _WORD:
        return name + 3 - 6 * (1 - content.filled) * bool(len(content.cells))
    if name < 0 or content.filled < 0.9 or (content.dated and not one.says("id")):
        return 0
    repeating = content.repeats >= 0.5 and not content.constant
    if name or (plain(one.name) in RANKS and one.says("item")):
        if one.says("trait") and not (one.says("id") or content.mostly(r"https?:.*")):
            return 0
        about = 0.5 * one.says("id") + 0.2 * one.says("name", "title") - 1.5 * one.says("trait")
        # A shop or a brand holds several products, so the finer column is the item.
        return (
            (name or _WORD)
            + about
            + repeating * (1 + 0.1 * np.log(content.distinct))
            - content.prose * 1.5
        )
    if one.says("name") and not content.constant and _has_year(casting):
        return FIT + 1  # a film in someone's diary
    if not repeating or one.says("review") or content.mostly(_NOT_A_NAME):
        return 0
    if one.says("id", "title", "name"):
        return FIT + 1 + 0.5 * one.says("id") - 0.5 * one.says("trait")
    verdict = (
        (given := casting.of("rating")) and content.follows(given.content) and given.content.repeats
    )
    return 0 if one.says("trait") or content.numeric or verdict else FIT + 0.2


def user(casting: Casting, one: Column) -> float:
    """A user mostly does not repeat, and is neither prose nor a small number."""
    content = one.content
    if (given := casting.of("rating")) and given.says("own"):
        return 0  # in someone's own export, an author wrote the book
    name = one.named(
        "user", "reply", "amount", "trait", "rating", "time", "text", "made", "changed"
    )
    if name > _WORD:
        return name - 4 * (content.filled == 0) * bool(len(content.cells))
    if not name and one.says("name") and not one.says("item") and not meanings(one.name)[1]:
        name = FIT + 0.5
    counted = content.numeric and not one.says("id")
    if name <= 0 or counted or content.constant or content.prose or not content.filled:
        return 0
    return (
        name + one.says("id") + 0.5 * one.says("name") - content.repeats - 2 * (1 - content.filled)
    )


def title(casting: Casting, one: Column) -> float:
    """A title goes with its item; a headline changes from review to review."""
    content, key = one.content, casting.of("item")
    name = max(
        exact("title")(casting, one), _WORD * (one.says("item") and one.says("name", "title"))
    )
    if content.numeric and name <= _WORD:
        return 0
    return name if (content.follows(key.content) if key else content.distinct == 1) else 0


def text(_: Casting, one: Column) -> float:
    content = one.content
    name = one.named("text", "reply", "amount", "id", "trait", "user", "item", "time", "rating")
    if name < 0 or content.numeric or not content.filled:
        return 0
    name = name or (_WORD - 1) * one.says("review") - 2 * one.says("title")
    return (
        name
        + 2.5 * content.prose
        + min(content.present.str.len().mean() / 100, 1)
        - 1.5 * one.says("title")
    )


def clock(casting: Casting, one: Column) -> float:
    """A time of day beside a date that has none."""
    day = casting.of("time")
    if not day or not one.content.mostly(CLOCK) or not day.content.dated:
        return 0
    timely = one.says("time") or any(word in plain(one.name) for word in ("zeit", "hour", "time"))
    return _WORD * (timely and not (day.content.times % 86_400e6 > 0).any())


def _has_year(casting: Casting) -> bool:
    return not casting.has_reviews and any(
        plain(one.name) == "year" for one in casting.columns.values()
    )


def _alike(role: str, first: Column, second: Column) -> bool:
    """Whether it makes no difference which of the two plays the role."""
    one, other = first.content, second.content
    if plain(first.name) == plain(second.name):
        return False
    if role == "time":
        return bool((one.times - other.times).abs().median() < 86_400e6)
    return one.follows(other) and other.follows(one)
