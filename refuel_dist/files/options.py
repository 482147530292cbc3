"""The options that steer the reader."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from refuel_dist.errors import InputError, check_positive, choice
from refuel_dist.support.keywords import keywords_of, option

MOST_OFFERED = 12
"""Options at the end of a refusal."""
_CHOICES = {
    "decimal": ("point", "comma", ".", ","),
    "hash_rows": ("planes", "comments"),
    "size_line": ("yes", "no"),
    "row_names": ("yes", "no"),
    "last_row": ("total", "plane"),
}


def _option(text: str, metavar: str | None = None, kind: type = str) -> Any:
    return option(None if metavar else False, text, metavar, "Reading the fleet", kind)


@dataclass(frozen=True)
class ReadOptions:
    """The keywords of `read_fleet`, which are also flags of each command that reads a fleet."""

    name_column: str | int | None = _option("The column of names: a label, or a number from 1.", "COLUMN")
    volume_column: str | int | None = _option("The column of tank volumes.", "COLUMN")
    consumption_column: str | int | None = _option("The column of fuel per unit of distance.", "COLUMN")
    economy_column: str | int | None = _option(
        "Instead of that, a column of distance per unit of fuel.", "COLUMN"
    )
    decimal: str | None = _option("The decimal mark, point or comma, where the file leaves it open.", "MARK")
    encoding: str | None = _option("The text encoding, such as cp1251.", "NAME")
    sheet: str | None = _option(
        "The sheet of a workbook, the key of a JSON object, or the file in a zip.", "NAME"
    )
    hash_rows: str | None = _option("What whole rows that begin with # are: planes or comments.", "WHAT")
    skip_incomplete: bool = _option("Leave out rows with a missing value, or a consumption or economy of 0.")
    number_repeats: bool = _option("Number the planes that share a name.")
    transpose: bool = _option("Each row of the file is one vector, and each column a plane.")
    size_line: str | None = _option(
        "Whether a first line of whole numbers gives the size: yes or no.", "yes|no"
    )
    wt_jobs: int | None = _option("Read an OR-Library wt file with so many jobs in each instance.", "N", int)
    instance: int | str | None = _option(
        "Which instance of a wt file or of stacked tables, from 1; or all.", "K"
    )
    row_names: str | None = _option(
        "Whether the header has no cell for the first column, as in R: yes or no.", "yes|no"
    )
    range_column: str | int | None = _option(
        "In place of a consumption, the distance flown on the own tank.", "COLUMN"
    )
    count_column: str | int | None = _option(
        "The column that says how many planes a row stands for; or none.", "COLUMN"
    )
    last_row: str | None = _option(
        "What a row of sums at the end, or at the top, is: total or plane.", "WHAT"
    )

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


READING = keywords_of(ReadOptions)


def one_of(keyword: str, values: Sequence[object]) -> str:
    """Offer an option with each of these values, in a form that can be pasted."""
    return " or ".join(f"`{keyword}={value!r}`" for value in values[:MOST_OFFERED])
