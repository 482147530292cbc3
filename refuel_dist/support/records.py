"""State with named fields that kernels can change in place.

A class with annotated fields describes a record. It is never instantiated: it gives NumPy the layout and
mypy the names. Kernels reach a record through a pointer, so they count no references.
"""

from __future__ import annotations

from functools import cache
from operator import itemgetter, setitem
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import numpy as np

Fields = TypeVar("Fields")


class Records(Generic[Fields]):
    """The annotation of a NumPy record array whose rows have these fields."""

    if TYPE_CHECKING:

        def __getitem__(self, index: Any) -> Fields: ...
        def __setitem__(self, index: Any, value: Fields) -> None: ...
        def __len__(self) -> int: ...
        def __getattr__(self, column: str) -> Any: ...


@cache
def _layout(fields: type, scalar: type) -> np.dtype[Any]:
    # From Python, such a name would give NumPy's own attribute.
    assert not [name for name in fields.__annotations__ if hasattr(np.recarray, name)]
    return np.dtype((scalar, np.dtype(list(fields.__annotations__.items()), align=True)))


@cache
def _scalar_type(fields: type) -> type:
    """Make a type with a property for each field, which is ten times as quick to read as `np.record`'s."""

    def field(name: str) -> property:
        return property(itemgetter(name), lambda self, value: setitem(self, name, value))

    return type(fields.__name__, (np.void,), {name: field(name) for name in fields.__annotations__})


def records(fields: type[Fields], *shape: int) -> Records[Fields]:
    """Make an array of records, all zero."""
    return np.zeros(shape, _layout(fields, np.record)).view(np.recarray)  # type: ignore


def record(fields: type[Fields], **values: float) -> Fields:
    """Make one record, zero but for `values`."""
    made = np.zeros(1, _layout(fields, _scalar_type(fields)))[0]  # type: ignore[arg-type]
    for name, value in values.items():
        made[name] = value
    return made
