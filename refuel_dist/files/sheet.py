"""What every reader produces, and the options that steer the readers."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral
from typing import Any

from refuel_dist.errors import InputError, choice

HEADER_ROWS = 200
"""How far down the header is looked for."""
MAX_COLUMNS = 2000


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
    skip_incomplete: bool = False
    number_repeats: bool = False
    transpose: bool = False
    size_line: str | None = None
    wt_jobs: int | None = None
    instance: int | None = None

    def __post_init__(self) -> None:
        if self.consumption_column is not None and self.economy_column is not None:
            raise InputError("--economy-column: cannot go with --consumption-column; give one of them.")
        if self.decimal is not None:
            choice("--decimal", self.decimal, ("point", "comma", ".", ","))
        if self.hash_rows is not None:
            choice("--hash-rows", self.hash_rows, ("planes", "comments"))
        if self.size_line is not None:
            choice("--size-line", self.size_line, ("yes", "no"))
        for option, value in (("--wt-jobs", self.wt_jobs), ("--instance", self.instance)):
            if value is not None and not (isinstance(value, Integral) and value > 0):
                raise InputError(f"{option}: {value!r} must be a positive whole number.")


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
    head: Callable[[int], Any] | None = None
    """A column's first cells, where `column` has only those that can have a role."""

    def sample(self, index: int) -> Any:
        return self.head(index) if self.head else self.column(index)[:HEADER_ROWS]


def check_width(columns: int, source: str) -> None:
    if columns > MAX_COLUMNS:
        raise InputError(
            f"{source}: has {columns:,} columns, and the limit is {MAX_COLUMNS:,}; "
            "if each is a plane, give --transpose."
        )
