"""How hot loops are compiled, cached on disk, and told the time."""

from __future__ import annotations

import ctypes
import time
from collections.abc import Callable
from typing import Any, TypeVar

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, overload

from refuel_dist.support.numba.kernel_cache import cache_on_disk
from refuel_dist.support.numba.lean_compiler import INNER_OPTIONS, KERNEL_OPTIONS
from refuel_dist.support.numba.source_digest import source_digest

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels never allocate, which lets them drop reference counting: callers hand them their work space.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_OPTIONS |= {"_nrt": False} if hasattr(getattr(numba.core.cpu, "CPUTargetOptions", None), "_nrt") else {}
_IS_PYTHON = bool(getattr(numba.config, "DISABLE_JIT", False))


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and cache it on disk."""
    compiled = _compile(function, **KERNEL_OPTIONS)
    cache_on_disk(compiled, source_digest(function.__module__), is_bare="_nrt" in _OPTIONS)
    return compiled


def inner(function: Function) -> Function:
    """Compile a function that only kernels call; Python cannot."""
    return _compile(function, **INNER_OPTIONS)


def inlined(function: Function) -> Function:
    """As `inner`, for a step of a hot loop: a call would copy every array of its arguments."""
    return _compile(function, **INNER_OPTIONS, forceinline=True)


def pasted(function: Function) -> Function:
    """As `inlined`, but it is compiled only as a part of its caller. That suits a long function with one."""
    return _compile(function, **INNER_OPTIONS, inline="always")


def _compile(function: Any, **options: Any) -> Any:
    dispatcher = numba.njit(**(_OPTIONS | options))(function)
    # Numba would compile a callee anew for each constant that it is called with.
    if template := getattr(dispatcher, "get_call_template", None):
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


@intrinsic
def _seldom_power(_context: Any, _base: Any, _exponent: Any) -> Any:
    def generate(_target: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        signature = ir.FunctionType(ir.DoubleType(), [ir.DoubleType()] * 2)
        call = cgutils.get_or_insert_function(builder.module, signature, "pow")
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
