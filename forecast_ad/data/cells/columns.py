"""A table's reading: whether it holds ratings or series, and which column is which."""

import logging
import re
import shlex
from dataclasses import dataclass, field

from forecast_ad.core.errors import InputError, unknown
from forecast_ad.core.kinds import TERMS, Kind
from forecast_ad.data.cells import roles as fitness
from forecast_ad.data.cells.contents import CLOCK, sample
from forecast_ad.data.cells.headerless import by_content
from forecast_ad.data.cells.roles import CLOSE, Casting, Column
from forecast_ad.data.cells.spellings import ROLES, hints_at, plain, role_of
from forecast_ad.data.options import ReadOptions
from forecast_ad.data.tables import Table

_NONE = -1  # the place of a role that the user says no column has
_LOOKED_AT = 80  # columns, beyond those whose names hint at a role
_DATE_PARTS = {
    "year": "year yr jahr annee ano anno", "month": "month mon monat mois mes mese",
    "day": "day tag jour dia giorno", "hour": "hour hr stunde", "minute": "minute min",
}  # fmt: skip
_INDEX = re.compile(r"|index|indexlevel\d+|unnamed\d*|row|rownumber|rowid")
_INFLUX = {"", "result", "table", "_start", "_stop"}
_WITHOUT = {
    "ratings": {
        "user": "raters' habits, repeats and account groups are left out",
        "item": "each file is taken as the ratings of one item",
    },
    "series": {"time": "the rows are taken in order, a second apart"},
}
_notes = logging.getLogger(__name__)


@dataclass
class Columns:
    kind: Kind
    roles: dict[str, int]
    """Places of `time`, `value`, `item`, `user`, `title`, `text` and `label`, where the table has
    them; of `clock`, a time of day beside a date; and where `time` is a year, of its other parts."""
    wide: list[int] = field(default_factory=list)
    """Places of the columns that are each a series."""
    left_out: list[int] = field(default_factory=list)
    """Places of the columns that a user might expect to be series too."""
    keys: list[int] = field(default_factory=list)
    """Places of further columns that, with `item`, name a series."""
    personal: bool = False
    """Whether it is someone's own export, in which 0 or an empty cell means unrated."""
    runners_up: dict[str, int] = field(default_factory=dict)

    @property
    def wanted(self) -> list[int]:
        """The columns that rows are made of. Texts are read later, and only of a few rows."""
        places = {at for role, at in self.roles.items() if role != "text"}
        return sorted({*places, *self.wide, *self.keys})

    def describe(self, header: list[str]) -> str:
        shown = {"value": TERMS[self.kind].value, "item": TERMS[self.kind].item}
        names = {role: header[at] for role, at in sorted(self.roles.items(), key=lambda x: x[1])}
        if self.keys:
            names["item"] = " + ".join([names["item"], *(header[at] for at in self.keys)])
        parts = [f"{shown.get(role, role)} = {name}" for role, name in names.items()]
        return ", ".join(parts + [f"{len(self.wide)} columns of values"] * bool(self.wide))


def find_columns(table: Table, options: ReadOptions) -> Columns:
    given = _given(table, options.columns)
    listed = options.columns is not None and "=" not in options.columns
    if not table.named and not given:
        given = by_content(table)
    hinted = [at for at, name in enumerate(table.header) if at < _LOOKED_AT or hints_at(name)]
    looked_at = hinted[: 3 * _LOOKED_AT] if table.named and not listed else []
    columns = {at: Column(table.header[at], one) for at, one in sample(table, looked_at).items()}
    casting = Casting(columns, dict(given))
    kind = _cast(casting, options.kind)
    for role, (other, gap) in casting.runners_up.items():
        if gap < CLOSE and role not in ("text", "title", "user"):
            raise _undecided(table, options, role, casting.roles[role], other)

    roles, terms = {role: at for role, at in casting.roles.items() if at != _NONE}, TERMS[kind]
    _merge(roles, "value", [terms.value, *{"rating", "value"} - {terms.value}], given)
    _merge(roles, "item", [terms.item, *{"item", "series"} - {terms.item}], given)
    runners_up = {role: at for role, (at, _) in casting.runners_up.items()}
    if not terms.rated:
        roles = {role: at for role, at in roles.items() if role not in ("user", "text")}
        found = _series(table, options, roles, chosen=listed or "value" in given)
        found.runners_up = runners_up
        return found
    for role, name in (("value", "rating"), ("time", "time")):
        if role not in roles:
            raise _missing(table, options, name, casting)
    rating = casting.of("rating")
    personal = bool(rating and rating.says("own")) or any(
        "letterboxd" in plain(x) for x in table.header
    )
    return Columns(kind, roles, personal=personal, runners_up=runners_up)


def note_columns(table: Table, columns: Columns, several: bool = False) -> None:
    """Say what was assumed, and what the table goes without."""
    if not table.named:
        _notes.warning(f"{table.name} has no header; read as {columns.describe(table.header)}.")
    for role, loss in _WITHOUT[columns.kind].items():
        if role not in columns.roles:
            _notes.warning(f"No {role} column{f' in {table.name}' * several}: {loss}.")
    if columns.left_out:
        names = ", ".join(table.header[at] for at in columns.left_out[:10])
        _notes.warning(f"Left out, as not series of their own: {names}.")


def advice(table: Table, options: ReadOptions, role: str, at: int | None) -> str:
    """A flag that can be pasted. It keeps what was given."""
    name = "NAME" if at is None else "-" if at == _NONE else table.header[at]
    if at is not None and (
        table.header.count(name) > 1
        or not re.fullmatch(r"[^,=]*[^\d,=][^,=]*", name)
        or not name.isprintable()
    ):
        name = str(at + 1)
    earlier = f"{options.columns}," if "=" in (options.columns or "") else ""
    return "--columns " + shlex.quote(f"{earlier}{role}={name}")


def _cast(casting: Casting, kind: Kind | None) -> Kind:
    roles = casting.roles
    for role in ("series", "value", "label"):
        casting.cast(role, fitness.exact(role))
    _cast_time(casting)
    certain = {
        role: any(role_of(one.name) == role for one in casting.columns.values()) or role in roles
        for role in ("user", "item", "rating")
    }
    if kind != "series":
        casting.cast("user", fitness.exact("user")) if "rating" in roles else None
        casting.cast("rating", fitness.rating)
    if kind is None:
        named = "rating" in roles and _rated(casting, certain)
        people = certain["user"] or (
            casting.has_reviews and "value" not in roles and _talks(casting)
        )
        kind = "ratings" if (named or people) and "series" not in roles else "series"
    if TERMS[kind].rated:
        for role in ("item", "user", "title", "text"):
            casting.cast(role, getattr(fitness, role))
    else:
        if "rating" in roles and not certain["rating"]:
            del roles["rating"]
        casting.runners_up.pop("rating", None)
        casting.cast("item", fitness.exact("item"))
    return kind


def _rated(casting: Casting, certain: dict[str, bool]) -> bool:
    """A word such as "score" in a name makes ratings only of a column with few levels."""
    rating = casting.of("rating")
    few = rating is None or len(rating.content.ratings) <= 11
    return certain["rating"] or certain["item"] or casting.has_reviews or few


def _talks(casting: Casting) -> bool:
    """Whether the prose is that of reviews, and not a note beside metrics."""
    return any(
        not one.content.numeric
        and (one.says("review", "user") or (one.says("text") and one.content.filled > 0.5))
        for one in casting.columns.values()
    )


def _cast_time(casting: Casting) -> None:
    if "time" in casting.roles:
        return
    parts = {
        part: at
        for at, one in casting.columns.items()
        for part, names in _DATE_PARTS.items()
        if plain(one.name) in names.split() and not one.content.mostly(r".{10,}")
    }
    casting.cast("time", fitness.time)
    chosen = casting.of("time")
    if chosen and chosen.content.mostly(CLOCK):  # it is the clock, and the date is another column
        clock = casting.roles.pop("time")
        casting.roles["clock"] = clock
        casting.runners_up.pop("time", None)
        casting.cast("time", fitness.time)
        casting.roles.setdefault("time", clock)
        chosen = casting.of("time")
    if (
        "year" in parts
        and not (chosen and chosen.content.dated)
        and ("month" in parts or not chosen)
    ):
        casting.runners_up.pop("time", None)
        casting.roles |= {"time": parts["year"]} | parts
    casting.cast("clock", fitness.clock)


def _merge(roles: dict[str, int], role: str, names: list[str], given: dict[str, int]) -> None:
    """Keep one of the columns that could play the role: one the user gave, or else the first."""
    found = [
        (name not in given, at, roles.pop(name)) for at, name in enumerate(names) if name in roles
    ]
    if found:
        roles[role] = min(found)[-1]


def _undecided(
    table: Table, options: ReadOptions, role: str, first: int, second: int
) -> InputError:
    one, other = table.header[first], table.header[second]
    doubt = (
        f"two columns named {one!r}" if one == other else f"two columns that could be the {role}"
    )
    choices = [first, second, *[_NONE] * (role == "item")]
    flags = " or ".join(advice(table, options, role, at) for at in choices)
    return InputError(f"{table.name} has {doubt}. Choose with {flags}")


def _missing(
    table: Table, options: ReadOptions, role: str, casting: Casting | None = None
) -> InputError:
    free = [
        at
        for at, one in (casting.columns if casting else {}).items()
        if casting
        and at not in casting.roles.values()
        and role == "rating"
        and 1 < len(one.content.ratings) <= 21
    ]
    return InputError(
        f"{table.name} has no {role} column that can be recognised. Its columns are: "
        f"{', '.join(name[:40] for name in table.header[:20])}. If one is the {role}, name it, as in "
        f"{advice(table, options, role, next(iter(free), None))}"
    )


def _given(table: Table, flag: str | None) -> dict[str, int]:
    parts = [part.strip() for part in flag.split(",")] if flag else []
    if parts and "=" not in parts[0] and len(parts) > len(table.header):
        raise InputError(f"--columns names {len(parts)}, but {table.name} has {len(table.header)}.")
    given = {}
    for place, part in enumerate(parts):
        spelling, equals, name = part.partition("=")
        if spelling in ("", "-", "_"):
            continue
        role = role_of(spelling)
        if role is None:
            raise unknown("role in --columns", spelling, ROLES)
        given[role] = _place(table, name.strip()) if equals else place
    return given


def _place(table: Table, name: str) -> int:
    for names, wanted in ((table.header, name), (list(map(plain, table.header)), plain(name))):
        if wanted and wanted in names:
            return names.index(wanted)
    if name.isdecimal() and 1 <= int(name) <= len(table.header):
        return int(name) - 1
    if name == "-":
        return _NONE
    raise unknown(f"column of {table.name}", name, table.header)


def _series(table: Table, options: ReadOptions, roles: dict[str, int], chosen: bool) -> Columns:
    header = table.header
    free = [at for at in range(len(header)) if at not in roles.values()]
    if {"_time", "_value"} <= set(header) and "item" not in roles:  # InfluxDB: all else is a tag
        tags = [at for at, name in enumerate(header) if name not in _INFLUX | {"_time", "_value"}]
        roles = {"time": header.index("_time"), "value": header.index("_value")}
        return Columns("series", roles | ({"item": tags[0]} if tags else {}), keys=tags[1:])
    calendar = " ".join(_DATE_PARTS.values()).split() * ("time" in roles)
    free = [
        at
        for at in free
        if not _INDEX.fullmatch(plain(header[at])) and plain(header[at]) not in calendar[:-2]
    ]
    # Beside `value` and a label, further columns describe that one series, as in Yahoo's A3.
    labelled = "value" in roles and "label" in roles and plain(header[roles["value"]]) != "y"
    if chosen or not free or labelled or ("value" in roles and "item" in roles):
        if "value" not in roles:
            raise _missing(table, options, "value")
        return Columns("series", roles, left_out=[] if chosen else free)

    contents = sample(table, [*free, *([roles["time"]] if "time" in roles else [])])
    columns = {at: Column(header[at], contents[at]) for at in free if contents[at].filled}
    ids = [
        at
        for at, one in columns.items()
        if one.says("id") and re.search(r"(?i:[\W_]|^)(?i:id)$|[a-z]I[dD]$", one.name)
    ]
    numeric = [at for at, one in columns.items() if one.content.numeric and at not in ids]
    text = [at for at in columns if at not in numeric]
    numeric = sorted(numeric + ([roles.pop("value")] if "value" in roles else []))
    if not numeric:
        raise _missing(table, options, "rating")
    if "time" not in roles and set(text) - set(ids):
        raise _missing(table, options, "time")
    keys = []
    if "time" in roles and (repeated := contents[roles["time"]].repeats) + len(text):
        keys = [at for at in text if contents[at].repeats > 0 and not contents[at].dated]
        few = [at for at in keys if contents[at].repeats >= 0.95]
        keys = (
            [at for at in keys if not contents[at].constant] or keys[:1]
            if repeated
            else few * (len(text) == 1)
        )
        keys = [] if "item" in roles else keys
        if not keys and text and "item" not in roles and repeated > 0.2:
            raise InputError(
                f"In {table.name} times repeat, and no column tells the series apart. Name one, as in "
                + advice(table, options, "series", text[0])
            )
    roles |= {"item": keys[0]} if keys else {}
    left_out = [at for at in text if at not in keys]
    if len(numeric) == 1:
        return Columns("series", roles | {"value": numeric[0]}, [], left_out, keys[1:])
    return Columns("series", roles, numeric, left_out, keys[1:])
