"""Text in sections: the stacked tables of Google Analytics and InfluxDB, and Netflix's items."""

import logging
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from forecast_ad.data.formats import delimited
from forecast_ad.data.tables import Chunk, Table, count_lines

NETFLIX = re.compile(rb"\d+:\r?\n\d+,\d,")
STACKED = (b"#", b",result,table,")
"""How a file of stacked tables starts."""
_HEADING = re.compile(rb"\n\r?\n(?:#.*\n(?:\r?\n)*+)*+(.+)(?=\n)")
_DEFAULT = re.compile(rb"(?m)^#default,([^,\n]*)")
_notes = logging.getLogger(__name__)


@dataclass
class Stack:
    """Tables below one another, each after a blank line and perhaps some comments."""

    name: str
    header: bytes
    _noted: bool = False

    def rows(self, blocks: Iterator[bytes], line: int) -> Iterator[bytes]:
        """The blocks with each further heading blanked, up to a table with another header."""
        for block in blocks:
            parts, done = [], 0
            for found in _HEADING.finditer(block):
                if found[1].strip() == self.header:
                    parts += [block[done : found.start()], b"\n" * count_lines(found[0])]
                    done = found.end()
                elif self._is_heading(found):
                    self._note(line + count_lines(block[: found.start(1)]))
                    yield b"".join([*parts, block[done : found.start() + 1]])
                    return
            yield b"".join([*parts, block[done:]])
            line += count_lines(block)

    def _is_heading(self, found: re.Match[bytes]) -> bool:
        first = found[0].lstrip()
        return first.startswith(STACKED) and not re.search(
            rb'(^|[,;\t])"?\d+\b(?! ?[a-z])', found[1]
        )

    def _note(self, line: int) -> None:
        if not self._noted:
            _notes.warning(
                f"Left out {self.name} from line {line:,} on, where a table with other columns "
                "starts. To read that, save it as a file of its own."
            )
        self._noted = True


def with_results(blocks: Iterator[bytes], head: bytes) -> Iterator[bytes]:
    """InfluxDB names the result of a table's rows once, in the `#default` line above them."""
    name = (_DEFAULT.findall(head) or [b""])[-1]
    for block in blocks:
        parts = _DEFAULT.split(block)
        for at, part in enumerate(parts):
            name = part if at % 2 else name
            filled = part.replace(b"\n,,", b"\n," + name + b",")
            if not at and part.startswith(b",,"):
                filled = b"," + name + filled[1:]
            parts[at] = b"#default," + part if at % 2 else filled
        yield b"".join(parts)


def netflix_table(blocks: Callable[[], Iterator[bytes]], name: str) -> Table:
    """A line such as `77:` names the item of the lines below it."""
    layout = delimited.Delimited(",", ["item", "user", "rating", "date"], True, 0)

    def chunks(wanted: Sequence[int]) -> Iterator[Chunk]:
        line, item = 1, b""
        for block in blocks():
            for at, part in enumerate(re.split(rb"(?m)^(\d+):\r?\n", block)):
                if at % 2:
                    item, line = part + b",", line + 1
                elif part:
                    yield layout.split(re.sub(rb"(?m)^(?=\S)", item, part), line, wanted, True)[0]
                    line += count_lines(part)

    return Table(name, layout.header, chunks)
