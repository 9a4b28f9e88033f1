"""The command line: the only part of the package that prints.

Each command imports what it needs when it runs, so that `--help` answers at once.
"""

import atexit
import gc
import io
import sys
from collections.abc import Sequence
from typing import NoReturn

from forecast_ad.cli.app import app
from forecast_ad.core.errors import InputError, printable


def main(arguments: Sequence[str] | None = None) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a title may not fit the terminal's encoding
    try:
        app(arguments, prog_name="forecast-ad")
    except InputError as error:
        _fail(str(error))

    except OSError as error:
        _fail(f"{error.strerror}: {error.filename}" if error.filename else str(error))
    finally:
        # Or leaving takes a second, to collect what the system frees anyway.
        atexit.register(gc.freeze)


def _fail(message: str) -> NoReturn:
    print(f"Error: {printable(message)}", file=sys.stderr)
    sys.exit(2)
