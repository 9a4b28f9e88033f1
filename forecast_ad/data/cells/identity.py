"""What makes two rows the same review. The reader, `watch`, the history and decisions all ask here.

Rows of one item with the same id are one review, perhaps edited. Without ids, rows with the same
`CONTENT` are one review, where the `mark` stands for the text and the other columns. Of anonymous
rows that is sure only if the mark is odd: two people can write "Good" on the same day.

The keys are part of what a watch's state and a results folder store.
"""

import re
from collections.abc import Iterable
from typing import TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from forecast_ad.core.names import ANONYMOUS, digests, mix
from forecast_ad.core.rows import SECOND, Rows
from forecast_ad.data.cells.contents import Content

Reviews: TypeAlias = Rows | pd.DataFrame
"""With the `CONTENT`, and perhaps the hash of an id as `review`. Items and users are numbers."""
CONTENT = ("time", "item", "user", "value", "mark")
EDITED = "an earlier version of a review"
_LONG, _STOCK = 25, 20  # bytes of a text that no two people write; and stock phrases that are kept
_QUARTER = 900 * SECOND  # a date alone is midnight in some zone
_ROUNDED = r"^(?i:\d\.\d+e\+\d+|nan|null|none|n/?a|-|0)$"  # as a spreadsheet leaves a long id
_OF_THE_EXPORT = re.compile(r"(?i)scrap|crawl|fetch|export|retrieved|^(page|offset|partition)$")
_SERIAL = r"^\d{1,6}$"

# Stores put their own name into every translation, as in "Un utilisateur de Google".
_STORES = "google|amazon|kindle|tripadvisor|aliexpress|flipkart|walmart|etsy|booking\\.com"
_NAMELESS = (
    r"an[oóô]n[iy]+e?m(ous|e|o|a|ni|ní|owy|ny|i)?|аноним(но|ный)?|анонім|ανώνυμος|névtelen|匿名|익명"
    r"|مجهول|אנונימי|ẩn danh|ไม่ระบุชื่อ"
)
_SOMEONE = (
    r"user|customer|member|reviewer|shopper|buyer|guest|travell?er|n[uü]tzer|kund|mitglied"
    r"|utilisat|utiliza|client|membr|miembro|usu[aá]ri|utente|gebruiker|klant|klient|anv[aä]ndare"
    r"|bruk?g?er|käyttäjä|użytkownik|uživatel|používateľ|uporabnik|korisnik|felhasználó|kullan"
    r"|müşteri|pengguna|pelanggan|người dùng|пользовател|користувач|потребител|клиент|покупател"
    r"|χρήστης|مستخدم|عميل|کاربر|משתמש|उपयोगकर्ता|ผู้ใช้|用户|用戶|使用者|客户|买家|ユーザー|カスタマー"
    r"|お客様|사용자|고객"
)
_WORDS = r"[\pL\pM' -]*"
_MASKED = r".*[*\x{ff0a}]{2}.*|.[*\x{ff0a}].?"  # many people share such a name
NOBODY = (
    rf"(?i)^({_WORDS}({_SOMEONE}){_WORDS}({_STORES}){_WORDS}"
    rf"|{_WORDS}({_STORES}){_WORDS}({_SOMEONE}){_WORDS}|{_MASKED}"
    rf"|(\pL+ )?({_NAMELESS})( \pL+|[^\x00-\x{{2fff}}]{{1,4}})?"
    r"|(a |verified )?(guest|customer|buyer|purchaser|reviewer)|\[?deleted\]?|deleted user)$"
)
"""What stores call a reviewer who has no name."""


def stock_phrases(text: Content, time: Content) -> list[str]:
    """Long texts that come at several times, such as a store's words for no review."""
    pairs = pd.DataFrame({"text": text.cells, "time": time.cells}).drop_duplicates()
    counts = pairs["text"][pairs["text"].str.len() >= _LONG // 3].value_counts()
    return counts.index[counts >= 3][:_STOCK].tolist()


def marks(
    time: np.ndarray, text: pa.Array | None, stock: list[str], others: Iterable[pa.Array]
) -> np.ndarray:
    found, telling = np.zeros(len(time), np.uint64), np.zeros(len(time), bool)
    for cells in others:
        found += mix(digests(trimmed(cells)).view(np.uint64))
    if text is not None:
        text = trimmed(text)
        found += digests(text).view(np.uint64)
        size, usual = pc.binary_length(text).to_numpy(), pc.is_in(text, pa.array(stock, text.type))
        telling = (size >= _LONG) & ~usual.to_numpy(zero_copy_only=False)
        telling |= (size > 0) & (time % _QUARTER != 0)
    return (found << np.uint64(2) | np.uint64(2) | telling).view(np.int64)


def review_ids(text: pa.Array) -> tuple[np.ndarray, np.ndarray]:
    """A hash of each id, or 0 for none; and whether it is a number that could recur elsewhere."""
    text = pc.replace_substring_regex(text, r"\.0$", "")  # as pandas writes whole ids beside a gap
    text = pc.if_else(pc.match_substring_regex(text, _ROUNDED), "", text)
    return digests(text), pc.match_substring_regex(text, _SERIAL).to_numpy(zero_copy_only=False)


def review_keys(reviews: Reviews) -> np.ndarray:
    """One number for each review: that of its id, or else that of its content."""
    keys = content_keys(reviews)
    if "review" in reviews:
        return np.where(_bits(reviews, "review") != 0, id_keys(reviews), keys)
    return keys


def id_keys(reviews: Reviews) -> np.ndarray:
    return mix(mix(_bits(reviews, "item")) + _bits(reviews, "review"))


def content_keys(reviews: Reviews) -> np.ndarray:
    plain = plain_keys(reviews)
    if "mark" not in reviews:
        return plain
    mark = _bits(reviews, "mark")
    return np.where(mark != 0, mix(plain + mark), plain)


def plain_keys(reviews: Reviews) -> np.ndarray:
    """The keys of the content without the mark, which a source with fewer columns shares."""
    item, half = _bits(reviews, "item"), np.uint64(32)
    names = (item << half | item >> half) + _bits(reviews, "user") + np.uint64(1)
    timed = mix(mix(names) + _bits(reviews, "time"))
    return mix(timed + np.asarray(reviews["value"]).view(np.uint64))


def counted_through(keys: np.ndarray) -> np.ndarray:
    """Distinct keys, in which the nth of several equal ones is the same in any table."""
    series = pd.Series(keys.view(np.int64))
    return (series + series.groupby(series, sort=False).cumcount()).to_numpy()


def is_sure(reviews: Reviews) -> np.ndarray:
    """Whether another row with the same content is the same review."""
    telling = _bits(reviews, "mark") & np.uint64(1) > 0 if "mark" in reviews else False
    return (np.asarray(reviews["user"]) != ANONYMOUS) | telling


def could_be_copies(rows: Rows) -> np.ndarray:
    """Marks rows with no account, id or time of day. If their texts are equal, then they are either
    one review that was exported again, or a farm's."""
    nameless = (rows["user"] == ANONYMOUS) & (rows.columns.get("review", 0) == 0)
    return nameless & (rows["time"] % _QUARTER == 0) & is_sure(rows)


def _bits(reviews: Reviews, name: str) -> np.ndarray:
    return np.asarray(reviews[name], np.int64).view(np.uint64)


def is_counter(content: Content) -> bool:
    """Whether the column only numbers the rows."""
    first = content.cells[:50].tolist()
    return any(first == [str(n + start) for n in range(len(first))] for start in (0, 1))


def changes_between_exports(name: str) -> bool:
    return bool(_OF_THE_EXPORT.search(name))


def trimmed(cells: pa.Array) -> pa.Array:
    return pc.utf8_trim_whitespace(cells.cast(pa.large_string())).fill_null("")
