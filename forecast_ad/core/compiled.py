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

import numba.extending
from llvmlite import ir
from numba.core import cgutils, event

# Not "nnan" or "ninf": NaN is how a row says that it has no score.
_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "fastmath": {"reassoc", "contract", "arcp", "nsz"},
}
_IMPORT = re.compile(r"^from (forecast_ad[\w.]*) import (\([^)]*|.*)", re.MULTILINE)
_AHEAD = 12
_CACHE_LINE = 64
intrinsic: Any = numba.extending.intrinsic  # its calls leave out the first argument


def kernel(function: Callable[..., Any], **options: Any) -> Any:
    options |= _OPTIONS | {"nogil": True}
    try:
        compiled: Any = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # neither the package's folder nor the user's home can be written to
        _note_no_cache()
        return numba.njit(**options)(function)
    # Numba looks at the kernel's own file alone, and has no setting for what that imports.
    index = compiled._cache._cache_file
    index._source_stamp = index._source_stamp, _fingerprint(function.__module__)
    return compiled


def lean_kernel(function: Callable[..., Any]) -> Any:
    """A kernel that makes no array, and fills those that it is given. It compiles several times
    as fast, so those that every first run needs are of this kind."""
    return kernel(function, _nrt=False)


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


class _Compiling(event.Listener):
    def on_start(self, begun: event.Event) -> None:
        if begun.data["dispatcher"].py_func.__module__.startswith("forecast_ad"):
            _note_compiling()

    def on_end(self, _: event.Event) -> None:
        pass


event.register("numba:compile", _Compiling())


@cache
def _note_compiling() -> None:
    logging.getLogger(__name__).info(
        "Compiling for this machine. That takes some seconds, and is kept for later runs."
    )


@cache
def _note_no_cache() -> None:
    logging.getLogger(__name__).warning(
        "There is nowhere to keep compiled code, so each start takes longer. "
        "Set NUMBA_CACHE_DIR to a folder that can be written to."
    )


def inlined(function: Callable[..., Any]) -> Any:
    """A part of a scan."""
    return numba.njit(inline="always", **_OPTIONS)(function)


def part(function: Callable[..., Any]) -> Any:
    """A part of a lean kernel."""
    options: dict[str, Any] = {"forceinline": True, "no_cpython_wrapper": True, "_nrt": False}
    return numba.njit(**options, **_OPTIONS)(function)


@intrinsic
def visit(_: Any, state: Any, keys: Any, row: Any) -> Any:
    """The row's record. Meanwhile a later row's is fetched: on a big log, waiting for memory
    would otherwise take several times as long as the arithmetic."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        _fetch(context, builder, signature, values, [], state.dtype.size)
        key = _key(context, builder, keys, values[1], values[2])
        place = _pointer(context, builder, state, values[0], [key])
        return context.data_model_manager[state.dtype].load_from_data_pointer(builder, place)

    return state.dtype(state, keys, numba.intp), emit


@intrinsic(prefer_literal=True)
def prefetch(_: Any, lines: Any, keys: Any, row: Any, at: Any, size: Any) -> Any:
    """As `visit` fetches a later row's record: so many bytes of its line, from a place on."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        _fetch(context, builder, signature, values, [values[3]], size.literal_value)

    return numba.void(lines, keys, numba.intp, numba.intp, size), emit


def _fetch(context: Any, builder: Any, signature: Any, values: Any, at: list, size: int) -> None:
    (state, keys, *_), row = signature.args, values[2]
    count = builder.extract_value(context.make_array(keys)(context, builder, values[1]).shape, 0)
    later = builder.add(row, row.type(_AHEAD))
    later = builder.select(builder.icmp_signed("<", later, count), later, row)
    key = _key(context, builder, keys, values[1], later)
    start = _pointer(context, builder, state, values[0], [key, *at])
    form = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
    fetch = builder.module.declare_intrinsic("llvm.prefetch", [cgutils.voidptr_t], form)
    for offset in (*range(0, size, _CACHE_LINE), size - 1):
        place = cgutils.pointer_add(builder, start, offset, cgutils.voidptr_t)
        builder.call(fetch, [place, *map(cgutils.int32_t, (1, 3, 1))])  # write, keep, data


def _key(context: Any, builder: Any, kind: Any, keys: Any, row: Any) -> Any:
    key = builder.load(_pointer(context, builder, kind, keys, [row]))
    return context.cast(builder, key, kind.dtype, numba.intp)


def _pointer(context: Any, builder: Any, kind: Any, array: Any, index: list) -> Any:
    array = context.make_array(kind)(context, builder, array)
    return cgutils.get_item_pointer(context, builder, kind, array, index)
