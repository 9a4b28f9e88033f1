"""Which encoding a text has, and its bytes as UTF-8."""

import codecs
import re

import pyarrow as pa

_WINDOWS = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)
}
_SCRIPTS = [
    "gb18030", "big5hkscs", "cp932", "euc_jis_2004", "cp949",
    "cp1251", "koi8-r", "cp1253", "cp1255", "cp1256", "cp874",
]  # fmt: skip
_SAMPLE = 1 << 17  # bytes


def as_utf8(block: bytes, encoding: str = "") -> bytes:
    """Without an encoding, the bytes that are not UTF-8 are read as Windows-1252."""
    if _is_utf8(block):
        return block
    if encoding:
        return block.decode(encoding, "replace").encode()
    return block.decode(errors="surrogateescape").translate(_WINDOWS).encode()


def guess_encoding(block: bytes) -> str:
    """That of a script other than Latin, whose letters come in runs of high bytes; or ""."""
    if _is_utf8(block):
        return ""
    lines = b"\n".join(line for line in block.split(b"\n") if not _is_utf8(line))[:_SAMPLE]
    high = len(re.findall(rb"[\x80-\xff]", lines))
    runs = re.findall(rb"(?:[\x80-\xff][\x40-\x7e]?){3,}|[\x80-\xff]{2}", lines)
    stray = len(re.findall("[\udc80-\udcff]", lines.decode(errors="surrogateescape")))
    if min(len(re.findall(rb"[\x80-\xff]", b"".join(runs))) / 0.8, stray / 0.3) < high:
        return ""
    import chardet

    found = chardet.detect(lines, include_encodings=[*_SCRIPTS, "cp1252"])["encoding"]
    return found if found and codecs.lookup(found).name != "cp1252" else ""


def marked_encoding(start: bytes) -> str | None:
    if start[:4] in (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE):
        return "utf-32"
    if start[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE):
        return "utf-16"
    if len(start) >= 4 and all(start[0:4:2]) and not any(start[1:4:2]):
        return "utf-16-le"
    if len(start) >= 4 and all(start[1:4:2]) and not any(start[0:4:2]):
        return "utf-16-be"
    return None


def _is_utf8(block: bytes) -> bool:
    try:
        return block.isascii() or bool(pa.array([block], pa.large_binary()).cast(pa.large_string()))
    except pa.ArrowInvalid:
        return False
