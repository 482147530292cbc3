"""Several tables in one file, each under a header of its own."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from refuel_dist.errors import InputError
from refuel_dist.files.cells import Row, count_numbers, filled, is_comment, text_of
from refuel_dist.files.columns import is_header
from refuel_dist.files.sheet import MAX_COLUMNS, ReadOptions

CURE = "`instance` chooses one, from 1"


def heads_a_table(cells: Sequence[Any], options: ReadOptions) -> bool:
    return count_numbers(cells) < 2 and is_header(list(map(text_of, cells[:MAX_COLUMNS])), options)


def rows_of_instance(rows: Iterable[Row], options: ReadOptions, source: str) -> Iterator[Row]:
    """The rows of the table that `options.instance` names, with the titles above its header."""
    table, has_planes = 1, False
    first_header: Sequence[Any] | None = None
    undecided: list[Row] = []  # Titles and blank rows belong to the next table, if one follows.
    for row in rows:
        cells = row[1]
        is_a_header = cells == first_header or (heads_a_table(cells, options) and not is_comment(cells))
        if first_header is None and heads_a_table(cells, options):
            first_header, is_a_header = cells, True
        undecided.append(row)
        if is_a_header and has_planes:
            if table == options.instance:
                return
            table, has_planes = table + 1, False
        elif not is_a_header and count_numbers(cells) and len(filled(cells)) >= 2:
            has_planes = first_header is not None and (has_planes or not is_comment(cells))
            if table == options.instance:
                yield from undecided
            undecided.clear()
    if table != options.instance:
        raise InputError(
            f"{source}: `instance={options.instance}` is beyond its {table} table(s); "
            "for one of OR-Library's wt files give `wt_jobs`."
        )
    yield from undecided


def warn_of_merging(place: str, tables: int) -> None:
    """The same header may also stand on each page of one table, so this is no error."""
    warnings.warn(
        f"{place}: repeats the header. The {tables:,} tables were read as one fleet; {CURE}.", stacklevel=2
    )
