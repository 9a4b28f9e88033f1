"""A queue's messages as JSON, each inside an object that gives its partition and offset.

The consumer pastes a message in as it is. So it may span lines, be empty, or be no JSON at all.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from forecast_ad.data.formats import jsonlines
from forecast_ad.data.tables import Chunk

TOMBSTONE = "a tombstone"
_OPENS = re.compile(r'\{\s*"(?:partition|offset|topic)"\s*:')
_ENVELOPE = re.compile(
    r'(\{(?:\s*"(?:partition|offset|topic|key)"\s*:[^,{}]*,)+)\s*"[^"]*"\s*:(.*)'
)
_NOTHING = re.compile(r"\s*(null|NULL)?\s*\}")

_Message = tuple[int, dict[str, Any] | str, str]
"""Its first line, its fields or why it has none, and what is wrong with its payload."""


@dataclass
class Envelopes(jsonlines.JsonLines):
    def split(
        self, block: bytes, line: int, wanted: Sequence[int], final: bool
    ) -> tuple[Chunk, int]:
        messages, left = _messages(block, final)
        chunk = self._chunk(
            [one[1] for one in messages], [line + one[0] for one in messages], wanted
        )
        chunk.problems |= {at: fault for at, (*_, fault) in enumerate(messages) if fault}
        return chunk, left


def wraps(head: bytes) -> bool:
    found = _ENVELOPE.match(head[:300].decode(errors="replace").lstrip())
    return bool(found and '"offset"' in found[1] and '"partition"' in found[1])


def sniff(head: bytes, name: str) -> Envelopes:
    first = b"".join(head.splitlines(keepends=True)[:1000])
    return Envelopes(**vars(jsonlines.layout((one[1] for one in _messages(first, True)[0]), name)))


def _messages(block: bytes, final: bool) -> tuple[list[_Message], int]:
    """Also how many last lines are a message that may yet go on."""
    lines, found, at = block.decode().split("\n")[:-1], list[_Message](), 0
    while at < len(lines):
        start, at = at, at + 1
        if not (text := lines[start].strip()):
            continue
        record = jsonlines.parse(text)
        if isinstance(record, str) and _OPENS.match(text):
            while at < len(lines) and not _OPENS.match(lines[at]):
                at += 1
            record = jsonlines.parse(text := " ".join(lines[start:at]).strip())
        parts = _ENVELOPE.match(text) if isinstance(record, str) or text[-5:] == "null}" else None
        empty = bool(parts and _NOTHING.fullmatch(parts[2]))
        if isinstance(record, str) and parts and not empty and at == len(lines) and not final:
            return found, at - start
        fault = TOMBSTONE if empty else record if isinstance(record, str) else ""
        found.append(
            (start, jsonlines.parse(parts[1][:-1] + "}") if parts and fault else record, fault)
        )
    return found, 0
