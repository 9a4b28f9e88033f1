"""How a table lays out its series: in a column each, in rows told apart by labels, or both."""

import re
from typing import NamedTuple

import pandas as pd

from forecast_ad.core.errors import InputError
from forecast_ad.data.cells.choices import advice, missing
from forecast_ad.data.cells.contents import Content, sample
from forecast_ad.data.cells.spellings import DATE_PARTS, meanings, plain
from forecast_ad.data.options import ReadOptions
from forecast_ad.data.tables import Table

_INDEX = re.compile(r"|index|indexlevel\d+|unnamed\d*|row|rownumber|rowid")
_ID = re.compile(r"(?i:[\W_]|^)(?i:id)$|[a-z]I[dD]$")
_LABEL = re.compile(r"host|instance|node|pod|server|service|device|region|site|cluster|name")
_REMARK = re.compile(r"(note|remark|status|state|event|quality|flag)s?")
_INFLUX = {"", "table", "_start", "_stop", "_time", "_value"}
_SAMPLE, _FEW = 50_000, 20  # rows


class Layout(NamedTuple):
    """As the fields of `Columns`."""

    roles: dict[str, int]
    wide: list[int]
    left_out: list[int]
    keys: list[int]
    fixed: list[tuple[int, str]]


def lay_out(
    table: Table, options: ReadOptions, roles: dict[str, int], chosen: bool, named: bool
) -> Layout:
    """`chosen` is whether the user named the column of values, and `named` that of the series."""
    header = table.header
    if influx := {"_time", "_value"} <= set(header):  # all else is a tag
        roles = roles | {"time": header.index("_time"), "value": header.index("_value")}
    free = [
        at
        for at, name in enumerate(header)
        if at not in roles.values() and not numbers_rows(plain(name), "time" in roles)
        if not (influx and name in _INFLUX)
    ]
    # Beside `value` and a label, further columns describe that one series, as in Yahoo's A3.
    labelled = "value" in roles and "label" in roles and plain(header[roles["value"]]) != "y"
    settled = chosen or influx or labelled or ("value" in roles and "item" in roles)
    if (settled or not free) and "value" not in roles:
        raise missing(table, options, "value")
    if not free:
        return Layout(roles, [], [], [], [])

    marks = [at for role, at in roles.items() if role not in ("value", "label", "item")]
    keys = [roles["item"]] if "item" in roles else []
    contents = sample(table, sorted({*free, *marks, *keys}), max(_SAMPLE // len(free), 2000))
    filled = [at for at in free if contents[at].filled]
    numeric = [at for at in filled if contents[at].quantity and not _ID.search(header[at])]
    numeric *= not influx
    text = [at for at in filled if at not in numeric]
    values = sorted(numeric * (not settled) + ([roles["value"]] if "value" in roles else []))
    if not values:
        raise missing(table, options, "rating")

    labels = _Labels(table, contents, marks, text)
    if influx and not keys:
        keys = [at for at in text if header[at] != "result"]
    elif "time" not in roles and not keys and not settled:
        keys = labels.without_time(options)
    elif not keys and not settled:
        keys = labels.first()
    if not named and "time" in roles:
        codes = [at for at in numeric if at != roles.get("value", values[-1])]
        keys = labels.completed(keys, codes, influx)
        if text and not keys and not settled and labels.clashes([]) > 0.2:
            raise InputError(
                f"In {table.name} times repeat, and no column tells the series apart. "
                f"Name one, as in {advice(table, options, 'series', text[0])}"
            )

    fixed = [] if named else labels.constant(keys)
    values = [at for at in values if at not in keys]
    unused = [at for at in (free if settled else text) if at not in keys]
    roles = {role: at for role, at in roles.items() if role != "value"}
    roles |= {"item": keys[0]} if keys else {}
    roles |= {"value": values.pop()} if len(values) == 1 else {}
    return Layout(roles, values, [] if chosen or influx else unused, keys[1:], fixed)


def numbers_rows(name: str, timed: bool) -> bool:
    """Whether it is an index, or a part of a time that another column gives whole."""
    return bool(_INDEX.fullmatch(name)) or (timed and DATE_PARTS.get(name, "minute") != "minute")


class _Labels:
    """The columns that could name series, and what the first rows show of them."""

    def __init__(
        self, table: Table, contents: dict[int, Content], time: list[int], text: list[int]
    ) -> None:
        self.table, self.contents, self.time, self.text = table, contents, time, text
        self.cells = pd.DataFrame({at: one.cells for at, one in contents.items()})
        self.young = table.growing and len(self.cells) < _FEW

    def clashes(self, keys: list[int]) -> float:
        """The share of rows whose time and keys an earlier one has."""
        return float(self.cells.duplicated([*self.time, *keys]).mean()) if len(self.cells) else 0

    def first(self) -> list[int]:
        text = {at: self.contents[at] for at in self.text}
        keys = [at for at, one in text.items() if one.repeats > 0 and not one.dated]
        if self.young:  # nothing has had the time to repeat
            keys = [at for at in text if self._is_a_label(at)]
        keys = [at for at in keys if not text[at].constant] or keys[:1]
        if self.young or self.clashes([]):
            return keys
        alone = len(text) == 1 or [at for at in text if not text[at].constant] == keys
        return keys if alone and len(keys) == 1 and text[keys[0]].repeats >= 0.95 else []

    def without_time(self, options: ReadOptions) -> list[int]:
        """Text that seldom repeats is likelier a time that cannot be read."""
        names = [at for at in self.text if not _ID.search(self.table.header[at])]
        if not all(self.contents[at].repeats > 0.8 and self._is_a_label(at) for at in names):
            raise missing(self.table, options, "time")
        return [at for at in names if not self.contents[at].constant]

    def completed(self, keys: list[int], codes: list[int], all_are_labels: bool) -> list[int]:
        """With each further label that splits a series, and each code that tells values apart."""
        found = list(keys)
        for at in (at for at in [*self.text, *codes] if at not in keys):
            own, clashes = self.contents[at], self.clashes(found)
            if own.dated or own.repeats < (0.5 if at in codes or not self.young else 0):
                continue
            if at in codes:
                whole = own.mostly(r"\d{1,6}")
                found += [at] * (whole and clashes > 0.2 and self.clashes([*found, at]) < 0.01)
                continue
            known = all_are_labels or bool(_LABEL.search(plain(self.table.header[at])))
            distinct = len(self.cells.drop_duplicates(found)) if found else 1
            splits = len(self.cells.drop_duplicates([*found, at])) > distinct
            if (known and splits) or self.clashes([*found, at]) < 0.8 * clashes:
                found.append(at)
        every = sorted([*found, *dict(self.constant(found))], key=self.table.header.__getitem__)
        return keys if found == keys else every

    def constant(self, keys: list[int]) -> list[tuple[int, str]]:
        own = {at: self.contents[at] for at in self.text if at not in keys and self._is_a_label(at)}
        return [(at, one.present.iloc[0]) for at, one in own.items() if one.distinct == 1]

    def _is_a_label(self, at: int) -> bool:
        name, own = self.table.header[at], self.contents[at]
        remark = _REMARK.fullmatch(plain(name)) or meanings(name)[0] & {"text", "time"}
        return own.full and not (remark or own.dated or own.prose)
