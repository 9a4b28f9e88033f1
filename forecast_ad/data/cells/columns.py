"""Which column is which, and so whether a table holds ratings or series."""

import logging
import re
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from forecast_ad.core.errors import InputError, unknown
from forecast_ad.core.kinds import TERMS, Kind
from forecast_ad.data.cells.numbers import undecorated
from forecast_ad.data.cells.spellings import RANKS, ROLES, plain, role_of
from forecast_ad.data.options import ReadOptions
from forecast_ad.data.tables import Table

_ASIN = r"B[0-9A-Z]{9}|\d{9}[\dX]"
_USER_ID = r"(?i)(u|user|customer)[-_ ]?\d+"
_DATE = r".*\d[-/.]\d\d?[-/.]\d.*|\d{4}-\d\d|\d{8,19}(\.\d+)?"
_TIME_WORD = re.compile(r"^date|date$|timestamp|datetime|ed(at|on)$")
_CLOCK = r"(?i)\d\d?:\d\d(:\d\d(\.\d+)?)? ?([ap]m)?"
_WITH_CLOCK = r"(?!.* 00:00:00).*\d:\d.*|\d{9,}.*"
_CLOCK_WORD = re.compile(r"time|zeit|hour")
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
    """Places of `time`, `value`, `item`, `user`, `title` and `label`, where the table has them,
    and of `clock`, a time of day beside a date."""
    wide: list[int] = field(default_factory=list)
    """Places of the columns that are each a series."""
    left_out: list[int] = field(default_factory=list)
    """Places of the columns that a user might expect to be series too."""

    @property
    def wanted(self) -> list[int]:
        """The columns that rows are made of. Texts are read later, and only of a few rows."""
        return sorted({at for role, at in self.roles.items() if role != "text"} | {*self.wide})

    def describe(self, header: list[str]) -> str:
        shown = {"value": TERMS[self.kind].value, "item": TERMS[self.kind].item}
        roles = sorted(self.roles.items(), key=lambda role: role[1])
        parts = [f"{shown.get(role, role)} = {header[at]}" for role, at in roles]
        return ", ".join(parts + [f"{len(self.wide)} columns of values"] * bool(self.wide))


def find_columns(table: Table, options: ReadOptions) -> Columns:
    given = _given(table, options.columns)
    listed = options.columns is not None and "=" not in options.columns
    roles = given if listed else _found(table, given)
    is_ratings = "rating" in roles or "user" in roles or ("item" in roles and "value" not in roles)
    kind = options.kind or ("ratings" if is_ratings and "series" not in roles else "series")
    terms = TERMS[kind]
    _merge(roles, "value", [terms.value, *{"rating", "value"} - {terms.value}], given)
    _merge(roles, "item", [terms.item, *{"item", "series"} - {terms.item}], given)

    if terms.rated:
        for role, name in (("value", "rating"), ("time", "time")):
            if role not in roles:
                raise _missing(table, name)
        return Columns(kind, roles)
    roles.pop("user", None)
    roles.pop("text", None)
    return _series(table, roles, chosen=listed or "value" in given)


def note_columns(table: Table, columns: Columns) -> None:
    """Say what was assumed, and what the table goes without."""
    if not table.named:
        _notes.warning(f"{table.name} has no header; read as {columns.describe(table.header)}.")
    for role, loss in _WITHOUT[columns.kind].items():
        if role not in columns.roles:
            _notes.warning(f"No {role} column: {loss}.")

    if columns.left_out:
        names = ", ".join(table.header[at] for at in columns.left_out[:10])
        _notes.warning(f"Left out, as not series of their own: {names}.")


def _merge(roles: dict[str, int], role: str, names: list[str], given: dict[str, int]) -> None:
    """Keep one of the columns that could play the role: one the user gave, or else the first."""
    found = [
        (name not in given, at, roles.pop(name)) for at, name in enumerate(names) if name in roles
    ]
    if found:
        roles[role] = min(found)[-1]


def _missing(table: Table, role: str) -> InputError:
    return InputError(
        f"{table.name} has no {role} column that can be recognised. Its columns are: "
        f"{', '.join(table.header[:20])}. Name it with --columns {role}=NAME."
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
    if name.isdigit() and 1 <= int(name) <= len(table.header):
        return int(name) - 1
    raise unknown(f"column of {table.name}", name, table.header)


def _found(table: Table, given: dict[str, int]) -> dict[str, int]:
    if not table.named:
        return given or _by_content(table)
    roles = dict(given)
    names = {at: plain(name) for at, name in enumerate(table.header) if at not in given.values()}
    for (role, _), at in sorted((RANKS[name], at) for at, name in names.items() if name in RANKS):
        if role not in roles and list(names.values()).count(names[at]) > 1:
            raise InputError(
                f"{table.name} has two columns named {table.header[at]!r}. "
                f"Pick one by number, as in --columns {role}={at + 1}."
            )
        roles.setdefault(role, at)
    if "time" not in roles:
        free = [at for at in names if at not in roles.values()]
        timely = [at for at in free if _TIME_WORD.search(names[at])]
        timely = timely or [
            at for at, cells in _sample(table, free[:20]).items() if _most(cells, _DATE)
        ]
        if len(timely) > 1:
            raise _missing(table, "time")
        roles |= {"time": timely[0]} if timely else {}
    if "time" in roles and "time" not in given:
        unused = {at: name for at, name in names.items() if at not in roles.values()}
        roles |= _date_and_clock(table, roles["time"], unused)
    # A product's name can stand in for its id; a bare "title" may be the review's own.
    if "item" not in roles and "title" in roles and names.get(roles["title"]) != "title":
        roles["item"] = roles.pop("title")
    return roles


def _date_and_clock(table: Table, time: int, free: dict[int, str]) -> dict[str, int]:
    """The two columns, where the day and the time of day each have their own."""
    others = [
        at
        for at, name in free.items()
        if role_of(name) == "time" or _TIME_WORD.search(name) or _CLOCK_WORD.search(name)
    ]
    sample = _sample(table, [time, *others[:20]]) if others else {}
    clocks = [at for at, cells in sample.items() if _most(cells, _CLOCK)]
    dates = [at for at in sample if at not in clocks]
    if clocks and dates and not _most(sample[dates[0]], _WITH_CLOCK):
        return {"time": dates[0], "clock": clocks[0]}
    return {}


def _sample(table: Table, wanted: list[int]) -> dict[int, pd.Series]:
    chunk = (
        next((chunk for chunk in table.chunks(wanted) if len(chunk.lines)), None)
        if wanted
        else None
    )
    cells = chunk.cells if chunk else {}
    return {
        at: data[:20_000].to_pandas().dropna().astype(str).str.strip() for at, data in cells.items()
    }


def _most(cells: pd.Series, pattern: str) -> bool:
    filled = cells[~cells.str.lower().isin(["", "nan", "na", "n/a", "null", "none"])]
    return len(filled) > 0 and filled.str.fullmatch(pattern).mean() > 0.7


def _numeric(cells: pd.Series) -> bool:
    return _most(undecorated(cells[:2000]), r"[-+]?[\d.,]+(e[-+]?\d+)?")


def _series(table: Table, roles: dict[str, int], chosen: bool) -> Columns:
    free = [at for at in range(len(table.header)) if at not in roles.values()]
    # Beside `value` and a label, further columns describe that one series, as in Yahoo's A3.
    labelled = "value" in roles and "label" in roles and plain(table.header[roles["value"]]) != "y"
    if chosen or not free or labelled or ("value" in roles and "item" in roles):
        if "value" not in roles:
            raise _missing(table, "value")
        return Columns("series", roles, left_out=[] if chosen else free)
    sample = _sample(table, free)
    numeric = [at for at, cells in sample.items() if _numeric(cells) and table.header[at]]
    text = [at for at, cells in sample.items() if at not in numeric and _most(cells, ".+")]
    numeric = sorted(numeric + ([roles.pop("value")] if "value" in roles else []))
    if not numeric:
        raise _missing(table, "rating or value")
    if text and "time" not in roles:
        raise _missing(table, "time")
    if "item" not in roles and text:
        times = _sample(table, [roles["time"]])[roles["time"]]
        if len(text) == 1 and (
            times.duplicated().any() or sample[text[0]].nunique() <= len(times) / 20
        ):
            roles["item"] = text[0]
        elif times.duplicated().mean() > 0.2:
            raise _missing(table, "series")
    text = [at for at in text if at not in roles.values() and table.header[at]]
    if len(numeric) == 1:
        return Columns("series", roles | {"value": numeric[0]}, left_out=text)
    return Columns("series", roles, numeric, text)


def _by_content(table: Table) -> dict[str, int]:
    """Roles for a file without a header."""
    width = len(table.header)
    if table.user_first and width == 4:
        return {"user": 0, "item": 1, "rating": 2, "time": 3}
    sample = _sample(table, list(range(min(width, 20))))
    numbers = {
        at: pd.to_numeric(cells.str.replace(",", "."), errors="coerce")
        for at, cells in sample.items()
        if _numeric(cells)
    }
    times = [at for at, cells in sample.items() if _most(cells, _DATE)]
    values = [at for at in numbers if at not in times[:1]]
    if width not in (3, 4) and len(values) + bool(times[:1] == [0]) == len(sample):
        return {"time": 0} if times[:1] == [0] else {}
    if width == 4 and times:
        rest = [at for at in sample if at != times[-1]]
        if ratings := [at for at in rest if at in numbers and numbers[at].abs().median() <= 100]:
            # Ids can be small numbers too, but there are more of them, and they stand earlier.
            rating = min(reversed(ratings), key=lambda at: sample[at].nunique() // 12)
            first, second = (at for at in rest if at != rating)
            for user, item in ((first, second), (second, first)):
                if _is_user(sample[user], sample[item], sample[times[-1]]):
                    return {"user": user, "item": item, "rating": rating, "time": times[-1]}
    raise InputError(
        f"{table.name} has no header, and its data does not tell which column is which. Give the "
        "order, as in --columns user,item,rating,time or --columns series,time,value."
    )


def _is_user(user: pd.Series, item: pd.Series, time: pd.Series) -> bool:
    if _most(item, _ASIN) != _most(user, _ASIN):
        return _most(item, _ASIN)
    if _most(user, _USER_ID) != _most(item, _USER_ID):
        return _most(user, _USER_ID)
    # Users mostly outnumber items, and are active for a shorter time. One sign is not enough.
    rank = time.rank()
    user_spread, item_spread = (
        np.nan_to_num(rank.groupby(ids).std().median()) for ids in (user, item)
    )
    return bool(user.nunique() >= 3 * item.nunique() and user_spread <= item_spread)
