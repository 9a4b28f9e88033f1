"""The command line: the only part of the package that prints.

Each command imports what it needs when it runs, so that `--help` answers at once.
"""

import atexit
import ctypes
import gc
import io
import os
import platform
import sys
from collections.abc import Sequence
from typing import NoReturn

from forecast_ad.cli.app import app
from forecast_ad.core.errors import InputError, printable

_M_ARENA_MAX = -8  # from glibc's malloc.h


def main(arguments: Sequence[str] | None = None) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a title may not fit the terminal's encoding
    _share_one_heap()
    try:
        app(arguments, prog_name="forecast-ad")
    except InputError as error:
        _fail(str(error))
    except OSError as error:
        _fail(f"{error.strerror}: {error.filename}" if error.filename else str(error))
    finally:
        # Or leaving takes a second, to collect what the system frees anyway.
        atexit.register(gc.freeze)


def _share_one_heap() -> None:
    """With a heap for each thread, what one step frees is lost to the next: a fifth more memory."""
    if platform.libc_ver()[0] == "glibc" and "MALLOC_ARENA_MAX" not in os.environ:
        ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)


def _fail(message: str) -> NoReturn:
    print(f"Error: {printable(message)}", file=sys.stderr)
    sys.exit(2)
