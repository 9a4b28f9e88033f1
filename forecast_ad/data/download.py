"""Public data sets by name: downloaded once, checked, and kept in the user's cache."""

import hashlib
import http.client
import io
import logging
import os
import urllib.request
import zipfile
from pathlib import Path

from forecast_ad.core import progress
from forecast_ad.core.errors import InputError
from forecast_ad.data.writers.files import write_all

NAME = "movielens-1m"
URL = "https://files.grouplens.org/datasets/movielens/ml-1m.zip"
RATINGS_MD5 = "a89aa3591bc97d6d4e0c89459ff39362"
_FILES = ("README", "movies.dat", "ratings.dat")
_TERMS = (
    "MovieLens 1M is by GroupLens Research. It is for research only: cite it, do not pass it on, "
    "and ask GroupLens before any commercial use. The full terms are in {readme}."
)
_LARGEST = 1 << 27
_notes = logging.getLogger(__name__)


def movielens() -> Path:
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    folder = cache / "forecast-ad" / NAME
    _notes.warning(_TERMS.format(readme=folder / "README"))
    ratings = folder / "ratings.dat"
    if not (ratings.exists() and _is_genuine(ratings.read_bytes())):
        url = os.environ.get("FORECAST_AD_MOVIELENS_URL", URL)
        write_all(folder, _unpack(_fetch(url), url))
    return folder


def _fetch(url: str) -> bytes:
    content = bytearray()
    try:
        with urllib.request.urlopen(url, timeout=30) as response:
            size = int(response.headers.get("Content-Length", 0))
            with progress.task(f"Downloading {NAME}", size or None) as advance:
                while len(content) < _LARGEST and (block := response.read(1 << 16)):
                    content += block
                    advance(len(block))
    except (OSError, http.client.HTTPException) as error:
        raise InputError(
            f"Cannot download {url}: {getattr(error, 'reason', error)}. Try again, or fetch the "
            "zip another way and give its path as DATA."
        ) from None
    if len(content) < size:
        raise InputError(
            f"The download of {url} was cut at {len(content):,} of {size:,} bytes. Try again."
        )
    return bytes(content)


def _unpack(content: bytes, url: str) -> dict[str, bytes]:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            files = {name: archive.read(f"ml-1m/{name}") for name in _FILES}
    except (zipfile.BadZipFile, KeyError) as error:
        raise InputError(f"{url} is not the MovieLens 1M archive: {error}.") from None
    if not _is_genuine(files["ratings.dat"]):
        raise InputError(f"The ratings from {url} have the wrong checksum; nothing was kept.")
    return files


def _is_genuine(ratings: bytes) -> bool:
    return hashlib.md5(ratings, usedforsecurity=False).hexdigest() == RATINGS_MD5
