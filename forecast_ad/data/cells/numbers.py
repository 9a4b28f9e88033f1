"""Cells to numbers and labels."""

import re
from collections.abc import Callable, Iterable

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from forecast_ad.core.errors import InputError

_WORDS = {
    **dict.fromkeys(
        ["true", "yes", "y", "up", "thumbs up", "like", "liked", "recommended", "👍"], "1"
    ),
    **dict.fromkeys(
        ["false", "no", "n", "down", "thumbs down", "dislike", "disliked", "not recommended", "👎"],
        "0",
    ),
}
_LABEL_WORDS = {
    **dict.fromkeys(["fake", "attack", "anomaly", "spam", "fraud"], "1"),
    **dict.fromkeys(["genuine", "honest", "real", "normal", "ok", "clean"], "0"),
}
_DECORATION = r"^'|^[$€£]|\s*(%|[$€£]|stars?|(/|out of)\s*\d+( stars)?)$"
_OUT_OF = r"^\D{0,30}[\d.,]+ ?(?:/|(?i:out of|of|von|sur|de|su|van)) ?(5|10|20|100)(?:[.,]0)?\D*$"
_GROUPING = r"(?<=\d)[ '](?=\d{3})"
_ACCOUNTING = r"^\(([\d.,]+)\)$|^([\d.,]+)-$"  # (4) and 4- are both -4
_EITHER = r"[-+]?[1-9]\d{0,2}[.,]\d{3}"
# A dashboard picks the unit cell by cell, so sizes are read in bytes and durations in seconds.
_SIZES = {"B": 1.0, "kB": 1e3} | {
    f"{prefix}{binary}B": float(base**power)
    for power, prefix in enumerate("KMGTP", 1)
    for binary, base in (("", 1000), ("i", 1024))
}
_UNITS = (
    _SIZES
    | {f"{size[:-1]}{rate}": one for size, one in _SIZES.items() for rate in ("B/s", "b/s", "bps")}
    | {"ns": 1e-9, "µs": 1e-6, "μs": 1e-6, "us": 1e-6, "ms": 1e-3, "s": 1, "min": 60, "mins": 60}
    | {"hour": 3600, "hours": 3600, "day": 86_400, "days": 86_400}
    | {"k": 1e3, "K": 1e3, "Mil": 1e6, "Bil": 1e9, "req/s": 1, "ops/s": 1, "°C": 1, "°F": 1}
)
WITH_UNIT = rf"([-+]?\d[\d.,]*) ?({'|'.join(_UNITS)})"

_STARS = {
    "ONE": "1",
    "TWO": "2",
    "THREE": "3",
    "FOUR": "4",
    "FIVE": "5",
    "Positive": "1",
    "Negative": "0",
}
_FIGURE = r"(\d{1,3}(?:[.,]\d\d?)?)"
_PHRASES = [
    re.compile(phrase, re.IGNORECASE)
    for phrase in (
        rf"\d+つ星のうち ?{_FIGURE}",
        # 4 out of 5
        rf"\D{{0,30}}?{_FIGURE}(?:[^\d.,:-]{{1,24}}?)(?:5|10|100)(?:[.,]0)?(?:\D{{1,24}})?",
        rf"(?:rated|rating)\W{{1,3}}{_FIGURE}\D{{0,40}}",
        rf"{_FIGURE}[ -]?(?:star|stern|[eé]toile|estrel|stell|ster|bubble"
        r"|звезд|星|分|점|★|⭐)\D{0,16}",
    )
]


def as_text(cells: pa.Array) -> pd.Series:
    return pd.Series(cells.cast(pa.string()).to_pylist(), dtype=object).fillna("").str.strip()


def distinct_text(cells: pa.Array) -> tuple[pd.Series, np.ndarray]:
    """The different texts, and each cell's place among them, so that each is parsed once."""
    encoded = pc.dictionary_encode(cells.cast(pa.string()).fill_null(""))
    return as_text(encoded.dictionary), encoded.indices.to_numpy()


def parse_numbers(
    cells: pa.Array, decimal: Callable[[], str | None], always_ask: bool = False
) -> np.ndarray:
    """NaN where a cell is not a finite number. `decimal` is asked if a cell has a comma."""
    asks = always_ask and cells.type in (pa.string(), pa.large_string())
    numbers = None if asks else _plain_numbers(cells)
    if numbers is None:
        text, places = distinct_text(cells)
        text = _bare(text)
        if (always_ask or text.str.contains(",").any()) and (mark := decimal()):
            grouping = r"\.(?=\d{3}\b)" if mark == "," else r",(?=\d{3}\b)"
            text = text.str.replace(grouping, "", regex=True).str.replace(mark, ".")
        numbers = pd.to_numeric(text, errors="coerce").to_numpy(float)[places]
    return _finite(numbers)


def _plain_numbers(cells: pa.Array) -> np.ndarray | None:
    """None unless every cell is a number as programs write it."""
    try:
        return cells.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        return None


def _finite(numbers: np.ndarray) -> np.ndarray:
    return np.where(np.isfinite(numbers), numbers + 0.0, np.nan)


def parse_values(
    cells: pa.Array,
    decimal: Callable[[], str | None],
    always_ask: bool,
    with_bytes: Callable[[], bool] = lambda: False,
) -> np.ndarray:
    """As `parse_numbers`, and a number with a unit. Rates in bits are read in bytes if the input
    comes `with_bytes` too."""
    numbers = parse_numbers(cells, decimal, always_ask)
    if (odd := np.isnan(numbers)).any() and "string" in str(cells.type):
        text, places = distinct_text(cells.filter(odd))
        parts = text.str.extract(f"^{WITH_UNIT}$")
        figures = parse_numbers(pa.array(parts[0].fillna(""), pa.string()), decimal, always_ask)
        bits = parts[1].fillna("").str.endswith(("b/s", "bps")).to_numpy(bool)
        if bits.any() and with_bytes():
            figures[bits] /= 8
        numbers[odd] = (figures * parts[1].map(_UNITS).to_numpy(float))[places]
    return numbers


def has_bytes(columns: Iterable[pa.Array]) -> bool:
    return any(as_text(cells.unique()).str.endswith("B/s").any() for cells in columns)


def parse_ratings(
    cells: pa.Array, decimal: Callable[[], str | None], top: Callable[[], float] | None = None
) -> np.ndarray:
    """As `parse_numbers`, and a rating inside a phrase or drawn in stars. One that names its own
    top, as `4/5` does, is converted to the input's largest `top`."""
    if (numbers := _plain_numbers(cells)) is not None or "string" not in str(cells.type):
        return parse_numbers(cells, decimal) if numbers is None else _finite(numbers)
    text, places = distinct_text(cells)
    numbers = parse_numbers(pa.array(text, pa.string()), decimal)
    phrases = np.isnan(numbers)
    numbers[phrases] = pd.to_numeric(text[phrases].map(_in_phrase), errors="coerce")
    if top and (tops := _tops(text)).any():
        numbers[tops > 0] *= np.maximum(top(), tops[tops > 0]) / tops[tops > 0]
    return numbers[places]


def largest_top(columns: Iterable[pa.Array]) -> float:
    return max(float(_tops(as_text(cells.unique())).max(initial=0)) for cells in columns)


def _tops(text: pd.Series) -> np.ndarray:
    """0 where a rating names none."""
    return text.astype(object).str.extract(_OUT_OF)[0].astype(float).fillna(0).to_numpy()


def _in_phrase(text: str) -> str:
    if stars := re.fullmatch(r"([★⭐]{1,10})(½?)☆*", text.replace("\ufe0f", "")):
        return str(len(stars[1]) + len(stars[2]) / 2)
    if bubbles := re.fullmatch(r"(?:ui_bubble_rating )?bubble_(\d)(\d)", text):
        return f"{bubbles[1]}.{bubbles[2]}"
    found = next(filter(None, (phrase.fullmatch(text[:80]) for phrase in _PHRASES)), None)
    return found[1].replace(",", ".") if found else _STARS.get(text, "")


def could_be_grouped(cells: pa.Array) -> bool:
    """Whether a cell such as 1.234 depends on the file's decimal mark."""
    return "string" in str(cells.type) and bool(
        pc.any(pc.match_substring_regex(cells, r"^\s*[-+]?[1-9]\d{0,2}\.\d{3}\s*$")).as_py()
    )


def parse_labels(cells: pa.Array) -> np.ndarray:
    """As `parse_numbers`, with the words that mean something only in a label."""
    text, places = distinct_text(cells)
    text = text.map(lambda cell: _LABEL_WORDS.get(cell.lower(), cell))
    return parse_numbers(pa.array(text, pa.string()), lambda: ".")[places]


def decimal_mark(columns: Iterable[pa.Array]) -> str:
    """The decimal mark that the cells show, or an error if each could be read both ways."""
    votes, example = {".": 0, ",": 0}, ""
    for cells in columns:
        text = _bare(as_text(cells.unique()).str.replace(f"^{WITH_UNIT}$", r"\1", regex=True))
        text = text[text.str.fullmatch(r"[-+]?[\d.,]*[.,]\d+([eE].*)?")]
        either = text.str.fullmatch(_EITHER)
        example = next(iter(text[either & text.str.contains(",")]), example)
        for number in text[~either]:
            last = "," if number.rfind(",") > number.rfind(".") else "."
            votes[last if number.count(last) == 1 else ",."[last == ","]] += 1
        if sum(votes.values()) >= 1000:
            break
    if example and not any(votes.values()):
        raise InputError(
            f"The comma in {example!r} could mark decimals or thousands. "
            "Settle it with --decimal , or --decimal ."
        )
    return max(votes, key=votes.__getitem__)


def undecorated(text: pd.Series) -> pd.Series:
    """Numbers without their units, digit grouping and typographic signs."""
    text = text.astype(object).str.normalize("NFKC").str.lower().str.replace("−", "-")
    text = text.str.replace(_DECORATION, "", regex=True).str.replace(_GROUPING, "", regex=True)
    return text.str.replace(_ACCOUNTING, r"-\1\2", regex=True)


def _bare(text: pd.Series) -> pd.Series:
    return undecorated(text).map(lambda cell: _WORDS.get(cell, cell)).astype(object)
