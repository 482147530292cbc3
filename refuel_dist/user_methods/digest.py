"""What a function is made of, so that a change to it can be seen from one Python session to the next.

A pickle would not do as its digest: it holds the name of a notebook's cell, line numbers, and random
identifiers. The caller may also have changed their modules since importing them, as by `rule.POWER = 2`. So
the method's process imports the modules afresh, and is then given the caller's variables, the attributes of
their classes, and the attributes, defaults and code of their functions. Those that differ go into the digest.
"""

from __future__ import annotations

import dis
import hashlib
import importlib
import inspect
import io
import pickle
import sys
from collections.abc import Iterable, Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

import cloudpickle

from refuel_dist.migrate.folders import RELEASED_MODULES

OF_A_FUNCTION = ("__code__", "__defaults__", "__kwdefaults__")
MISSING = object()

Place = tuple[str, ...]
"""A module's name, and the attributes that lead on from there."""

IGNORED_IN_A_CLASS = {"__dict__", "__weakref__", "__doc__", "__firstlineno__", "__slotnames__", "_abc_impl"}


class ModuleState(NamedTuple):
    """The values that the caller has changed in their modules, with digests of them."""

    values: bytes
    """A pickle of the values by place. It is one pickle, so that two names of one object stay so."""
    digests: dict[Place, bytes]
    kinds: dict[Place, str]
    """Of the values that cannot be pickled, such as locks."""


def _is_defined_at(value: Any, place: Place) -> bool:
    is_a_definition = isinstance(value, FunctionType | type)
    return is_a_definition and (value.__module__, value.__qualname__) == (place[0], ".".join(place[1:]))


def _leaves(holder: Any, place: Place) -> Iterator[tuple[Place, Any]]:
    if isinstance(holder, FunctionType):
        yield from (((*place, name), getattr(holder, name)) for name in OF_A_FUNCTION)
        if holder.__closure__:
            yield (*place, "__closure__"), [cell.cell_contents for cell in holder.__closure__]
    for name, value in list(vars(holder).items()):
        if name.startswith(("__", "_abc_")) or isinstance(value, ModuleType):
            continue
        if _is_defined_at(value, (*place, name)):
            yield from _leaves(value, (*place, name))
        elif not (isinstance(holder, type) and hasattr(value, "__get__") and not inspect.isfunction(value)):
            yield (*place, name), value


def _digest(value: Any) -> bytes | None:
    try:
        cloudpickle.dumps(value)
        return describe(value).digest
    except Exception:
        return None


def state_of(modules: Iterable[str]) -> ModuleState:
    leaves = [leaf for name in modules if name in sys.modules for leaf in _leaves(sys.modules[name], (name,))]
    digests = {place: digest for place, value in leaves if (digest := _digest(value))}
    values = cloudpickle.dumps({place: value for place, value in leaves if place in digests})
    kinds = {place: type(value).__qualname__ for place, value in leaves if place not in digests}
    return ModuleState(values, digests, kinds)


def _holder(place: Place) -> Any:
    holder: Any = importlib.import_module(place[0])
    for name in place[1:-1]:
        holder = getattr(holder, name)
    return holder


def _value_at(place: Place) -> Any:
    holder = _holder(place)
    if place[-1] == "__closure__":
        return [cell.cell_contents for cell in holder.__closure__ or ()]
    return getattr(holder, place[-1]) if place[-1] in OF_A_FUNCTION else vars(holder).get(place[-1], MISSING)


def _put(place: Place, value: Any) -> None:
    if place[-1] != "__closure__":
        setattr(_holder(place), place[-1], value)
        return
    for cell, content in zip(_holder(place).__closure__, value, strict=True):
        cell.cell_contents = content


def restore(state: ModuleState) -> str:
    """Give the modules the caller's values. Returns a digest of those that differed; empty if none did."""
    for place, kind in state.kinds.items():  # Importing the module must have made its like.
        if type(_value_at(place)).__qualname__ != kind:
            raise TypeError(f"{'.'.join(place)} is a {kind}, which cannot be sent to another process")
    changed = sorted(place for place, digest in state.digests.items() if _digest(_value_at(place)) != digest)
    if not changed:
        return ""
    values = pickle.loads(state.values)
    for place in changed:
        _put(place, values[place])
    digests = [(place, state.digests[place]) for place in changed]
    return hashlib.sha256(repr(digests).encode()).hexdigest()[:16]


class Description(NamedTuple):
    """A function's digest, and the modules that it depends on."""

    digest: bytes
    modules: set[str]
    """Those that the function refers to. Their source is not in the digest."""


def describe(function: Any) -> Description:
    """Digest a function by what it does, and list the modules that it needs."""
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
