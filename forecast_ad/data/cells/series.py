"""How a table lays out its series: in a column each, in rows told apart by keys, or both."""

import re
from typing import NamedTuple

from forecast_ad.core.errors import InputError
from forecast_ad.data.cells.choices import advice, missing
from forecast_ad.data.cells.contents import Content, sample
from forecast_ad.data.cells.spellings import DATE_PARTS, plain
from forecast_ad.data.options import ReadOptions
from forecast_ad.data.tables import Table

_INDEX = re.compile(r"|index|indexlevel\d+|unnamed\d*|row|rownumber|rowid")
_ID = re.compile(r"(?i:[\W_]|^)(?i:id)$|[a-z]I[dD]$")
_INFLUX = {"", "result", "table", "_start", "_stop", "_time", "_value"}


class Layout(NamedTuple):
    """As the fields of `Columns`."""

    roles: dict[str, int]
    wide: list[int]
    left_out: list[int]
    keys: list[int]


def lay_out(table: Table, options: ReadOptions, roles: dict[str, int], chosen: bool) -> Layout:
    """`chosen` is whether the user named the column of values."""
    header = table.header
    if {"_time", "_value"} <= set(header) and "item" not in roles:  # InfluxDB: all else is a tag
        tags = [at for at, name in enumerate(header) if name not in _INFLUX]
        return _layout({"time": header.index("_time")}, [header.index("_value")], [], tags)
    free = [
        at
        for at, name in enumerate(header)
        if at not in roles.values() and not _numbers_rows(plain(name), "time" in roles)
    ]
    # Beside `value` and a label, further columns describe that one series, as in Yahoo's A3.
    labelled = "value" in roles and "label" in roles and plain(header[roles["value"]]) != "y"
    if chosen or not free or labelled or ("value" in roles and "item" in roles):
        if "value" not in roles:
            raise missing(table, options, "value")
        return Layout(roles, [], [] if chosen else free, [])

    contents = sample(table, [*free, *([roles["time"]] if "time" in roles else [])])
    free = [at for at in free if contents[at].filled]
    ids = {at for at in free if _ID.search(header[at])}
    numeric = {at for at in free if contents[at].quantity} - ids
    text = [at for at in free if at not in numeric]
    values = sorted(numeric | ({roles["value"]} if "value" in roles else set()))
    if not values:
        raise missing(table, options, "rating")
    if "time" not in roles and set(text) - ids:
        raise missing(table, options, "time")
    keys = []
    if "time" in roles and "item" not in roles:
        repeats = contents[roles["time"]].repeats
        keys = _keys({at: contents[at] for at in text}, times_repeat=repeats > 0)
        if text and not keys and repeats > 0.2:
            raise InputError(
                f"In {table.name} times repeat, and no column tells the series apart. "
                f"Name one, as in {advice(table, options, 'series', text[0])}"
            )
    return _layout(roles, values, [at for at in text if at not in keys], keys)


def _numbers_rows(name: str, timed: bool) -> bool:
    """Whether it is an index, or a part of a time that another column gives whole."""
    return bool(_INDEX.fullmatch(name)) or (timed and DATE_PARTS.get(name, "minute") != "minute")


def _keys(text: dict[int, Content], times_repeat: bool) -> list[int]:
    keys = [at for at, one in text.items() if one.repeats > 0 and not one.dated]
    keys = [at for at in keys if not text[at].constant] or keys[:1]
    if times_repeat:
        return keys
    alone = len(text) == 1 or [at for at in text if not text[at].constant] == keys
    return keys if alone and len(keys) == 1 and text[keys[0]].repeats >= 0.95 else []


def _layout(
    roles: dict[str, int], values: list[int], left_out: list[int], keys: list[int]
) -> Layout:
    roles = {role: at for role, at in roles.items() if role != "value"}
    roles |= {"item": keys[0]} if keys else {}
    if len(values) == 1:
        return Layout(roles | {"value": values[0]}, [], left_out, keys[1:])
    return Layout(roles, values, left_out, keys[1:])
