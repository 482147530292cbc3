"""What every reader produces, and the options that steer the readers."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from refuel_dist.errors import InputError, choice

HEADER_ROWS = 200
"""How far down the header is looked for."""


@dataclass(frozen=True)
class ReadOptions:
    name_column: str | int | None = None
    volume_column: str | int | None = None
    consumption_column: str | int | None = None
    economy_column: str | int | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    hash_rows: str | None = None

    def __post_init__(self) -> None:
        if self.consumption_column is not None and self.economy_column is not None:
            raise InputError("--economy-column: cannot go with --consumption-column; give one of them.")
        if self.decimal is not None:
            choice("--decimal", self.decimal, ("point", "comma", ".", ","))
        if self.hash_rows is not None:
            choice("--hash-rows", self.hash_rows, ("planes", "comments"))


@dataclass(frozen=True)
class Sheet:
    """Columns of raw cells. A header of empty strings means that the columns have no labels."""

    source: str
    header: list[str]
    column: Callable[[int], Any]
    """A list of cells, or a NumPy array of numbers."""
    place: Callable[[int], str]
    """Where a row stands, for messages."""
    delimiter: str = ""
