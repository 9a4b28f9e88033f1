"""Which column plays which role, by name and content together.

Each column gets a fitness for each role: what its name says, plus what its cells say. A role goes
to its fittest column, if that is fit enough; where another comes close, the user is asked.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from forecast_ad.data.cells.contents import CLOCK, Content
from forecast_ad.data.cells.identity import is_counter
from forecast_ad.data.cells.spellings import RANKS, meanings, plain, role_of

FIT, CLOSE, DOUBTFUL = 2.0, 0.02, 1.0
_WHOLE, _WORD = 6.0, 4.0  # for a name that settles the role, and for one with a word for it
_LONG = 1000  # rows
_YES_OR_NO = r"(?i)true|false|yes|no"
_VERSION = r"(?<!con)vers(ion|ión|ão|ao|ie|i$)|wersja|sürüm|верси|版本|バージョン|버전|^(app)?build"
_PLATFORM = r"^(reviewer|user)?(i?os|android|device|system|browser|api|sdk|schema)"
_NOT_A_NAME = (
    r"(?i)https?:.*|[\[{].*|v?\d+(\.\d+)+.*|[a-z]{2}([-_][a-z]{2})?|true|false|yes|no|.{80,}"
)


@dataclass
class Column:
    name: str
    content: Content

    def says(self, *any_of: str) -> bool:
        return not meanings(self.name)[0].isdisjoint(any_of)

    def only(self, *all_of: str) -> bool:
        return not self.unknown and set() < meanings(self.name)[0] <= set(all_of)

    @property
    def unknown(self) -> int:
        """How many of the name's words have no meaning here."""
        return meanings(self.name)[1]

    @property
    def measure(self) -> bool:
        """Whether it looks like a metric, and not like an id, a time or a review's own count."""
        content = self.content
        if self.says("id", "user", "item", "review", "text") or not plain(self.name):
            return False
        return content.distinct > 11 and content.quantity and not content.dated

    def named(self, role: str, *against: str) -> float:
        """What the name says: negative if it is about something else."""
        own, rank = RANKS.get(plain(self.name), ("", 0))
        if own:
            return _WHOLE - rank / 30 if own == role else -_WORD * (own != "title")
        if self.says(*against):
            return -_WORD
        return _WORD - 0.3 * self.unknown if self.says(role) else 0.0


@dataclass
class RoleAssignment:
    columns: dict[int, Column]
    roles: dict[str, int]
    runners_up: dict[str, tuple[int, float]] = field(default_factory=dict)
    """For a doubtful role, the next fittest column, and by how much it is less fit."""

    def cast(self, role: str, fitness: Callable[["RoleAssignment", Column], float]) -> None:
        if role in self.roles:
            return
        free = self.free()
        ranked = sorted((-fitness(self, one), at) for at, one in free.items())
        fit = [(-minus, at) for minus, at in ranked if -minus >= FIT]
        if not fit:
            return
        best, self.roles[role] = fit[0]
        for own, at in fit[1:]:
            if best - own < DOUBTFUL and not _alike(role, free[fit[0][1]], free[at]):
                self.runners_up[role] = at, best - own
                return

    def drop(self, role: str) -> None:
        self.roles.pop(role, None)
        self.runners_up.pop(role, None)

    def free(self) -> dict[int, Column]:
        return {at: one for at, one in self.columns.items() if at not in self.roles.values()}

    def names(self, role: str) -> bool:
        """Whether the whole name of a column says that it has the role."""
        named = (one for one in self.columns.values() if role_of(one.name) == role)
        # The `user` of a processor's times is nobody's id.
        return any(role != "user" or not one.content.mostly(r"\d+[.,]\d*[1-9]\d*") for one in named)

    def of(self, role: str) -> Column | None:
        return self.columns.get(self.roles.get(role, -1))

    @property
    def personal(self) -> bool:
        """Whether it is someone's own export."""
        own = (rating := self.of("rating")) and rating.says("own")
        return bool(own) or any("letterboxd" in plain(one.name) for one in self.columns.values())

    @property
    def diary(self) -> bool:
        """Whether it lists the films or books that someone rated, each once."""
        years = any(plain(one.name) == "year" for one in self.columns.values())
        return self.personal or (years and not self.has_reviews)

    @property
    def has_measures(self) -> bool:
        return any(one.measure and not one.says("amount") for one in self.free().values())

    @cached_property
    def has_reviews(self) -> bool:
        return any(
            one.content.prose or (one.says("review") and not one.content.numeric)
            for one in self.columns.values()
        )


def exact(role: str) -> Callable[[RoleAssignment, Column], float]:
    return lambda _, one: one.named(role) if role_of(one.name) == role else 0


value = exact("value")


def series(assignment: RoleAssignment, one: Column) -> float:
    """Beside reviews, an id that never repeats is that of the review."""
    return (
        0
        if assignment.has_reviews and not one.content.repeats
        else exact("series")(assignment, one)
    )


def label(assignment: RoleAssignment, one: Column) -> float:
    return exact("label")(assignment, one) and _WHOLE * (not one.content.dated)


def time(_: RoleAssignment, one: Column) -> float:
    """A time is filled in nearly every row, and is that of the review itself."""
    content, name = one.content, one.named("time", "reply", "amount")
    if role_of(one.name) == "label":  # as the axis of a chart is headed
        name = 0
    if name >= 0 and one.says("made", "changed"):
        name = max(name, _WORD - 1)
    if not content.dated and (name < _WORD - 1 or one.says("trait", "id")):
        return 0
    if not content.dated and name <= _WORD:
        return name - 1.5 - 3 * content.empty
    if content.numeric and not name and (one.says("id", "user", "item") or content.repeats > 0.9):
        return 0
    fitness = name + 3 * content.dated - 6 * content.empty - 2 * content.constant
    fitness -= 1.5 * one.says("changed") + 2 * one.says("other time", "user", "item")
    if name <= _WORD:
        fitness += 0.5 * one.says("made", "review") + 0.05 * content.clocked
    return fitness


def rating(assignment: RoleAssignment, one: Column) -> float:
    """A rating has few levels. One with odd fractions is more likely the item's average."""
    content, values = one.content, one.content.ratings
    name = one.named("rating", "reply", "amount", "trait", "id", "time", "text")
    if not len(values):
        return name - 3 if name > _WORD and not (content.prose or content.numeric) else 0
    halves = not (values * 2 % 1).any()
    if not name and one.says("thumb") and set(values) <= {0, 1}:
        return (FIT + 0.3) * (assignment.has_reviews or assignment.names("user"))
    if name <= 0:
        starry = 2 < len(values) <= 10 and values.min() >= 0.5 and values.max() in (5, 10)
        beside_reviews = assignment.has_reviews and not assignment.has_measures
        return (FIT + 0.5) * (not name and starry and halves and beside_reviews and content.full)
    if name <= _WORD:
        name += 1.5 * one.says("own", "overall", "review") - one.says("item")
    unlike = content.constant or len(values) > 21 or not halves
    return name + 0.5 * (2 < len(values) <= 11) - 1.5 * unlike - content.empty


def item(assignment: RoleAssignment, one: Column) -> float:
    """An item repeats, unless the file is one person's. Without a telling name, it takes users who
    come back, and never to the same one."""
    content = one.content
    name = one.named(
        "item", "reply", "amount", "user", "rating", "time", "text", "changed", "question"
    )
    if name > _WORD:
        return name + 3 - 6 * content.empty
    if name < 0 or not content.full or (content.dated and not one.says("id")):
        return 0
    if content.mostly(r"tt\d{7,9}"):  # IMDb's ids, under any name
        return _WHOLE
    if one.says("site") and one.says("name") and not content.constant:
        return _WORD - 1
    repeating = content.repeats >= 0.5 and not content.constant
    if one.says("item"):
        if (one.says("trait") and not content.mostly(r"https?:.*")) or _is_a_shop_that_rates(one):
            return 0
        about = 0.5 * one.says("id") + 0.2 * one.says("name", "title") - 1.5 * one.says("trait")
        finer = repeating * (1 + 0.1 * np.log(content.distinct))
        if one.says("holder") and one.unknown == 0:  # of several products, which come first
            return FIT + 0.55 + (about + finer) / 5
        return (name or _WORD) + about + finer - 1.5 * content.prose
    if one.only("name", "title") and not content.constant and assignment.diary:
        return _WORD
    if not repeating or not _may_name(assignment, one):
        return 0
    if one.says("id"):
        return FIT + 1.5
    users = _users(assignment)
    if one.says("title", "name"):  # people's first names repeat too, but many come once
        people = users is content and content.single > 0.05
        return (FIT + (0.5 if one.unknown else 1)) * (not people)
    returning = users and users.repeats > 0.3 and not content.numeric
    return FIT * bool(returning and users and Content(users.cells + content.cells).repeats < 0.02)


def could_be_item(assignment: RoleAssignment) -> int | None:
    """The likeliest column, for the user to confirm: a wrong item would hide every campaign."""
    shared = (
        (one.content.numeric, -one.content.distinct, at)
        for at, one in assignment.free().items()
        if one.content.full and one.content.repeats >= 0.5 and one.content.distinct > 1
        if not one.says("amount", "user", "rating", "time", "reply") and not one.content.dated
        if _may_name(assignment, one) and role_of(one.name) != "label"
        if not one.content.quantity or one.content.distinct > 30
    )
    return min(shared, default=(None,))[-1]


def _users(assignment: RoleAssignment) -> Content | None:
    """Before that role is cast."""
    fitness, at = max((user(assignment, one), -at) for at, one in assignment.columns.items())
    return assignment.columns[-at].content if fitness >= FIT else None


def _may_name(assignment: RoleAssignment, one: Column) -> bool:
    """Whether what repeats in it is neither a trait of the reviewer, nor a dull headline, nor a
    word for the rating."""
    content = one.content
    if one.says("review") or content.mostly(_NOT_A_NAME):
        return False
    if (stars := assignment.of("rating")) and content.told_by(stars.content) > 0.5:
        return False
    if one.says("id"):
        return one.says("site") or not one.says("trait")
    dull = (assignment.has_reviews and content.single > 0.3) or content.mostly(r"(?i)\w+ stars?")
    return not (dull or one.says("trait"))


def _is_a_shop_that_rates(one: Column) -> bool:
    """As in the reviews of an app for shops: most come once."""
    return one.says("holder") and one.content.size >= 10 and one.content.single > 0.6


def user(assignment: RoleAssignment, one: Column) -> float:
    """A user mostly does not repeat, and is neither prose nor a small number."""
    content = one.content
    if assignment.personal:
        return 0  # an author wrote the book
    name = one.named(
        "user", "reply", "amount", "trait", "rating", "time", "text", "made", "changed", "question"
    )
    if name > _WORD and not one.says("id") and _has_account_ids(assignment, content):
        name = _WORD - 0.5
    if name > _WORD:  # a shop gives all guests the id 0
        return max(name - 4 * (content.empty + (content.cells == "0").sum() / content.size), FIT)
    if not name and one.says("name") and not one.says("item") and not one.unknown:
        name = FIT + 0.5
    name = name or (FIT + 0.5) * _is_a_shop_that_rates(one)
    counted = content.numeric and not one.says("id")
    trait = content.repeats > 0.1 and one.unknown and not one.says("id", "name")
    if name <= 0 or counted or trait or content.constant or content.prose or not content.filled:
        return 0
    about = one.says("id") * (1 + 0.8 * one.only("user", "id")) + 0.5 * one.says("name")
    return name + about - content.repeats - 2 * content.empty


def _has_account_ids(assignment: RoleAssignment, names: Content) -> bool:
    """Whether another column tells namesakes apart."""
    return any(
        column.only("user", "id")
        and column.says("user")
        and column.says("id")
        and column.content.distinct > names.distinct
        for column in assignment.columns.values()
    )


def title(assignment: RoleAssignment, one: Column) -> float:
    """A title goes with its item; a headline changes from review to review."""
    content, key = one.content, assignment.of("item")
    name = max(
        exact("title")(assignment, one), _WORD * (one.says("item") and one.says("name", "title"))
    )
    if content.numeric and name <= _WORD:
        return 0
    return name if (content.follows(key.content) if key else content.distinct == 1) else 0


def text(_: RoleAssignment, one: Column) -> float:
    content = one.content
    name = one.named("text", "reply", "amount", "id", "trait", "item", "time", "rating")
    someone = one.says("user") and not one.says("text", "review")
    name = (
        0
        if name < 0 and content.prose and one.says("review") and one.only("review", "trait")
        else name
    )
    if name < 0 or someone or content.numeric or content.mostly(_YES_OR_NO):
        return 0
    if not content.filled:  # in the first rows; later ones of a long file may have texts
        return FIT * (name >= _WORD and content.size >= _LONG)
    name = name or (_WORD - 1) * one.says("review") - 2 * one.says("title")
    length = min(content.present.str.len().mean() / 100, 1)
    return (
        name + 2.5 * content.prose + length - content.empty - 1.5 * one.says("title", "translation")
    )


def headline(_: RoleAssignment, one: Column) -> float:
    """Where there is no other text, prose under the name of a title."""
    return FIT * (one.says("title") and not one.says("item", "user", "reply") and one.content.prose)


def review_id(assignment: RoleAssignment, one: Column) -> float:
    """Rows that share one are by one user. Unless its name says so, they are few, or copies."""
    content, time = one.content, assignment.of("time")
    own = one.says("review", "rating") or plain(one.name).startswith("comment")
    bare = one.only("id") and not one.says("item", "user") and not is_counter(content)
    about = one.says("user", "item", "reply", "trait", "amount", "time", "title")
    keyed = re.search(r"(?i)(id|key)\W*$|^id|编号|아이디", one.name)
    if not keyed or not (bare or (own and not about and not one.unknown)) or not content.filled:
        return 0
    users = _users(assignment)
    if content.constant or (users and not users.beside(content).follows(content)):
        return 0
    seldom = content.repeats < 0.2 or (time and time.content.beside(content).follows(content))
    return _WORD + own if own or (seldom and (assignment.has_reviews or users)) else 0


def market(_: RoleAssignment, one: Column) -> float:
    """The storefront that a scraper asked. It gets the same review from several."""
    own = one.says("market") and not one.says("user", "reply", "amount")
    return _WORD * own + one.content.filled + np.log1p(one.content.distinct) / 20


def version(_: RoleAssignment, one: Column) -> float:
    """That of the app, not of the device. A name such as 5.2.1 comes before a build's number."""
    name = plain(one.name)
    if not re.search(_VERSION, name) or re.search(_PLATFORM, name) or one.content.prose:
        return 0
    return (
        _WORD * bool(one.content.filled)
        + one.content.mostly(r"\D*\d+\.\d.*")
        + ("creat" in name) / 2
    )


def edited(_: RoleAssignment, one: Column) -> float:
    return _WORD * (one.says("changed") and not one.says("reply", "user") and one.content.dated)


def clock(assignment: RoleAssignment, one: Column) -> float:
    """A time of day beside a date that has none."""
    day = assignment.of("time")
    if not day or not one.content.mostly(CLOCK) or not day.content.dated:
        return 0
    timely = one.says("time") or any(word in plain(one.name) for word in ("zeit", "hour", "time"))
    return _WORD * (timely and not day.content.clocked)


def _alike(role: str, first: Column, second: Column) -> bool:
    """Whether it makes no difference which of the two plays the role."""
    one, other = first.content, second.content
    if plain(first.name) == plain(second.name):
        return False
    if role == "time":
        return bool((one.times - other.times).abs().median() < 86_400e6)
    return one.follows(other) and other.follows(one)
