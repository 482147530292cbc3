"""How hot loops are compiled, cached on disk, and told the time."""

from __future__ import annotations

import hashlib
import os
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
from llvmlite import ir
from numba.core import cgutils, event, types
from numba.extending import intrinsic

from refuel_dist.support import clock

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels never allocate, which lets them drop reference counting: callers hand them their work space.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_OWN_CACHE = Path(__file__).parents[1] / "__pycache__"
_digests: dict[str, str] = {}


def _digest(function: Callable[..., Any]) -> str:
    """Hash the function's module and the compiled modules that it imports from.

    Numba watches only a kernel's own file, and would keep stale copies of the kernels that it calls.
    """
    name = function.__module__
    if name not in _digests:
        imported = {getattr(value, "__module__", None) for value in function.__globals__.values()}
        digest = hashlib.sha256(Path(__file__).read_bytes())
        digest.update(Path(str(sys.modules[name].__file__)).read_bytes())
        for other in sorted(imported & _digests.keys(), key=str):
            digest.update(_digests[str(other)].encode())
        _digests[name] = digest.hexdigest()[:12]
    return _digests[name]


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and cache it on disk."""
    config: Any = numba.config
    configured = config.CACHE_DIR
    config.CACHE_DIR = os.path.join(configured or _OWN_CACHE, _digest(function))
    try:
        compiled: Any = numba.njit(cache=True, **_OPTIONS)(function)
        # Before it reads the cache, Numba would import its whole compiler and SciPy, which machine code
        # does not need. That is a third of a small run.
        compiled._cache.load_overload = compiled._cache._load_overload
    except RuntimeError:  # No folder can be written, not even the user's cache: compile in each process.
        compiled = numba.njit(**_OPTIONS)(function)
    finally:
        config.CACHE_DIR = configured
    return _compiled_once(compiled)


def inner(function: Function) -> Function:
    """Compile a function that only kernels call; Python cannot."""
    _digest(function)
    options: Any = _OPTIONS | {"no_cpython_wrapper": True}
    return _compiled_once(numba.njit(**options)(function))


def inlined(function: Function) -> Function:
    """As `inner`, for a step of a hot loop: a call would copy every array of its arguments."""
    _digest(function)
    options: Any = _OPTIONS | {"no_cpython_wrapper": True, "forceinline": True}
    return _compiled_once(numba.njit(**options)(function))


def _compiled_once(dispatcher: Any) -> Any:
    """Numba would compile a callee anew for each constant that it is called with."""
    template = dispatcher.get_call_template
    dispatcher.get_call_template = lambda args, named: template(tuple(map(types.unliteral, args)), named)
    return dispatcher


@intrinsic
def _now(_context: Any) -> Any:
    def generate(_target: Any, builder: Any, _signature: Any, _arguments: Any) -> Any:
        word, status, real = ir.IntType(64), ir.IntType(32), ir.DoubleType()
        timespec = cgutils.alloca_once(builder, ir.ArrayType(word, 2))
        signature = ir.FunctionType(status, [status, timespec.type])
        read = cgutils.get_or_insert_function(builder.module, signature, "clock_gettime")
        builder.call(read, [status(time.CLOCK_MONOTONIC), timespec])
        whole, nano = (builder.sitofp(builder.extract_value(builder.load(timespec), k), real) for k in (0, 1))
        return builder.fadd(whole, builder.fmul(nano, real(1e-9)))

    return numba.float64(), generate


@intrinsic
def _lowest_bit(_context: Any, word: Any) -> Any:
    def generate(_target: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], ir.IntType(1)(0))

    return numba.int64(word), generate


@intrinsic
def _singles_at(_context: Any, address: Any) -> Any:
    def generate(_target: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], ir.FloatType().as_pointer())

    return types.CPointer(numba.float32)(address), generate


@intrinsic
def _bits_of(_context: Any, number: Any) -> Any:
    def generate(_target: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], ir.IntType(64))

    return numba.int64(numba.float64), generate


bits_of: Any = _bits_of
"""A double as a word, inside a kernel."""

singles_at: Any = _singles_at
"""The single-precision numbers from an address on, inside a kernel. The caller keeps their array alive."""

now: Any = _now
"""Monotonic seconds, inside a kernel."""

lowest_bit: Any = _lowest_bit
"""The index of a 64-bit word's lowest set bit, inside a kernel."""


class _CompileTimer(event.Listener):
    """Stops the clocks of time limits while Numba compiles."""

    depth = 0
    started = 0.0

    def on_start(self, _event: Any) -> None:
        if self.depth == 0:
            self.started = time.monotonic()
        self.depth += 1

    def on_end(self, _event: Any) -> None:
        self.depth -= 1
        if self.depth == 0:
            clock.excuse(time.monotonic() - self.started)


event.register("numba:compile", _CompileTimer())
