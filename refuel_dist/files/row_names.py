"""A header that is one cell short, because the first column holds row names. R and pandas write it so.

Rows are also one cell longer than their header if each ends with a separator, or holds an unquoted one.
"""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from refuel_dist.errors import InputError
from refuel_dist.files.cells import Row, count_numbers, is_comment, text_of
from refuel_dist.files.columns import Roles, find_roles
from refuel_dist.files.numbers import is_missing, is_number, is_quantity
from refuel_dist.files.sheet import ReadOptions

Cells = Sequence[Any]


def has_row_names(
    header: list[str], head: list[Row], options: ReadOptions, source: str, delimiter: str
) -> bool:
    """Whether the header's first label belongs to the second column. If that is doubtful, it warns."""
    if options.row_names is not None:
        return options.row_names == "yes"
    rows = [cells for _, cells in head if count_numbers(cells) >= 2 and not is_comment(cells)]
    if not rows or any(len(cells) != len(header) + 1 for cells in rows):
        return False
    firsts, lasts = ([text_of(cells[k]) for cells in rows] for k in (0, -1))
    are_texts = not all(map(is_number, firsts))
    are_distinct = all(firsts) and len(set(firsts)) == len(firsts)
    shifted = _roles_with_numbers(["", *header], rows, options)
    if shifted is None or not (are_distinct and (are_texts or _are_rising(firsts))):
        return False
    first_is_a_number = 1 in (shifted.volume, shifted.rate)  # By the first label.
    first_is_the_name = shifted.name == 1
    counts_rows = firsts in ([str(k + start) for k in range(len(firsts))] for start in (0, 1))
    if not any(lasts) and _roles_with_numbers(header, rows, options):  # Both readings work.
        is_shifted = counts_rows and first_is_a_number
        if is_shifted or not (first_is_a_number or first_is_the_name):
            _warn(source, is_shifted)
        return is_shifted
    if are_texts and first_is_a_number:
        return True
    if are_texts and first_is_the_name:
        return False
    may_be_decimals = delimiter == "," and all(map(str.isdecimal, lasts))
    if may_be_decimals and not counts_rows:
        return False
    if may_be_decimals or not counts_rows:
        _warn(source, is_shifted=True)
    return True


def _are_rising(texts: list[str]) -> bool:
    """Whether they rise, as the numbers of some rows of a larger table do."""
    are_whole = all(text.isdecimal() and len(text) < 12 for text in texts)
    return are_whole and all(int(before) < int(after) for before, after in pairwise(texts))


def _roles_with_numbers(header: list[str], rows: list[Cells], options: ReadOptions) -> Roles | None:
    """The roles under this header, if it puts the volume and the rate over numbers."""
    try:
        roles = find_roles(header, options, "", lambda k: [cells[k] for cells in rows])
    except InputError:
        return None
    for k in (roles.volume, roles.rate):
        known = [cells[k] for cells in rows if not is_missing(cells[k])]
        if 2 * sum(map(is_quantity, known)) <= len(known):
            return None
    return roles


def _warn(source: str, is_shifted: bool) -> None:
    reading = (
        "The first column was read as row names; `row_names='no'` puts it under the first label"
        if is_shifted
        else "If the first column holds row names, give `row_names='yes'`, and else `row_names='no'`"
    )
    warnings.warn(f"{source}: the header is one cell shorter than the rows. {reading}.", stacklevel=2)
