"""A table's reading: whether it holds ratings or series, and which column is which."""

import logging
import re
from dataclasses import dataclass, field

from forecast_ad.core.errors import InputError
from forecast_ad.core.kinds import TERMS, Kind
from forecast_ad.data.cells import identity
from forecast_ad.data.cells import roles as fitness
from forecast_ad.data.cells.choices import NONE, advice, given_roles, missing, undecided
from forecast_ad.data.cells.contents import CLOCK, sample, without_copies
from forecast_ad.data.cells.headerless import by_content
from forecast_ad.data.cells.roles import CLOSE, Column, RoleAssignment
from forecast_ad.data.cells.series import lay_out, numbers_rows
from forecast_ad.data.cells.spellings import DATE_PARTS, hints_at, plain, role_of, unwrapped
from forecast_ad.data.options import ReadOptions
from forecast_ad.data.tables import Table

__all__ = ["Columns", "advice", "find_columns", "note_columns"]

_LOOKED_AT = 80  # columns, beyond those whose names hint at a role
_COMPARED = 30  # columns without a role, to tell a repeat
_OF_REVIEWS = ("user", "text", "id", "version")
_WITHOUT = {
    "ratings": {
        "user": "raters' habits and account groups are left out",
        "item": "each file is taken as the ratings of one item",
    },
    "series": {"time": "the rows are taken in order, a second apart"},
}
_notes = logging.getLogger(__name__)


@dataclass
class Columns:
    kind: Kind
    roles: dict[str, int]
    """Places of `time`, `value`, `item`, `user`, `id`, `title`, `text` and `label`, where the table
    has them; of `edited`, the time of a review's last change; of `market`, a store's country; of
    `version`, that of the app; of `clock`, a time of day beside a date; and of the further parts of
    a time that stands in several columns."""
    wide: list[int] = field(default_factory=list)
    """Places of the columns that are each a series."""
    left_out: list[int] = field(default_factory=list)
    """Places of the columns that a user might expect to be series too."""
    keys: list[int] = field(default_factory=list)
    """Places of further columns that, with `item`, name a series or a film."""
    fixed: list[tuple[int, str]] = field(default_factory=list)
    """Places of labels that are the same in all first rows, with that text."""
    personal: bool = False
    """Whether it is someone's own export, in which 0 or an empty cell means unrated."""
    guessed: bool = False
    """Whether the item's column was chosen by its content, with no word for an item in its name."""
    runners_up: dict[str, int] = field(default_factory=dict)
    """A role that no column has may have one too."""
    others: list[int] = field(default_factory=list)
    """Places of the columns without a role that can tell two reviews apart."""
    stock: list[str] = field(default_factory=list)
    """Texts that many reviews share."""
    by_id: bool = True
    by_text: bool = True
    """Whether reviews are told apart by those, as they are if all tables of the log have them."""

    @property
    def marked(self) -> bool:
        return bool(self.others) or not self.roles.keys().isdisjoint(("id", "text"))

    def basis(self, header: list[str]) -> str:
        """What the rows' marks are made of."""
        own = ["id"] if "id" in self.roles else sorted(header[at] for at in self.others)
        return repr([own, "text" in self.roles and "id" not in self.roles])

    @property
    def wanted(self) -> list[int]:
        """The columns that rows are made of."""
        labels = [*self.keys, *dict(self.fixed)]
        return sorted({*self.roles.values(), *self.wide, *labels, *self.others})

    def describe(self, header: list[str]) -> str:
        shown = {"value": TERMS[self.kind].value, "item": TERMS[self.kind].item}
        names = {role: header[at] for role, at in sorted(self.roles.items(), key=lambda x: x[1])}
        if self.keys:
            names["item"] = " + ".join([names["item"], *(header[at] for at in self.keys)])
        parts = [f"{shown.get(role, role)} = {name}" for role, name in names.items()]
        return ", ".join(parts + [f"{len(self.wide)} columns of values"] * bool(self.wide))


def find_columns(table: Table, options: ReadOptions) -> Columns:
    given = given_roles(table, options.columns)
    listed = options.columns is not None and "=" not in options.columns
    if not table.named and not given:
        given = by_content(table)
    hinted = [at for at, name in enumerate(table.header) if at < _LOOKED_AT or hints_at(name)]
    looked_at = hinted[: 3 * _LOOKED_AT] if table.named and not listed else []
    names, contents = unwrapped(table.header), without_copies(sample(table, looked_at))
    columns = {at: Column(names[at], one) for at, one in contents.items()}
    assignment = RoleAssignment(columns, dict(given))
    kind = _cast(assignment, options.kind)
    for role, (other, gap) in assignment.runners_up.items():
        if gap < CLOSE and role not in ("text", "title", "user", "id", "edited", "market"):
            raise undecided(table, options, role, assignment.roles[role], other)

    roles, terms = {role: at for role, at in assignment.roles.items() if at != NONE}, TERMS[kind]
    _merge(roles, "value", [terms.value, *{"rating", "value"} - {terms.value}], given)
    _merge(roles, "item", [terms.item, *{"item", "series"} - {terms.item}], given)
    if not given:
        _check_one_table(table, roles, columns)
    runners_up = {role: at for role, (at, _) in assignment.runners_up.items()}
    if not terms.rated:
        roles = {role: at for role, at in roles.items() if role not in _OF_REVIEWS}
        named = not given.keys().isdisjoint(("series", "item"))
        layout = lay_out(table, options, roles, listed or "value" in given, named)
        return Columns(kind, *layout, runners_up=runners_up)
    if "value" not in roles:
        raise _no_rating(table, options, assignment)
    if "time" not in roles:
        raise missing(table, options, "time")
    item = assignment.of("item")
    guessed = bool(
        item and "item" not in given and not item.says("item") and not assignment.personal
    )
    if (
        "item" not in assignment.roles
        and (doubtful := fitness.could_be_item(assignment)) is not None
    ):
        runners_up["item"] = doubtful
    found = Columns(
        kind, roles, personal=assignment.personal, guessed=guessed, runners_up=runners_up
    )
    found.others = [at for at, one in assignment.free().items() if _tells_apart(one)][:_COMPARED]
    assignment.cast(
        "version", fitness.version
    )  # it still tells reviews apart, as one of the others
    if "text" in roles and assignment.roles.get("version", NONE) != NONE:
        roles["version"] = assignment.roles["version"]
    if item and "item" not in given and assignment.diary:  # a remake has its title and another year
        years = (pair for pair in assignment.free().items() if plain(pair[1].name) == "year")
        found.keys = [at for at, one in years if _splits(one, item)][:1]
    if (text := assignment.of("text")) and (time := assignment.of("time")):
        found.stock = identity.stock_phrases(text.content, time.content)
    return found


def compare_alike(readings: dict[tuple[str, ...], Columns]) -> None:
    """Let the tables with these headers tell reviews apart by what they all have."""
    others = ({header[at] for at in one.others} for header, one in readings.items())
    shared = set.intersection(*others)
    by_id, by_text = (
        all(role in one.roles for one in readings.values()) for role in ("id", "text")
    )
    for header, one in readings.items():
        one.others = [at for at in one.others if header[at] in shared]
        one.by_id, one.by_text = by_id, by_text


def _check_one_table(table: Table, roles: dict[str, int], columns: dict[int, Column]) -> None:
    """Fails if the time and the value come again, under names such as `date.1` or `date_2`."""
    stems = {at: re.sub(r"[._ ]\(?\d\d?\)?$", "", table.header[at]) for at in columns}

    def twins(at: int | None) -> list[int]:
        return [
            other
            for other, stem in stems.items()
            if at in stems and stem == stems[at] and columns[other].content.filled
            if not columns[other].content.cells.equals(columns[at].content.cells)
        ]

    if (times := twins(roles.get("time"))) and (values := twins(roles.get("value"))):
        raise InputError(
            f"{table.name} has two tables side by side: the second has {table.header[times[0]]!r} "
            f"and {table.header[values[0]]!r}. Put one below the other, with a column that names "
            "each row's item, or choose one with --columns"
        )


def _splits(year: Column, item: Column) -> bool:
    own, rated = year.content.cells, item.content.cells
    return (
        item.says("name", "title")
        and item.content.repeats < 0.5
        and own.groupby(rated).nunique().max() > 1
    )


def _tells_apart(one: Column) -> bool:
    """Votes, replies, storefronts and row numbers differ between two copies of a review."""
    fleeting = one.says("amount", "reply", "market") or identity.changes_between_exports(one.name)
    index = numbers_rows(plain(one.name), False) or identity.is_counter(one.content)
    return not (fleeting or index or role_of(one.name) == "label")


def note_columns(table: Table, columns: Columns, several: bool = False) -> None:
    """Say what was assumed, and what the table goes without."""
    if not table.named:
        _notes.warning(f"{table.name} has no header; read as {columns.describe(table.header)}.")
    for role, loss in _WITHOUT[columns.kind].items():
        if role not in columns.roles:
            hint = " If it has one, set --columns user=NAME" * (
                role == "user" and columns.others != []
            )
            _notes.warning(f"No {role} column{f' in {table.name}' * several}: {loss}.{hint}")
    if columns.guessed:
        _notes.warning(
            f"Took {table.header[columns.roles['item']][:50]!r} as the item. If it is not "
            "what is rated, set --columns item=-"
        )
    if "item" in columns.runners_up and "item" not in columns.roles:
        at = columns.runners_up["item"]
        _notes.warning(
            f"If {table.header[at][:50]!r} names what is rated, set "
            + advice(table, ReadOptions(), "item", at)
        )
    if columns.left_out:
        names = ", ".join(table.header[at] for at in columns.left_out[:10])
        _notes.warning(f"Left out, as not series of their own: {names}.")


def _cast(assignment: RoleAssignment, kind: Kind | None) -> Kind:
    for role in ("series", "value", "label"):
        assignment.cast(role, getattr(fitness, role))
    _cast_time(assignment)
    chosen = "rating" in assignment.roles
    if kind != "series":
        assignment.cast("rating", fitness.rating)
    kind = kind or ("ratings" if _holds_ratings(assignment, chosen) else "series")
    if TERMS[kind].rated:
        assignment.cast("id", fitness.review_id)
        for role in ("item", "user", "title", "text"):
            assignment.cast(role, getattr(fitness, role))
        assignment.cast("text", fitness.headline)
        assignment.cast("market", fitness.market)
        if assignment.of("id"):
            assignment.cast("edited", fitness.edited)
        return kind
    if not chosen:
        assignment.drop("rating")
    assignment.cast("item", fitness.exact("item"))
    return kind


def _holds_ratings(assignment: RoleAssignment, chosen: bool) -> bool:
    if "series" in assignment.roles:
        return False
    talk = assignment.has_reviews and "value" not in assignment.roles and _talks(assignment)
    if chosen or talk or "user" in assignment.roles or assignment.names("user"):
        return True
    if not (rating := assignment.of("rating")):
        return False
    if "item" in assignment.roles or assignment.names("item") or assignment.has_reviews:
        return True
    # With nobody and nothing in sight, a "score" beside other measures is one more of them.
    few, whole_name = len(rating.content.ratings) <= 11, assignment.names("rating")
    if assignment.has_measures:
        return few and (whole_name or not rating.says("score"))
    return few or whole_name


def _talks(assignment: RoleAssignment) -> bool:
    """Whether the prose is that of reviews, and not a note beside metrics."""
    return any(
        not one.content.numeric
        and (one.says("review", "user") or (one.says("text") and one.content.filled > 0.5))
        for one in assignment.columns.values()
    )


def _cast_time(assignment: RoleAssignment) -> None:
    if "time" in assignment.roles:
        return
    assignment.cast("time", fitness.time)
    if (first := assignment.of("time")) and first.content.mostly(CLOCK):  # its date is apart
        assignment.roles["clock"] = assignment.roles["time"]
        assignment.drop("time")
        assignment.cast("time", fitness.time)
        assignment.roles.setdefault("time", assignment.roles["clock"])
    parts = {
        part: at
        for at, one in assignment.columns.items()
        if (part := DATE_PARTS.get(plain(one.name))) and not one.content.mostly(r".{10,}")
    }
    time = assignment.of("time")
    if "year" in parts and (not time or ("month" in parts and not time.content.dated)):
        assignment.drop("time")
        assignment.roles |= {"time": parts["year"]} | parts
    elif time and time.content.dated and not time.content.clocked and _has_hours(assignment, parts):
        assignment.roles |= {part: parts[part] for part in ("hour", "minute") if part in parts}
    assignment.cast("clock", fitness.clock)


def _has_hours(assignment: RoleAssignment, parts: dict[str, int]) -> bool:
    hours = assignment.free().get(parts.get("hour", NONE))
    return bool(hours and hours.content.mostly(r"[01]?\d|2[0-3]"))


def _merge(roles: dict[str, int], role: str, names: list[str], given: dict[str, int]) -> None:
    """Keep one of the columns that could play the role: one the user gave, or else the first."""
    found = [
        (name not in given, at, roles.pop(name)) for at, name in enumerate(names) if name in roles
    ]
    if found:
        roles[role] = min(found)[-1]


def _no_rating(table: Table, options: ReadOptions, assignment: RoleAssignment) -> InputError:
    free = assignment.free()
    likely = [at for at, one in free.items() if 1 < len(one.content.ratings) <= 21]
    metrics = not options.kind and any(one.measure for one in free.values())
    otherwise = " or, if the file holds metrics, set --kind series" * metrics
    return missing(table, options, "rating", next(iter(likely), None), otherwise)
