"""Who may open the files that are written."""

import os
import stat
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

_sources: ContextVar[tuple[os.stat_result, ...]] = ContextVar("sources", default=())


@contextmanager
def no_more_open_than(paths: Iterable[Path]) -> Iterator[None]:
    """Meanwhile, a new file can be read only by those who can read all these files."""
    token = _sources.set((*_sources.get(), *(path.stat() for path in paths if path.is_file())))
    try:
        yield
    finally:
        _sources.reset(token)


def set_permissions(draft: Path, path: Path, changed_in_place: bool = False) -> None:
    """Gives a draft the owner, group and mode of the file at `path`, which it will replace.

    A new file gets the group of a folder that its group shares. If it will be `changed_in_place`,
    those who can read it and write to the folder can also write to it.
    """
    if path.exists():
        earlier = path.stat()
        _give(draft, earlier.st_uid, -1)
        same_group = _give(draft, -1, earlier.st_gid)
        _set_mode(draft, earlier.st_mode if same_group else _without_group(earlier.st_mode))
        return
    folder, mode = path.parent.stat(), draft.stat().st_mode
    # A folder such as /tmp can be written to by all, and is shared by none.
    writers = 0 if folder.st_mode & stat.S_ISVTX else folder.st_mode & (stat.S_IWGRP | stat.S_IWOTH)
    if writers & stat.S_IWGRP:
        _give(draft, -1, folder.st_gid)
    for source in _sources.get():
        if not source.st_mode & stat.S_IROTH:
            mode &= ~stat.S_IRWXO
            if not source.st_mode & stat.S_IRGRP or source.st_gid != draft.stat().st_gid:
                mode &= ~stat.S_IRWXG
    if changed_in_place:
        mode |= writers & (mode & (stat.S_IRGRP | stat.S_IROTH)) >> 1
    _set_mode(draft, mode)


def _without_group(mode: int) -> int:
    """The mode in which the group has what others have."""
    return mode & ~stat.S_IRWXG | (mode & stat.S_IRWXO) << 3


def _give(path: Path, owner: int, group: int) -> bool:
    """Whether the system allowed it."""
    with suppress(OSError, AttributeError):  # Windows has no chown
        os.chown(path, owner, group)
        return True
    return False


def _set_mode(path: Path, mode: int) -> None:
    with suppress(OSError):  # some file systems have no modes
        path.chmod(stat.S_IMODE(mode))
