"""A digest of a function that changes when the function does, and not from one Python session to the next.

A pickle would not do: it holds the name of a notebook's cell, line numbers, and random identifiers.
"""

from __future__ import annotations

import dis
import hashlib
import io
import sys
from collections.abc import Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

import cloudpickle

from refuel_dist.migrate.folders import RELEASED_MODULES

IGNORED_IN_A_CLASS = {"__dict__", "__weakref__", "__doc__", "__firstlineno__", "__slotnames__", "_abc_impl"}


class Description(NamedTuple):
    digest: bytes
    modules: set[str]
    """Those that the function refers to. Their source is not in the digest."""


def describe(function: Any) -> Description:
    describer = _Describer(file := io.BytesIO())
    describer.dump(function)
    return Description(hashlib.sha256(file.getvalue()).digest(), describer.modules)


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)


def _can_be_imported(value: Any) -> bool:
    found: Any = None if value.__module__ == "__main__" else sys.modules.get(value.__module__)
    for name in value.__qualname__.split("."):
        found = getattr(found, name, None)
    return found is value


class _Describer(cloudpickle.Pickler):
    """Writes a pickle that is never read: functions and classes become lists of what they are made of."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.modules: set[str] = set()

    def persistent_id(self, value: Any) -> bytes | None:
        """Sets have no fixed order, and equal strings are sometimes one object and sometimes two."""
        if type(value) in (set, frozenset):
            return repr(sorted(map(repr, value))).encode()
        if type(value) is str:
            return repr(RELEASED_MODULES.get(value, value)).encode(errors="backslashreplace")
        return None

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, FunctionType | type) and _can_be_imported(value):
            self.modules.add(value.__module__)
        elif (parts := self._parts_of(value)) is not None:
            return list, (), None, iter(parts)
        return super().reducer_override(value)

    def _parts_of(self, value: Any) -> list[Any] | None:
        if isinstance(value, ModuleType):
            self.modules.add(value.__name__)
            return [value.__name__]
        if isinstance(value, CodeType):
            return [
                value.co_code,
                value.co_consts,
                value.co_names,
                value.co_varnames,
                value.co_exceptiontable,
            ]
        if isinstance(value, FunctionType):
            return self._parts_of_a_function(value)
        if isinstance(value, type):
            members = {name: each for name, each in vars(value).items() if name not in IGNORED_IN_A_CLASS}
            return [value.__qualname__, value.__bases__, members] if value.__module__ != "builtins" else None
        if type(value).__module__.startswith("numba") and hasattr(value, "py_func"):
            return [value.py_func]
        return None

    def _parts_of_a_function(self, function: FunctionType) -> list[Any]:
        instructions = list(_instructions(function.__code__))
        self.modules |= {each.argval for each in instructions if each.opname == "IMPORT_NAME"}
        names = {each.argval for each in instructions if each.opname in ("LOAD_GLOBAL", "LOAD_NAME")}
        used = [(name, function.__globals__[name]) for name in sorted(names & function.__globals__.keys())]
        parts = [
            function.__code__,
            function.__defaults__,
            function.__kwdefaults__,
            function.__closure__,
            used,
        ]
        return [*parts, vars(function)] if vars(function) else parts
