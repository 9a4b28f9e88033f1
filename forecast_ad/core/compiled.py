"""Compiling the scans that NumPy cannot express."""

import hashlib
import logging
import os
import re
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

# Not "nnan" or "ninf": NaN is how a row says that it has no verdict.
_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "arcp", "nsz"},
}
_IMPORT = re.compile(r"^from (forecast_ad[\w.]*) import (\([^)]*|.*)", re.MULTILINE)
_AHEAD = 12
_CACHE_LINE = 64


def kernel(function: Callable[..., Any]) -> Any:
    try:
        compiled: Any = numba.njit(cache=True, nogil=True, **_OPTIONS)(function)
    except RuntimeError:  # neither the package's folder nor the user's home can be written to
        _note_no_cache()
        return numba.njit(nogil=True, **_OPTIONS)(function)
    # Numba looks at the kernel's own file alone, and has no setting for what that imports.
    index = compiled._cache._cache_file
    index._source_stamp = index._source_stamp, _fingerprint(function.__module__)
    return compiled


@cache
def _fingerprint(module: str) -> bytes:
    """Of the module's source, and of all of the package's that it rests on."""
    source = Path(getattr(sys.modules[module], "__file__", None) or os.devnull).read_bytes()
    digest = hashlib.sha256(source)
    for package, names in _IMPORT.findall(source.decode(errors="replace")):
        for name in (package, *(f"{package}.{one}" for one in re.findall(r"\w+", names))):
            if name in sys.modules and name != module:
                digest.update(_fingerprint(name))
    return digest.digest()


@cache
def _note_no_cache() -> None:
    logging.getLogger(__name__).warning(
        "There is nowhere to keep compiled code, so each start takes longer. "
        "Set NUMBA_CACHE_DIR to a folder that can be written to."
    )


def inlined(function: Callable[..., Any]) -> Any:
    """A part of a scan."""
    return numba.njit(inline="always", **_OPTIONS)(function)


@inlined
def by_feature(rows: int, features: int) -> np.ndarray:
    """An empty table stored feature by feature, which is how NumPy works on it fastest."""
    return np.empty((features, rows), np.float32).T


@inlined
def visit(state: np.ndarray, keys: np.ndarray, row: int) -> Any:
    """The row's record. Meanwhile a later row's is fetched: on a big log, waiting for memory
    would otherwise take several times as long as the arithmetic."""
    _prefetch(state, max(keys[min(row + _AHEAD, len(keys) - 1)], 0))  # type: ignore[call-arg]
    return state[keys[row]]


@intrinsic
def _prefetch(_: Any, state: Any, key: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        array = context.make_array(state)(context, builder, arguments[0])
        index = context.cast(builder, arguments[1], key, numba.intp)
        start = cgutils.get_item_pointer(context, builder, state, array, [index])
        form = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        fetch = builder.module.declare_intrinsic("llvm.prefetch", [cgutils.voidptr_t], form)
        for offset in (*range(0, state.dtype.size, _CACHE_LINE), state.dtype.size - 1):
            place = cgutils.pointer_add(builder, start, offset, cgutils.voidptr_t)
            builder.call(fetch, [place, *map(cgutils.int32_t, (1, 3, 1))])  # write, keep, data

    return numba.void(state, key), emit
