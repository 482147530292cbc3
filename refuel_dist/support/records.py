"""State with named fields that kernels can change in place.

A class with annotated fields describes a record. It is never instantiated: it gives NumPy the layout and
mypy the names. Kernels reach a record through a pointer, so they count no references.
"""

from __future__ import annotations

from functools import cache
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import numpy as np

Fields = TypeVar("Fields")

_TYPES = {"int": np.int64, "float": np.float64, "bool": np.bool_}


class Records(Generic[Fields]):
    """The annotation of a NumPy record array whose rows have these fields."""

    if TYPE_CHECKING:

        def __getitem__(self, index: Any) -> Fields: ...
        def __setitem__(self, index: Any, value: Fields) -> None: ...
        def __len__(self) -> int: ...
        def __getattr__(self, column: str) -> Any: ...


@cache
def _layout(fields: type) -> np.dtype[Any]:
    # From Python, such a name would give NumPy's own attribute.
    assert not [name for name in fields.__annotations__ if hasattr(np.recarray, name)]
    columns = [(name, _TYPES[kind]) for name, kind in fields.__annotations__.items()]
    return np.dtype((np.record, np.dtype(columns, align=True)))


def records(fields: type[Fields], *shape: int) -> Records[Fields]:
    """Make an array of records, all zero."""
    return np.zeros(shape, _layout(fields)).view(np.recarray)  # type: ignore


def record(fields: type[Fields], **values: float) -> Fields:
    """Make one record, zero but for `values`."""
    made = np.zeros(1, _layout(fields))[0]  # type: ignore[arg-type]
    for name, value in values.items():
        made[name] = value
    return made
