"""JSON lines. Numbers are kept as written, so that ids stay text."""

import json
import logging
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import accumulate
from typing import Any

import numpy as np
import pyarrow as pa

from forecast_ad.core.errors import InputError
from forecast_ad.data.cells.spellings import hints_at
from forecast_ad.data.tables import MAX_COLUMNS, MAX_DEPTH, Chunk, written

_STRINGS = re.compile(r'"(?:[^"\\]|\\.)*+"?')
_BRACKETS = re.compile(r"[][{}]")
DECODER = json.JSONDecoder(parse_int=str, parse_float=written, parse_constant=lambda _: None)
TOO_DEEP = f"JSON nested deeper than the limit of {MAX_DEPTH} levels"
_NOTED = 10
_notes = logging.getLogger(__name__)


@dataclass
class JsonLines:
    header: list[str]
    named: bool = True
    preamble: int = 0
    nested: bool = False
    grows: bool = False
    """Whether a later key that hints at a role joins the header. Its reader then starts again."""
    _late: set[str] = field(default_factory=set)

    def split(
        self, block: bytes, line: int, wanted: Sequence[int], final: bool
    ) -> tuple[Chunk, int]:
        lines = [
            (at, text)
            for at, text in enumerate(map(str.strip, block.decode().split("\n")), line)
            if text
        ]
        return self._chunk([parse(text) for _, text in lines], [at for at, _ in lines], wanted), 0

    def _chunk(
        self, records: list[dict[str, Any] | str], lines: list[int], wanted: Sequence[int]
    ) -> Chunk:
        bad = {at: record for at, record in enumerate(records) if isinstance(record, str)}
        objects = [record if isinstance(record, dict) else {} for record in records]
        if self.nested:
            objects = list(map(flattened, objects))
        late = set().union(*objects).difference(self.header, self._late)
        if late and self.grows:
            keys = set().union(*map(flattened, objects)).difference(self.header)
            telling = sorted(filter(_hints_at_a_role, _leaves(keys, self.header)))
            self.header += telling[: MAX_COLUMNS - len(self.header)]
            self.nested |= not late.issuperset(telling)
            late -= {*telling, *(key.partition(".")[0] for key in telling)}
        self._note_late(late)
        cells = {at: _column([one.get(self.header[at]) for one in objects]) for at in wanted}
        return Chunk(cells, np.array(lines, np.int64), bad)

    def _note_late(self, keys: set[str]) -> None:
        for key in _leaves(sorted(keys), self.header)[: _NOTED - len(self._late)]:
            self._late.add(key)
            _notes.warning(f"Left out the key {key[:50]!r}, which the first lines do not have.")


def _hints_at_a_role(key: str) -> bool:
    return any(map(hints_at, [key, *key.split(".")]))


def sniff(head: bytes, name: str) -> JsonLines:
    return layout(map(parse, map(str.strip, head.decode().split("\n", 1000)[:1000])), name)


def layout(records: Iterable[dict[str, Any] | str], name: str) -> JsonLines:
    keys: dict[str, Any] = {}
    nested, lists = False, set[str]()
    for record in records:
        if isinstance(record, dict):
            keys |= (flat := flattened(record))
            nested |= flat.keys() != record.keys()
            lists |= {
                key for key, one in flat.items() if type(one) is list and dict in map(type, one)
            }
        elif record == TOO_DEEP and not keys:
            raise InputError(f"{name} has {TOO_DEEP}.")
    if not keys:
        raise InputError(f"{name} starts like JSON, but no line of it is a JSON object.")
    if lists:
        listed = ", ".join(repr(key[:50]) for key in sorted(lists)[:_NOTED])
        _notes.warning(f"Left out the lists of records under {listed}.")
    return JsonLines(_leaves(keys, keys), nested=nested)


def _leaves(keys: Iterable[str], known: Iterable[str]) -> list[str]:
    """Without the inner objects, which show as keys of their own where they are null."""
    inner = {key.rpartition(".")[0] for key in known}
    return [key for key in keys if key not in inner or "." not in key]


def too_deep(text: str) -> bool:
    if len(text) <= MAX_DEPTH or text.count("[") + text.count("{") <= MAX_DEPTH:
        return False
    steps = (1 if mark in "[{" else -1 for mark in _BRACKETS.findall(_STRINGS.sub("", text)))
    return any(depth > MAX_DEPTH for depth in accumulate(steps))


def parse(text: str) -> dict[str, Any] | str:
    """The object on the line, or what is wrong with the line."""
    if too_deep(text):
        return TOO_DEEP
    try:
        record, end = DECODER.raw_decode(text)
    except ValueError:
        return "not valid JSON"
    if end < len(text):
        return "not valid JSON"
    return record if isinstance(record, dict) else "not a JSON object"


def flattened(record: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """With the fields of inner objects under dotted keys."""
    found: dict[str, Any] = {}
    for key, value in record.items():
        if isinstance(value, list) and value and all(map(_is_wrapper, value)):
            value = {name: inner for one in reversed(value) for name, inner in one.items()}
        if isinstance(value, dict):
            found |= flattened(value, f"{prefix}{key}.")
        else:
            found[prefix + key] = value
    return found


def _is_wrapper(value: Any) -> bool:
    """Whether it only names an inner object, so that a list of such is like one object."""
    return isinstance(value, dict) and [type(one) for one in value.values()] == [dict]


def _column(values: list[Any]) -> pa.Array:
    try:
        return pa.array(values, pa.string())
    except (pa.ArrowException, UnicodeError):
        return pa.array(map(_cell, values), pa.string())


def _cell(value: Any) -> str | None:
    if isinstance(value, str):
        return value.encode(errors="backslashreplace").decode()  # half a surrogate pair
    return str(value).lower() if isinstance(value, bool) else None
