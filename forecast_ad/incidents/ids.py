"""Incidents' ids. They depend on the ratings alone, so `detect` and `watch` give the same."""

import hashlib
from collections.abc import Container

from forecast_ad.core.rows import DAY


def incident_id(owner: str, onset: int, rising: bool) -> str:
    """The onset depends on no model and no threshold, so the id outlives a new training."""
    return _hashed(f"{onset} {bool(rising)} {owner}")


def burst_id(owner: str, start: int) -> str:
    """For what raised no alarm."""
    return _hashed(f"day {start // DAY} {owner}")


def silence_id(owner: str, start: int, kind: str) -> str:
    return _hashed(f"{kind} {start} {owner}")


def free_id(wanted: str, start: int, taken: Container[str]) -> str:
    while wanted in taken:
        wanted = _hashed(f"{wanted} {start}")
    return wanted


def _hashed(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:12]
