"""Layouts other than one plane to a row: one vector to a row, a line of sizes, and OR-Library's wt files."""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterable, Sequence
from itertools import zip_longest
from typing import Any, NamedTuple

from refuel_dist.errors import InputError
from refuel_dist.files.cells import Row, filled, is_comment, text_of
from refuel_dist.files.columns import is_header
from refuel_dist.files.numbers import is_number
from refuel_dist.files.sheet import ReadOptions, Sheet, check_width
from refuel_dist.model.planes import check_size

YEARS = range(1900, 2101)
"""Alone above a header, such a number is a title."""


class SizeLine(NamedTuple):
    number: int
    planes: int
    is_certain: bool
    """Otherwise it may be a plane, and is one unless the count agrees."""


def _whole_numbers(cells: Sequence[Any]) -> list[int]:
    texts = filled(cells) if len(cells) < 10_000 or not text_of(cells[2]) else [""]
    return [int(text) for text in texts] if all(t.isdecimal() and len(t) < 12 for t in texts) else []


def size_line(head: list[Row], header: int | None, options: ReadOptions) -> SizeLine | None:
    """The first line, if it is `n` or `n m`."""
    rows = [(number, cells) for number, cells in head[:header] if filled(cells[:9]) and not is_comment(cells)]
    sizes = _whole_numbers(rows[0][1]) if rows and options.size_line != "no" else []
    if options.size_line == "yes" and sizes:
        return SizeLine(rows[0][0], sizes[0], True)
    if len(sizes) == 1 and (header is None or sizes[0] not in YEARS):
        return SizeLine(rows[0][0], sizes[0], True)
    if len(sizes) == 2 and header is None and len(rows) > 1:
        return SizeLine(rows[0][0], sizes[0], all(len(filled(cells)) > 2 for _, cells in rows[1:]))
    return None


def settle_size(size: SizeLine, rows: int, place: str) -> bool:
    """Whether the first of `rows` rows, which was read as a plane for want of certainty, is the size line."""
    if size.is_certain and size.planes != rows:
        raise InputError(
            f"{place}: says that there are {size.planes:,} planes, but {rows:,} rows follow; if each row "
            "is one vector give `transpose=True`, and if this is no count give `size_line='no'`."
        )
    if is_size := not size.is_certain and size.planes == rows - 1:
        warnings.warn(
            f"{place}: was read as the number of rows; `size_line='no'` makes it a plane.", stacklevel=2
        )
    return is_size


def has_labelled_rows(head: list[Row]) -> bool:
    vectors = [cells for _, cells in head if len(cells) > 1 and is_number(cells[1])]
    return is_header([text_of(cells[0]) for cells in vectors], ReadOptions())


def transposed(rows: Iterable[Row], options: ReadOptions, source: str, unit: str) -> list[Row]:
    """Numbered by the file's columns. Titles and a size line above the vectors are passed over."""
    kept = [(number, cells) for number, cells in rows if any(map(text_of, cells)) and not is_comment(cells)]
    size = size_line(kept, None, options)
    size = size if size and size.is_certain and len(kept) > 2 else None
    vectors = [cells for _, cells in kept[size is not None :]]
    while vectors and len(filled(vectors[0])) == 1 < len(filled(vectors[-1])):
        del vectors[0]
    check_width(len(vectors), f"{source}, transposed")
    check_size(max(map(len, vectors), default=0), source)
    if sum(map(len, vectors)) * 100 < len(vectors) * max(map(len, vectors), default=0):
        raise InputError(f"{source}: its rows differ too much in length to be one vector each.")
    columns = list(enumerate(zip_longest(*vectors), 1))
    planes = sum(any(map(is_number, cells)) for _, cells in columns) if size else 0
    if size and size.planes != planes:
        raise InputError(
            f"{source}, {unit} {size.number}: says {size.planes:,} planes, but the vectors have {planes:,}."
        )
    return columns  # type: ignore[return-value]


def refuse_other_layouts(head: list[Row], source: str) -> None:
    """For text without a header, which could otherwise be read as a table of something else."""
    lines = [" ".join(filled(cells[:9])) for _, cells in head if filled(cells[:9]) and not is_comment(cells)]
    lone = [k for k, line in enumerate(lines) if line.isdecimal()]
    if sum(bool(re.match(r"(param |set )?\w+ ?:?=", line)) for line in lines) >= 2 and any(
        "[" in t or ":=" in t for t in lines
    ):
        kind = "assignments in a modelling language"
    elif sum(line.endswith(":") for line in lines) >= 2 and len(lone) >= 2:
        kind = "named sections"
    elif any(0 < k < len(lines) - 1 and " " in lines[k + 1] for k in lone) and len(lone) >= 2:
        kind = "several blocks, each after its count"
    else:
        return
    raise InputError(f"{source}: is not one table, but {kind}; save one instance with one plane to a row.")


def wt_jobs(source: str, options: ReadOptions) -> int | None:
    """The jobs in an instance, which OR-Library gives only in the file's name."""
    named = re.search(r"(?:^|/)wt(40|50|100)(\.txt)?(\.gz)?$", source)
    is_steered = options.volume_column or options.transpose
    return options.wt_jobs or (int(named[1]) if named and not is_steered else None)


def wt_instances(text: str, jobs: int, source: str) -> list[Sheet]:
    """Each has its processing times, then its weights, then its due dates, wrapped anywhere."""
    words = text.split()
    if not words or len(words) % (3 * jobs):
        raise InputError(
            f"{source}: has {len(words):,} numbers, but `wt_jobs={jobs}` needs a multiple of {3 * jobs}."
        )

    def instance(number: int, first: int) -> Sheet:
        place = f"{source}, instance {number}"
        vectors = words[first : first + jobs], words[first + jobs : first + 2 * jobs]
        return Sheet(
            place, ["processing time", "weight"], vectors.__getitem__, lambda row: f"{place}, job {row + 1}"
        )

    return [instance(number, first) for number, first in enumerate(range(0, len(words), 3 * jobs), 1)]
