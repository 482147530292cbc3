"""What the reader makes of any format: labelled columns of raw cells."""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from functools import cache

import numpy as np

from refuel_dist.errors import InputError
from refuel_dist.files.cells import Cells

SAMPLE_ROWS = 200
"""How far down the header is looked for, and how many rows show what a column holds."""
MAX_COLUMNS = 2000

IsHeader = Callable[[list[str]], bool]
"""Tells whether these labels are those of the kind of table that is wanted."""


@dataclass
class TableRows:
    """The rows below a header, in some of their columns."""

    columns: dict[int, Cells]
    numbers: Cells
    """Of each row in its file."""
    left_out: dict[str, list[int]] = field(default_factory=dict)
    """By reason: the numbers of the rows that are not among these. Only blank rows go unrecorded."""

    def leave_out(self, rows: Collection[int], reason: str) -> None:
        """Take these rows out, and note why."""
        if len(rows):
            self.left_out.setdefault(reason, []).extend(int(self.numbers[row]) for row in rows)
            kept = np.delete(np.arange(len(self.numbers)), list(rows)).tolist()
            self.numbers = [self.numbers[row] for row in kept]
            self.columns = {k: [cells[row] for row in kept] for k, cells in self.columns.items()}


@dataclass
class Table:
    """A table whose header has been found. Its rows are read once it is known which columns are needed."""

    source: str
    header: list[str]
    """Empty texts stand for columns that have no label."""
    sample: Callable[[int], Cells]
    """Gives a column's first cells."""
    read: Callable[[Collection[int]], TableRows]
    row_word: str = "row"
    """What the file calls a row."""
    delimiter: str = ""
    units: dict[int, str] = field(default_factory=dict)
    """The row of units under the header."""
    index: Collection[int] = ()
    """The columns of a frame's index."""

    def place(self, number: int) -> str:
        """Name a row in a message."""
        return f"{self.source}, {self.row_word} {number}"


def table_of_columns(
    source: str, header: list[str], column: Callable[[int], Cells], length: int, index: Collection[int] = ()
) -> Table:
    """Make a table of a format that has columns of its own."""
    check_width(len(header), source)
    column = cache(column)

    def read(wanted: Collection[int]) -> TableRows:
        return TableRows({k: column(k) for k in wanted}, range(1, length + 1))

    return Table(source, header, lambda k: column(k)[:SAMPLE_ROWS], read, index=index)


def check_width(columns: int, source: str) -> None:
    """Refuse a table with too many columns."""
    if columns > MAX_COLUMNS:
        raise InputError(
            f"{source}: has {columns:,} columns, and the limit is {MAX_COLUMNS:,}; "
            "if each is a plane, give `transpose=True`"
        )
