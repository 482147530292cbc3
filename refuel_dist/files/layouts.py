"""Layouts other than a plane to a row: vectors, a line of sizes, stacked tables and wt files."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from itertools import zip_longest

from refuel_dist.errors import InputError
from refuel_dist.files.cells import (
    Cells,
    filled,
    is_comment,
    is_data,
    is_number,
    is_quantity,
    text_of,
    texts_of,
)
from refuel_dist.files.options import ReadOptions
from refuel_dist.files.table import MAX_COLUMNS, IsHeader, Table, check_width, table_of_columns
from refuel_dist.model.planes import check_size

Row = tuple[int, Cells]
"""A row's number in its file, and its cells."""

YEARS = range(1900, 2101)
"""Alone above a header, such a number is a title."""
OTHER_LAYOUTS = {
    "YAML": r"\A( *(#.*|---|%YAML.*)?\n)* *(- +\w[\w ]*: |\w[\w ]*:\s*\n\s+(- |\w[\w ]*:\s)|\w+: +\[)",
    "XML or HTML": r"\A\s*<[?!A-Za-z]",
    "TOML": r"\A( *(#.*)?\n)* *\[\[?[\w.]+\]\]?\s*\n\s*\w+ *=",
    "assignments in a modelling language": r"^ *(param |set )?\w+ ?(:=|= ?\[)",
    "named sections": r"(^.*: *\n( *\d+ *\n)+){2}",
    "several blocks, each after its count": r"^ *\d+ *\n(.*\n)+ *\d+ *\n *\d+[ \t]+\d",
}
"""How each shows in a text that has no header."""


def refuse_other_layouts(text: str, source: str) -> None:
    """Name a layout that could otherwise be read as a table of something else."""
    for name, pattern in OTHER_LAYOUTS.items():
        if re.search(pattern, text.replace("\r", ""), re.M):
            raise InputError(f"{source}: is {name}, not one table; save it as CSV, with one plane to a row.")


def without_size_line(
    rows: list[Row], is_headed: bool, options: ReadOptions
) -> tuple[list[Row], tuple[int, int, bool] | None]:
    """Take out a first line `n` or `n m`. Also give its number, its n, and whether it surely is no plane."""
    used = [(number, texts) for number, cells in rows if (texts := filled(cells)) and not is_comment(cells)]
    if (
        len(used) < 2
        or options.size_line == "no"
        or not all(re.fullmatch(r"\d{1,11}", each) for each in used[0][1])
    ):
        return rows, None
    number, sizes = used[0][0], list(map(int, used[0][1]))
    is_alone = len(sizes) == 1 and not (is_headed and sizes[0] in YEARS)
    is_a_pair = len(sizes) == 2 and not is_headed
    if options.size_line == "yes" or is_alone or (is_a_pair and all(len(texts) > 2 for _, texts in used[1:])):
        return [row for row in rows if row[0] != number], (number, sizes[0], True)
    return rows, (number, sizes[0], False) if is_a_pair else None


def check_size_line(planes: int, is_sure: bool, rows: int, place: str) -> None:
    """Refuse a size line that disagrees with the rows, and a first plane that could be one."""
    if is_sure and planes != rows:
        raise InputError(
            f"{place}: says that there are {planes:,} planes, but {rows:,} follow; if this is no count give "
            "`size_line='no'`, and if each row is one vector give `transpose=True`"
        )
    if not is_sure and planes == rows - 1:
        raise InputError(
            f"{place}: could be a plane or the number of rows; "
            "choose with `size_line='no'` or `size_line='yes'`"
        )


def transposed(rows: Iterable[Row], source: str) -> list[Row]:
    """Give the columns as rows. Titles above the vectors are passed over."""
    vectors = [cells for _, cells in rows if any(map(text_of, cells)) and not is_comment(cells)]
    while vectors and len(filled(vectors[0])) == 1 < len(filled(vectors[-1])):
        del vectors[0]
    check_width(len(vectors), f"{source}, transposed")
    check_size(longest := max(map(len, vectors), default=0), source)
    if sum(map(len, vectors)) * 100 < len(vectors) * longest:
        raise InputError(f"{source}: its rows differ too much in length to be one vector each.")
    return list(enumerate(zip_longest(*vectors), 1))


def has_labelled_vectors(head: list[Row], is_header: IsHeader) -> bool:
    """Tell whether the wanted labels stand in the first column."""
    return is_header([text_of(cells[0]) for _, cells in head if len(cells) > 1 and is_number(cells[1])])


def heads_a_table(cells: Cells, is_header: IsHeader) -> bool:
    """Tell whether a row below the first header is another one."""
    return not is_data(cells) and is_header(texts_of(cells[:MAX_COLUMNS]))


def rows_of_instance(rows: Iterable[Row], is_header: IsHeader, instance: int, source: str) -> Iterator[Row]:
    """Give the rows of one of several stacked tables, with the titles above its header."""
    table, has_planes, first_header = 1, False, None
    undecided: list[Row] = []  # Titles and blank rows belong to the next table, if one follows.
    for row in rows:
        cells = row[1]
        undecided.append(row)
        if cells == first_header or (
            heads_a_table(cells, is_header) and not (first_header and is_comment(cells))
        ):
            if has_planes and table == instance:
                return
            table, has_planes, first_header = table + has_planes, False, first_header or cells
        elif any(map(is_quantity, cells)) and len(filled(cells)) >= 2:
            has_planes = first_header is not None and (has_planes or not is_comment(cells))
            yield from undecided if table == instance else ()
            undecided.clear()
    if table != instance:
        raise InputError(f"{source}: `instance={instance}` is beyond its {table} table(s).")
    yield from undecided


def wt_jobs(source: str, options: ReadOptions) -> int | None:
    """Give the jobs in an instance of a wt file, which OR-Library states only in the file's name."""
    named = re.search(r"(?:^|/)wt(40|50|100)(\.txt)?(\.gz)?$", source)
    return options.wt_jobs or (
        int(named[1]) if named and not (options.volume_column or options.transpose) else None
    )


def wt_instances(text: str, jobs: int, source: str) -> list[Table]:
    """Each has its processing times, then its weights, then its due dates, wrapped anywhere."""
    words = text.split()
    if not words or len(words) % (3 * jobs):
        raise InputError(
            f"{source}: has {len(words):,} numbers, but `wt_jobs={jobs}` needs a multiple of {3 * jobs}."
        )
    vectors = [words[first : first + jobs] for first in range(0, len(words), jobs)]
    return [
        table_of_columns(
            f"{source}, instance {k // 3 + 1}",
            ["processing time", "weight"],
            vectors[k : k + 2].__getitem__,
            jobs,
        )
        for k in range(0, len(vectors), 3)
    ]
