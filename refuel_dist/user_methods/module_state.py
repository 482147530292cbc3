"""What the caller has changed in their own modules since importing them, such as `rule.POWER = 2`.

The method's process imports the modules afresh. Then it is given the caller's variables, the attributes of
their classes, and the attributes, defaults and code of their functions. Those that differ go into the digest.
"""

from __future__ import annotations

import hashlib
import importlib
import inspect
import pickle
import sys
from collections.abc import Iterable, Iterator
from types import FunctionType, ModuleType
from typing import Any, NamedTuple

import cloudpickle

from refuel_dist.user_methods.digest import describe

OF_A_FUNCTION = ("__code__", "__defaults__", "__kwdefaults__")
MISSING = object()

Place = tuple[str, ...]
"""A module's name, and the attributes that lead on from there."""


class ModuleState(NamedTuple):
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
    return hashlib.sha256(repr([(place, state.digests[place]) for place in changed]).encode()).hexdigest()[
        :16
    ]
