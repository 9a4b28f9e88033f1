"""A JSON document as records: a metric service's answer, or the lists that look most like a log."""

import json
import logging
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

from forecast_ad.core.errors import InputError
from forecast_ad.data.cells.spellings import hints_at, meanings, role_of
from forecast_ad.data.formats.jsonlines import DECODER, TOO_DEEP, flattened, too_deep
from forecast_ad.data.formats.services import Record, answer
from forecast_ad.data.tables import MAX_LINE

Place = tuple[str | None, ...]
"""The keys that lead to a list. None stands for any record of a list on the way."""
_SPACE = re.compile(r"\s*")
_TIME = re.compile(r"\d{4}[-/]\d\d.*|\d\d?[-/.]\d\d?[-/.]\d{4}.*|(1\d{9}(\d{3})*|20\d{6})(\.\d+)?")
_COUNTRY = re.compile(r"(?i)[a-z]{2}([-_][a-z]{2})?")
_PART = re.compile(
    r"(?i)(page|batch|part|chunk)?[\W_]*\d\d?|(page|batch|part|chunk)[\W_]*\d+|20\d\d|\w+[\W_]stars?"
    r"|positive|negative|neutral|critical|train|test|(\w+_)?(recent|newest|top|helpful|relevant)"
)
_LISTS = ("reviews", "ratings", "data", "results")
_NAMES = ("expression", "name", "label", "metric", "title", "id", "asin", "sku")
_notes = logging.getLogger(__name__)


def as_lines(text: str, name: str) -> bytes:
    if too_deep(text):
        raise InputError(f"{name} has {TOO_DEEP}.")
    values, end = [], 0
    while (end := _SPACE.match(text, end).end()) < len(text):  # type: ignore[union-attr]
        try:
            value, end = DECODER.raw_decode(text, end)
        except ValueError as error:
            raise InputError(f"{name} is not valid JSON: {error}.") from None
        values.append(value)
    document = values[0] if len(values) == 1 else values
    records = answer(document) or _records(document, name)
    lines = [json.dumps(record, ensure_ascii=False) + "\n" for record in records]
    if max(map(len, lines), default=0) > MAX_LINE:
        raise InputError(f"{name} has a record longer than the limit of {MAX_LINE:,} bytes.")
    return "".join(lines).encode(errors="backslashreplace")


def holds_records(document: Any) -> bool:
    """Whether a lone object is a document rather than one row."""
    if not isinstance(document, dict):
        return False
    return bool(_table(document)) or any(
        (isinstance(one, list) and any(isinstance(x, dict | list) for x in one))
        or holds_records(one)
        for one in document.values()
    )


def is_a_page(line: Any) -> bool:
    """Whether one of several lines is no review itself, but holds a list of them."""
    if not isinstance(line, dict) or _fitness([line]) == 2:
        return False
    return any(_fitness(records) == 2 for _, records in _lists(line, (), {}))


def _records(document: Any, name: str) -> list[Record]:
    """Those of all lists that are like the fittest one, with the keys that tell the lists apart."""
    lists = defaultdict[Place, list[Record]](list)
    for place, records in _lists(document, (), {}):
        lists[place] += records
    shapes = {
        place: (len(place), _fitness(own), frozenset(own[0]), None in place)
        for place, own in lists.items()
    }
    sizes = Counter[tuple]()
    for place, shape in shapes.items():
        within = None in place and str(place[-1]).lower() not in _LISTS
        sizes[shape] += len(lists[place]) * bool(shape[1] or not within)
    if not sizes:
        return []
    depth, fitness, keys, nested = max(sizes, key=lambda shape: (shape[1], sizes[shape]))
    used = [
        place
        for place, shape in shapes.items()
        if (shape[0], shape[1], shape[3]) == (depth, fitness, nested)
        if 2 * len(shape[2] & keys) >= min(len(shape[2]), len(keys))
    ]
    _note_unused(lists, used, name)
    labels = _labels(used, keys, [record for place in used for record in lists[place]])
    return [
        own | record for place, own in zip(used, labels, strict=True) for record in lists[place]
    ]


def _lists(node: Any, place: Place, owner: Record) -> Iterator[tuple[Place, list[Record]]]:
    """Each list of records. Those in a list of products get their product's names."""
    if isinstance(node, dict):
        if records := _table(node):
            yield place, [owner | one for one in records]
        for key, one in node.items():
            if isinstance(one, dict | list) and not (records and key == "data"):
                yield from _lists(one, (*place, key), owner)
    elif not isinstance(node, list) or not node:
        return
    elif all(isinstance(one, list) and len(one) == 2 and _is_time(one[0]) for one in node):
        named = {"series": _series(owner)} if owner else {}
        yield place, [named | {"timestamp": time, "value": value} for time, value in node]
    else:
        if records := [one for one in node if isinstance(one, dict)]:
            yield place, [owner | one for one in records] if owner else records
        for one in node:
            if isinstance(one, list):
                yield from _lists(one, place, owner)
            elif isinstance(one, dict) and _has_lists(one):
                yield from _lists(one, (*place, None), owner | _names(one))


def _has_lists(record: Record) -> bool:
    return any(
        type(one) is list or (type(one) is dict and _has_lists(one)) for one in record.values()
    )


def _table(node: Record) -> list[Record]:
    """The records of an object that is columns of equal length, or records under their keys."""
    parts = list(node.values())
    if isinstance(names := node.get("columns"), list) and isinstance(node.get("data"), list):
        lines = (line for line in node["data"] if isinstance(line, list))  # pandas' "split"
        return [dict(zip(map(str, names), line, strict=False)) for line in lines]
    if len(parts) < 2 or len(set(map(type, parts))) > 1 or not isinstance(parts[0], list | dict):
        return []
    if len(first := parts[0]) < 2:
        return []
    if isinstance(first, list):
        if len(set(map(len, parts))) > 1 or all(isinstance(one[0], dict | list) for one in parts):
            return []
        return [dict(zip(node, line, strict=True)) for line in zip(*parts, strict=True)]
    if any(len(one.keys() & first.keys()) <= len(first) / 2 for one in parts):
        return []
    if all(row.isdecimal() or _is_time(row) for row in first):  # pandas' default: column by column
        node = {row: {key: one.get(row) for key, one in node.items()} for row in first}
    timed = all(map(_is_time, node)) and "time" not in _roles(next(iter(node.values())))
    return [{"timestamp": key} | one if timed else one for key, one in node.items()]


def _is_time(cell: Any) -> bool:
    return isinstance(cell, str) and bool(_TIME.fullmatch(cell))


def _roles(keys: Iterable[str]) -> set[str]:
    names = {part for key in keys for part in (key, *key.split(".")[-2:])}
    return set().union(*map(hints_at, names))


def _fitness(records: list[Record]) -> int:
    """2 for ratings, 1 for other values over time, and else 0."""
    roles = _roles(flattened(records[0]))
    return ("time" in roles) * (2 if "rating" in roles else "value" in roles)


def _names_an_item(key: str) -> bool:
    about = meanings(key)[0]
    named = "item" in about and about <= {"item", "id", "name", "title", "holder"}
    return named or role_of(key) in ("item", "series")


def _names(record: Record) -> Record:
    return {
        key if _names_an_item(key) or role_of(key) == "user" else f"item.{key}": one
        for key, one in record.items()
        if isinstance(one, str)
        if key.lower() in _NAMES or _names_an_item(key) or role_of(key) == "user"
    }


def _series(owner: Record) -> str:
    return next(
        (owner[key] for one in _NAMES if (key := f"item.{one}") in owner), "/".join(owner.values())
    )


def _labels(places: list[Place], keys: frozenset[str], records: list[Record]) -> list[Record]:
    """The keys that differ between the lists are days, countries, mere parts, or else items."""
    labels: list[Record] = [{} for _ in places]
    item_keys = list(filter(_names_an_item, keys))
    for level in zip(*places, strict=True):
        if len(names := {str(one) for one in level}) == 1:
            continue
        if all(map(_is_time, names)):
            column = "" if "time" in _roles(keys) else "date"
        elif all(map(_PART.fullmatch, names)) or not names.isdisjoint(_LISTS):
            column = ""
        elif "value" in keys:
            column = "series" if "series" not in keys else "group"
        elif all(map(_COUNTRY.fullmatch, names)):
            column = "country"
        else:
            finest = max(
                (len({str(record.get(key)) for record in records}) for key in item_keys), default=0
            )
            column = "group" if finest >= len(names) else "item"
        for own, key in zip(labels, level, strict=True) if column else ():
            own[column] = f"{own[column]}/{key}" if column in own else key
    return labels


def _note_unused(lists: dict[Place, list[Record]], used: list[Place], name: str) -> None:
    """The lists inside the used records are columns, and are noted as those."""
    around = {place[:depth] for place in used for depth in range(len(place) + 1)}
    inside, unused = set(used), Counter[str]()
    for place, records in lists.items():
        if place not in around and place[: len(used[0])] not in inside:
            unused[next((key for key in reversed(place) if key), "")] += len(records)
    if unused:
        listed = ", ".join(f"{size:,} under {key[:50]!r}" for key, size in unused.most_common(10))
        _notes.warning(f"Left out records of another kind in {name}: {listed}.")
