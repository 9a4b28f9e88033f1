"""Writing that leaves the earlier file whole if it is interrupted or the disk fills up."""

import os
import re
import shutil
import stat
import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock

from forecast_ad.core.errors import InputError
from forecast_ad.data.writers.permissions import set_permissions

_DRAFT = re.compile(r"\..+\.[0-9a-f]{8}\.draft")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Gives a temporary name to write to, which becomes `path` if all goes well."""
    if path.is_dir():
        raise InputError(f"{path} is a folder; a file name is needed.")
    if path.exists() and not stat.S_ISREG(path.stat().st_mode):
        yield path  # a pipe or a device cannot be replaced
        return
    path = path.resolve()
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        with drafted(path) as draft:
            yield draft
            with draft.open("rb+") as file:
                os.fsync(file.fileno())
            set_permissions(draft, path)
            draft.replace(path)
    except OSError as error:
        if error.errno and not error.filename:  # a failed write does not say which file it was
            error.filename = str(path)
        raise


@contextmanager
def drafted(path: Path) -> Iterator[Path]:
    """A name in a hidden folder beside `path`. The folder is removed by this run, or if that is
    killed, by the next one that writes there."""
    _clear_drafts(path.parent)
    folder = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.draft")
    folder.mkdir(0o700)
    try:
        with FileLock(folder / "lock"):
            yield folder / "draft"
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _clear_drafts(folder: Path) -> None:
    for draft in folder.glob(".*.draft"):
        with suppress(OSError):  # such as the lock of a writer that is alive
            if not _DRAFT.fullmatch(draft.name) or draft.is_symlink():
                continue
            if draft.is_file():
                draft.unlink()
            elif any(draft.iterdir()):  # an empty one is about to be locked
                with FileLock(draft / "lock", timeout=0):
                    shutil.rmtree(draft)


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Waits for whoever else holds the lock of this name."""
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.exists() and not os.access(path, os.W_OK):
        path.unlink()  # a colleague's, made before the folder was shared
    with FileLock(path, mode=0o666):
        yield


def write_all(
    folder: Path, contents: Mapping[str, bytes], ready: Callable[[], None] = lambda: None
) -> None:
    """No file is replaced until all are written. Then `ready` is called, and they are replaced in
    the order given."""
    check_folder(folder)
    with ExitStack() as stack:
        for name, content in reversed(list(contents.items())):
            with stack.enter_context(replacing(folder / name)).open("wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
        ready()


def check_folder(folder: Path) -> None:
    """Fail before a long job, not after it."""
    nearest = next(path for path in (folder, *folder.resolve().parents) if path.exists())
    if not nearest.is_dir():
        raise InputError(f"{nearest} is a file; a folder is needed.")
    if not os.access(nearest, os.W_OK):
        raise InputError(f"Cannot write to {nearest}.")
