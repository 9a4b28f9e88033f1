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

_MALLOC = {  # the variable that overrides it, its number in glibc's malloc.h, and its value
    "MALLOC_ARENA_MAX": (-8, 1),
    "MALLOC_MMAP_THRESHOLD_": (-3, 16 << 20),
    "MALLOC_TRIM_THRESHOLD_": (-1, 128 << 20),
}


def main(arguments: Sequence[str] | None = None) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a title may not fit the terminal's encoding
    _tune_heap()
    gc.set_threshold(100_000)  # imports and compiling make millions of objects, and free few
    try:
        app(arguments, prog_name="forecast-ad", windows_expand_args=False)
    except InputError as error:
        _fail(str(error))
    except OSError as error:
        _fail(f"{error.strerror}: {error.filename}" if error.filename else str(error))
    finally:
        # Or leaving takes a second, to collect what the system frees anyway.
        atexit.register(gc.freeze)


def _tune_heap() -> None:
    """With a heap for each thread, what one step frees is lost to the next: a fifth more memory.
    And a batch's arrays, if handed back to the system, must be faulted in again for the next."""
    for name, (option, value) in _MALLOC.items():
        if platform.libc_ver()[0] == "glibc" and name not in os.environ:
            ctypes.CDLL(None).mallopt(option, value)


def _fail(message: str) -> NoReturn:
    print(f"Error: {printable(message)}", file=sys.stderr)
    sys.exit(2)
