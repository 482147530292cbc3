"""How hot loops are compiled, cached on disk, and told the time."""

from __future__ import annotations

import ctypes
import time
from collections.abc import Callable
from typing import Any, TypeVar

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, overload

from refuel_dist.support.numba import shortcuts
from refuel_dist.support.numba.kernel_cache import cache_on_disk
from refuel_dist.support.numba.source_digest import source_digest

Function = TypeVar("Function", bound=Callable[..., Any])

_IS_PYTHON = bool(getattr(numba.config, "DISABLE_JIT", False))


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and cache it on disk. It must not allocate."""
    compiled = _compile(function, **shortcuts.KERNEL_OPTIONS)
    cache_on_disk(compiled, source_digest(function.__module__))
    shortcuts.load_without_the_compiler(compiled)
    return compiled


def inner(function: Function) -> Function:
    """Compile a function that only kernels may call."""
    return _compile(function, no_cpython_wrapper=True, **shortcuts.INNER_OPTIONS)


def inlined(function: Function) -> Function:
    """Compile a step of a hot loop into its callers: a call would copy every array of its arguments."""
    return _compile(function, no_cpython_wrapper=True, forceinline=True, **shortcuts.INNER_OPTIONS)


def _compile(function: Any, **options: Any) -> Any:
    """Kernels never allocate, so they need not count references. Counting would cost most of their time."""
    options |= {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
    compiled = numba.njit(**options)(function)
    shortcuts.ignore_constants(compiled)
    return compiled


def _on_the_stack(builder: Any, kind: Any) -> Any:
    """Reserve room once, at the function's entry. Inside a loop, the stack would grow with each round."""
    with builder.goto_entry_block():
        return builder.alloca(kind)


def _c_function(module: Any, signature: Any, name: str) -> Any:
    return module.globals.get(name) or ir.Function(module, signature, name)


@intrinsic
def _now(_context: Any) -> Any:
    def generate(_target: Any, builder: Any, _signature: Any, _arguments: Any) -> Any:
        word, status, real = ir.IntType(64), ir.IntType(32), ir.DoubleType()
        timespec = _on_the_stack(builder, ir.ArrayType(word, 2))
        signature = ir.FunctionType(status, [status, timespec.type])
        read = _c_function(builder.module, signature, "clock_gettime")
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


@intrinsic
def _seldom_power(_context: Any, _base: Any, _exponent: Any) -> Any:
    def generate(_target: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        signature = ir.FunctionType(ir.DoubleType(), [ir.DoubleType()] * 2)
        call = _c_function(builder.module, signature, "pow")
        call.attributes.add("cold")
        return builder.call(call, arguments)

    return numba.float64(numba.float64, numba.float64), generate


def compile_as_seldom_power(function: Callable[[Any, float], Any]) -> None:
    """In kernels, `function` calls C's pow. LLVM would compute `**` even in a branch that is not taken."""
    call: Any = _seldom_power
    overload(function, inline="always")(lambda base, exponent: lambda base, exponent: call(base, exponent))


bits_of: Any = (lambda number: np.float64(number).view(np.int64)) if _IS_PYTHON else _bits_of
"""A double as a word, inside a kernel."""

singles_at: Any = (
    (lambda at: ctypes.cast(int(at), ctypes.POINTER(ctypes.c_float))) if _IS_PYTHON else _singles_at
)
"""The single-precision numbers from an address on, inside a kernel. The caller keeps their array alive."""

now: Any = time.monotonic if _IS_PYTHON else _now
"""Monotonic seconds, inside a kernel."""

lowest_bit: Any = (lambda word: (int(word) & -int(word)).bit_length() - 1) if _IS_PYTHON else _lowest_bit
"""The index of a 64-bit word's lowest set bit, inside a kernel."""
