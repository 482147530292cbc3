"""The options that steer the reader."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

from refuel_dist.errors import InputError, check_positive, choice
from refuel_dist.support.keywords import Option

MOST_OFFERED = 12
"""Options at the end of a refusal."""
_CHOICES = {
    "decimal": ("point", "comma", ".", ","),
    "hash_rows": ("planes", "comments"),
    "size_line": ("yes", "no"),
    "row_names": ("yes", "no"),
    "last_row": ("total", "plane"),
}


def _option(text: str, metavar: str | None = None) -> Option:
    """One with no metavar is a flag."""
    return Option(None if metavar else False, text, metavar, "Reading the fleet")


@dataclass(frozen=True)
class ReadOptions:
    """The keywords of `read_fleet`, which are also flags of each command that reads a fleet."""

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
        int | str | None, _option("Which instance of a wt file or of stacked tables, from 1; or all.", "K")
    ] = None
    row_names: Annotated[
        str | None,
        _option("Whether the header has no cell for the first column, as in R: yes or no.", "yes|no"),
    ] = None
    range_column: Annotated[
        str | int | None, _option("In place of a consumption, the distance flown on the own tank.", "COLUMN")
    ] = None
    count_column: Annotated[
        str | int | None, _option("The column that says how many planes a row stands for; or none.", "COLUMN")
    ] = None
    last_row: Annotated[str | None, _option("What a last row of sums is: total or plane.", "WHAT")] = None

    def __post_init__(self) -> None:
        if self.range_column is not None and (self.consumption_column, self.economy_column) != (None, None):
            raise InputError("`range_column`: cannot go with `consumption_column` or `economy_column`.")
        if self.consumption_column is not None and self.economy_column is not None:
            raise InputError("`economy_column`: cannot go with `consumption_column`; give one of them.")
        for keyword, allowed in _CHOICES.items():
            if getattr(self, keyword) is not None:
                choice(keyword, getattr(self, keyword), allowed)
        check_positive("wt_jobs", self.wt_jobs, whole=True)
        if isinstance(self.instance, str) and self.instance.isdecimal():
            object.__setattr__(self, "instance", int(self.instance))
        if self.instance != "all":
            check_positive("instance", self.instance, whole=True)

    def column_for(self, role: str) -> str | int | None:
        """Give the column that was asked for in this role."""
        return getattr(self, f"{role}_column")


def one_of(keyword: str, values: Sequence[object]) -> str:
    """Offer an option with each of these values, in a form that can be pasted."""
    return " or ".join(f"`{keyword}={value!r}`" for value in values[:MOST_OFFERED])
