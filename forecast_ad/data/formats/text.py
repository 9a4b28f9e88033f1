"""Text files of any common encoding and compression, as blocks of UTF-8 lines."""

import bz2
import codecs
import gzip
import io
import logging
import lzma
import re
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import IO, Any

import pyarrow as pa

from forecast_ad.core.errors import InputError
from forecast_ad.data.formats import delimited, documents, envelopes, jsonlines, sections
from forecast_ad.data.formats.encodings import as_utf8, guess_encoding, marked_encoding
from forecast_ad.data.tables import (
    MAX_DOCUMENT,
    MAX_LINE,
    MAX_SWELLING,
    TOO_LONG,
    UNPACKED_FREELY,
    Chunk,
    Table,
    count_lines,
)

BLOCK = 1 << 23
Layout = delimited.Delimited | jsonlines.JsonLines
COMPRESSED: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    **{b"BZh%d" % level: bz2.open for level in range(1, 10)},
    b"\xfd7zXZ": lzma.open,
    b"\x28\xb5\x2f\xfd": lambda path, _: pa.CompressedInputStream(str(path), "zstd"),
}
_BLANK_LINES = 1_500_000  # in a block; a spreadsheet may save all its 1,048,576 rows
_MOVIELENS = re.compile(r"u\.data|u\w\.(base|test)")
_notes = logging.getLogger(__name__)


class Empty(InputError):
    """A file with nothing in it."""


def text_table(source: Path | bytes, name: str, encoding: str | None, plain: bool = False) -> Table:
    """`plain` text is known not to be a JSON document."""
    blocks = partial(_blocks, source, name, encoding)
    with closing(blocks(quiet=False, limit=False)) as first:  # type: ignore[type-var]
        head = next(first, b"")
    if not plain and _is_document(head):
        lines = documents.as_lines(_whole(blocks(limit=False), name), name)
        return text_table(lines + b"\n" * bool(lines), name, None, plain=True)
    _check_lines(head, name)
    if not head.strip():
        raise Empty(f"{name} is empty. It needs rows with a time and a rating or a value.")
    if sections.NETFLIX.match(head):
        return sections.netflix_table(blocks, name)
    layout = layout_of(head, name)
    if isinstance(layout, jsonlines.JsonLines):
        layout.grows = True
    stack, influx = None, layout.header[:3] == ["", "result", "table"]
    if layout.named and layout.preamble and head.startswith(sections.STACKED):
        stack = sections.Stack(name, head.split(b"\n", layout.preamble)[-2].strip())

    def body() -> Iterator[bytes]:
        skip = layout.preamble
        for block in blocks():
            yield after_lines(block, skip)
            skip = 0

    def chunks(wanted: Sequence[int]) -> Iterator[Chunk]:
        line, waiting = layout.preamble + 1, b""
        rows = body()
        if stack:
            above = head[: len(head) - len(after_lines(head, layout.preamble))]
            rows = stack.rows(sections.with_results(rows, above) if influx else rows, line)
        for block in rows:
            block = waiting + block
            chunk, left = layout.split(block, line, wanted, final=len(waiting) > MAX_LINE)
            yield chunk
            waiting = last_lines(block, left)
            line += count_lines(block) - left
        if waiting:
            yield layout.split(waiting, line, wanted, final=True)[0]

    colons = getattr(layout, "delimiter", None) == "::"
    user_first = colons or bool(_MOVIELENS.match(Path(name).name))
    return Table(name, layout.header, chunks, layout.named, user_first)


def _is_document(head: bytes) -> bool:
    """JSON that holds lists of records, as opposed to one record on each line."""
    if re.match(rb"\s*\[\s*[\[{\]]|\s*\{\s*\n", head):
        return True
    if not re.match(rb'\s*\{\s*"', head) or envelopes.wraps(head):
        return False
    first, _, rest = head.strip().partition(b"\n")
    if rest:
        end = first.rstrip()[-1:]
        if end == b"}":
            return documents.is_a_page(jsonlines.parse(first.decode().strip()))
        return end == b"[" or not rest.lstrip().startswith(b'{"')
    return len(first) > MAX_LINE or documents.holds_records(jsonlines.parse(first.decode()))


def _whole(blocks: Iterator[bytes], name: str) -> str:
    text = bytearray()
    for block in blocks:
        text += block
        if len(text) > MAX_DOCUMENT:
            raise InputError(
                f"{name} is one JSON document of over {MAX_DOCUMENT:,} bytes. "
                "Write it as JSON lines."
            )
    return text.decode()


def layout_of(head: bytes, name: str) -> Layout:
    if head[:4096].count(b"\0") > len(head[:4096]) / 500:  # a stray one may sit in a review
        raise InputError(f"{name} is not text. Give CSV, JSON lines, Parquet or xlsx.")
    is_json = re.search(rb'^\s*\{\s*"', head[:4096], re.MULTILINE) and b"{" in head.lstrip()[:1]
    if is_json or name.endswith((".jsonl", ".ndjson")):
        return (envelopes if envelopes.wraps(head) else jsonlines).sniff(head, name)
    return delimited.sniff(head, name)


def after_lines(block: bytes, count: int) -> bytes:
    return block.split(b"\n", count)[-1]


def last_lines(block: bytes, count: int) -> bytes:
    return b"\n".join(block.rsplit(b"\n", count + 1)[-count - 1 :]) if count else b""


def _open(source: Path | bytes) -> IO[bytes]:
    if isinstance(source, bytes):
        return io.BytesIO(source)
    with source.open("rb") as file:
        magic = file.read(6)
    opener = next((use for mark, use in COMPRESSED.items() if magic.startswith(mark)), open)
    return opener(source, "rb")


def _blocks(
    source: Path | bytes, name: str, encoding: str | None, quiet: bool = True, limit: bool = True
) -> Iterator[bytes]:
    try:
        with _open(source) as file:
            data = file.read(BLOCK)
            encoding = encoding or marked_encoding(data)
            decoder = codecs.getincrementaldecoder(encoding)() if encoding else None
            bare_returns = b"\r" in data and b"\n" not in data
            rest, start, size, guess = b"", True, 0, ""
            while data:
                data = decoder.decode(data).encode() if decoder else data
                data = rest + (data.removeprefix(codecs.BOM_UTF8) if start else data)
                data = data.replace(b"\r", b"\n") if bare_returns else data
                size += len(data)
                _check_size(source, size, data, name)
                if limit:
                    _check_lines(data, name)
                following = file.read(BLOCK)

                if not following and not data.endswith(b"\n"):
                    data += b"\n"
                end = data.rfind(b"\n") + 1
                if not end and not limit:  # a document on one line; cut it between characters
                    end = len(data.rstrip(bytes(range(128, 256))))
                block, rest, start = data[:end], data[end:], False
                guess = guess or guess_encoding(block)
                decoded = as_utf8(block, guess)
                if not quiet and decoded is not block:
                    read = guess or "Windows-1252"
                    _notes.warning(f"{name} is not UTF-8; read as {read} (see --encoding).")
                yield decoded
                data = following
    except LookupError:
        raise InputError(f"Unknown encoding {encoding!r}.") from None
    except UnicodeError as error:
        raise InputError(f"{name} is not {encoding}: {error}. Set --encoding.") from None
    except (EOFError, gzip.BadGzipFile, lzma.LZMAError, zlib.error, OSError) as error:
        if getattr(error, "errno", None):
            raise

        raise InputError(f"{name} is cut short or damaged: {error}.") from None


def _check_size(source: Path | bytes, size: int, data: bytes, name: str) -> None:
    middle = data[len(data) // 2 : len(data) // 2 + 4096]
    if not middle.strip(b" \t\r\n,;") and count_lines(data) > _BLANK_LINES:
        raise InputError(f"{name} has millions of blank lines in a row, which no export has.")
    packed = len(source) if isinstance(source, bytes) else source.stat().st_size
    if size > UNPACKED_FREELY + MAX_SWELLING * packed:
        raise InputError(f"{name} unpacks to over {MAX_SWELLING} times its size. Unpack it first.")


def _check_lines(data: bytes, name: str) -> None:
    start = 0
    while len(data) - start > MAX_LINE:
        start = data.rfind(b"\n", start, start + MAX_LINE + 1) + 1
        if not start:
            raise InputError(f"{name} has {TOO_LONG}.")
