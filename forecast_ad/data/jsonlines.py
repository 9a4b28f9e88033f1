"""JSON lines. Numbers are kept as written, so that ids stay text."""

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import Any

from forecast_ad.data.tables import MAX_DEPTH, Chunk, chunk_of
from forecast_ad.errors import InputError

_STRINGS = re.compile(r'"(?:[^"\\]|\\.)*+"?')
_BRACKETS = re.compile(r"[][{}]")
_decode = json.JSONDecoder(parse_int=str, parse_float=str, parse_constant=str).decode
TOO_DEEP = f"JSON nested deeper than the limit of {MAX_DEPTH} levels"


@dataclass
class JsonLines:
    header: list[str]
    named: bool = True
    preamble: int = 0

    def split(self, block: bytes, line: int, wanted: Sequence[int], final: bool) -> tuple[Chunk, int]:
        keys = [self.header[place] for place in wanted]
        records: list[list[str | None]] = []
        numbers: list[int] = []
        bad: dict[int, str] = {}
        for number, text in enumerate(block.decode().split("\n"), line):
            if not text or text.isspace():
                continue
            record = _parse(text)
            if isinstance(record, str):
                bad[len(records)], record = record, {}
            cells = list(map(record.get, keys))
            if "\\u" in text or not all(type(cell) is str for cell in cells):
                cells = list(map(_cell, cells))
            records.append(cells)
            numbers.append(number)
        return chunk_of(records, wanted, numbers, bad), 0


def sniff(head: bytes, name: str) -> JsonLines:
    keys: dict[str, Any] = {}
    for text in head.decode().split("\n", 1000)[:1000]:
        record = _parse(text)
        if isinstance(record, dict):
            keys |= record
        elif record == TOO_DEEP and not keys:
            raise InputError(f"{name} has {TOO_DEEP}.")
    if not keys:
        raise InputError(f"{name} starts like JSON, but no line of it is a JSON object.")
    return JsonLines(list(keys))


def from_array(text: str, name: str) -> bytes:
    """A JSON array of objects, as JSON lines."""
    if _too_deep(text):
        raise InputError(f"{name} has {TOO_DEEP}.")
    try:
        return "".join(json.dumps(record) + "\n" for record in _decode(text)).encode()
    except ValueError as error:
        raise InputError(f"{name} is not valid JSON: {error}.") from None


def _too_deep(text: str) -> bool:
    if text.count("[") + text.count("{") <= MAX_DEPTH:
        return False
    steps = (1 if mark in "[{" else -1 for mark in _BRACKETS.findall(_STRINGS.sub("", text)))
    return any(depth > MAX_DEPTH for depth in accumulate(steps))


def _parse(text: str) -> dict[str, Any] | str:
    """The object on the line, or what is wrong with the line."""
    if _too_deep(text):
        return TOO_DEEP
    try:
        record = _decode(text)
    except ValueError:
        return "not valid JSON"
    return record if isinstance(record, dict) else "not a JSON object"


def _cell(value: Any) -> str | None:
    if isinstance(value, str):
        return value.encode(errors="backslashreplace").decode()  # half a surrogate pair
    return str(value).lower() if isinstance(value, bool) else None
