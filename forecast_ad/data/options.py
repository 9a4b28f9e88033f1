"""What a user can say about a file when the file does not settle it."""

from dataclasses import dataclass
from typing import Literal

from forecast_ad.core.kinds import Kind


@dataclass(frozen=True)
class ReadOptions:
    columns: str | None = None
    """`item=Product,rating=Stars`, or every column's role in order: `user,item,rating,time`."""
    kind: Kind | None = None
    time_format: str | None = None
    """`dmy`, `mdy`, an epoch unit (`s`, `ms`, `us`, `ns`), `excel`, `utc` or a strptime pattern."""
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    timezone: str | None = None
    """Such as Europe/Berlin: the local time of series, and of their times without an offset."""
    query: str | None = None
    """SQL, where the data is a SQLite file or a PostgreSQL URL."""
