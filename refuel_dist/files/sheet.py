"""What every reader produces, and the options that steer the readers."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Annotated, Any

from refuel_dist.errors import InputError, check_positive, choice
from refuel_dist.support.keywords import Option

HEADER_ROWS = 200
"""How far down the header is looked for."""
MAX_COLUMNS = 2000


def _option(text: str, metavar: str | None = None) -> Option:
    """One with no metavar is a flag."""
    return Option(None if metavar else False, text, metavar, "Reading the fleet")


@dataclass(frozen=True)
class ReadOptions:
    name_column: Annotated[
        str | int | None, _option("The column of names: a label, or a number from 1.", "COLUMN")
    ] = None
    volume_column: Annotated[str | int | None, _option("The column of tank volumes.", "COLUMN")] = None
    consumption_column: Annotated[
        str | int | None, _option("The column of fuel per unit of distance.", "COLUMN")
    ] = None
    economy_column: Annotated[
        str | int | None, _option("Instead of that, a column of distance per unit of fuel.", "COLUMN")
    ] = None
    decimal: Annotated[
        str | None, _option("The decimal mark, point or comma, where the file leaves it open.", "MARK")
    ] = None
    encoding: Annotated[str | None, _option("The text encoding, such as cp1251.", "NAME")] = None
    sheet: Annotated[
        str | None,
        _option("The sheet of a workbook, the key of a JSON object, or the file in a zip.", "NAME"),
    ] = None
    hash_rows: Annotated[
        str | None, _option("What whole rows that begin with # are: planes or comments.", "WHAT")
    ] = None
    skip_incomplete: Annotated[
        bool, _option("Leave out rows with a missing value, or a consumption or economy of 0.")
    ] = False
    number_repeats: Annotated[bool, _option("Number the planes that share a name.")] = False
    transpose: Annotated[bool, _option("Each row of the file is one vector, and each column a plane.")] = (
        False
    )
    size_line: Annotated[
        str | None, _option("Whether a first line of whole numbers gives the size: yes or no.", "yes|no")
    ] = None
    wt_jobs: Annotated[
        int | None, _option("Read an OR-Library wt file with so many jobs in each instance.", "N")
    ] = None
    instance: Annotated[
        int | None, _option("Which instance of a wt file, or which of several stacked tables, from 1.", "K")
    ] = None
    row_names: Annotated[
        str | None,
        _option("Whether the header has no cell for the first column, as in R: yes or no.", "yes|no"),
    ] = None
    range_column: Annotated[
        str | int | None, _option("In place of a consumption, the distance flown on the own tank.", "COLUMN")
    ] = None

    def __post_init__(self) -> None:
        if self.range_column is not None and (self.consumption_column, self.economy_column) != (None, None):
            raise InputError("`range_column`: cannot go with `consumption_column` or `economy_column`.")
        if self.consumption_column is not None and self.economy_column is not None:
            raise InputError("`economy_column`: cannot go with `consumption_column`; give one of them.")
        if self.decimal is not None:
            choice("decimal", self.decimal, ("point", "comma", ".", ","))
        if self.hash_rows is not None:
            choice("hash_rows", self.hash_rows, ("planes", "comments"))
        if self.size_line is not None:
            choice("size_line", self.size_line, ("yes", "no"))
        if self.row_names is not None:
            choice("row_names", self.row_names, ("yes", "no"))
        check_positive("wt_jobs", self.wt_jobs, whole=True)
        check_positive("instance", self.instance, whole=True)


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
    names_at: tuple[int, ...] = (0,)
    """The columns that may hold the names, if no label says so."""

    def sample(self, index: int) -> Any:
        return self.head(index) if self.head else self.column(index)[:HEADER_ROWS]

    def with_index(self, cells: list[Any], label: str = "index") -> "Sheet":
        """Add a frame's index as one more column. It comes last, so that the others keep their numbers."""
        last = len(self.header)
        return replace(
            self,
            header=[*self.header, label],
            column=lambda k: cells if k == last else self.column(k),
            head=self.head and (lambda k: cells[:HEADER_ROWS] if k == last else self.sample(k)),
            names_at=(*self.names_at, last),
        )


def check_width(columns: int, source: str) -> None:
    if columns > MAX_COLUMNS:
        raise InputError(
            f"{source}: has {columns:,} columns, and the limit is {MAX_COLUMNS:,}; "
            "if each is a plane, give `transpose=True`."
        )
