"""Writing that leaves the earlier file whole if it is interrupted or the disk fills up."""

import os
import stat
import uuid
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path

from forecast_ad.core.errors import InputError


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
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.draft")
    try:
        yield draft
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def write_all(folder: Path, contents: Mapping[str, bytes]) -> None:
    """No file is replaced until all are written; then they are replaced in the order given."""
    check_folder(folder)
    with ExitStack() as stack:
        for name, content in reversed(list(contents.items())):
            with stack.enter_context(replacing(folder / name)).open("wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())


def check_folder(folder: Path) -> None:
    """Fail before a long job, not after it."""
    nearest = next(path for path in (folder, *folder.resolve().parents) if path.exists())
    if not nearest.is_dir():
        raise InputError(f"{nearest} is a file; a folder is needed.")
    if not os.access(nearest, os.W_OK):
        raise InputError(f"Cannot write to {nearest}.")
