"""SQLite files, which several processes and users may share."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from forecast_ad.core.errors import InputError
from forecast_ad.data.writers.files import drafted, locked
from forecast_ad.data.writers.permissions import set_permissions

UNSAVED = "Nothing was saved. "
_WAIT = 600  # seconds, for another process's transaction


@contextmanager
def transaction(path: Path, write: bool = False) -> Iterator[sqlite3.Connection]:
    """Sees one state of an existing database, and changes all or nothing."""
    try:
        address = f"{path.absolute().as_uri()}?mode=rw"
        connection = sqlite3.connect(address, _WAIT, isolation_level=None, uri=True)
        with closing(connection):
            connection.execute("BEGIN IMMEDIATE" if write else "BEGIN")
            yield connection
            connection.execute("COMMIT")
    except sqlite3.OperationalError as error:
        outcome = f"{UNSAVED}Cannot write to" if write else "Cannot read"
        raise OSError(f"{outcome} {path}: {error}.") from None
    except sqlite3.DatabaseError as error:
        raise InputError(f"{path} is damaged: {error}. Restore it from a backup.") from None


@contextmanager
def creating(path: Path, schema: str) -> Iterator[sqlite3.Connection | None]:
    """Gives a new database to fill, which then appears whole; or None if there is one."""
    if path.exists():
        yield None
        return
    with locked(path.with_name(".lock")), drafted(path) as draft:
        if path.exists():
            yield None
            return
        draft.touch()
        with transaction(draft, write=True) as database:
            for statement in schema.split(";"):
                database.execute(statement)
            yield database
        set_permissions(draft, path, changed_in_place=True)
        draft.replace(path)


def compact(path: Path) -> None:
    """Writes the database anew in its own file, so that nothing that was deleted stays in it."""
    try:
        with closing(sqlite3.connect(path, _WAIT)) as connection:
            connection.execute("VACUUM")
    except sqlite3.Error as error:
        raise OSError(f"Cannot clear the free space in {path}: {error}.") from None
