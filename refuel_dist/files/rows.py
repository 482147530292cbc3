"""From rows of cells to a sheet: find the header, and pass over titles, comments and blank rows."""

from __future__ import annotations

import re
import unicodedata
from array import array
from collections.abc import Iterable, Sequence
from itertools import chain, islice
from typing import Any

from refuel_dist.errors import InputError
from refuel_dist.files.columns import find_roles, is_header
from refuel_dist.files.numbers import is_number
from refuel_dist.files.sheet import HEADER_ROWS, ReadOptions, Sheet

COMMENT_MARKS = ("#", "//")
Row = tuple[int, Sequence[Any]]
"""A row's number in its file, and its cells."""


def text_of(cell: Any) -> str:
    if isinstance(cell, float) and cell.is_integer():  # A workbook holds the name 747 as 747.0.
        return str(int(cell))
    text = "" if cell is None else str(cell).strip()
    return text if text.isascii() else unicodedata.normalize("NFC", text).replace("\u00a0", " ")


def _is_comment(cells: Sequence[Any]) -> bool:
    return isinstance(cells[0], str) and cells[0].lstrip().startswith(COMMENT_MARKS)


def count_numbers(cells: Sequence[Any]) -> int:
    return sum(map(is_number, cells))


def labelled_header(head: list[Row], options: ReadOptions) -> int | None:
    """The index of the row that labels the volume and the rate. It may be a comment, as NumPy writes it."""
    found = []
    for index, (_, cells) in enumerate(head):
        if is_header(list(map(text_of, cells)), options):
            found.append((_is_comment(cells), index))
        elif found and count_numbers(cells) >= 2 and not _is_comment(cells):
            break
    return min(found, key=lambda entry: (entry[0], -entry[1]))[1] if found else None


def _header(head: list[Row], options: ReadOptions, source: str) -> tuple[list[str], int]:
    """The labels, and the index of the first row after them."""
    index = labelled_header(head, options)
    if index is not None:
        return list(map(text_of, head[index][1])), index + 1
    rows = [k for k, (_, cells) in enumerate(head) if any(map(text_of, cells)) and not _is_comment(cells)]
    if not rows:
        raise InputError(f"{source}: has no planes; it needs a header and at least one row.")
    data = next((k for k in rows if count_numbers(head[k][1]) >= 2), None)
    if data is None:
        return list(map(text_of, head[rows[0]][1])), rows[0] + 1
    width = len(head[data][1])
    above = [k for k in rows if k < data and sum(map(bool, map(text_of, head[k][1]))) >= 2]
    if above and count_numbers(head[above[-1]][1]) == 0 and len(head[above[-1]][1]) >= width - 1:
        return list(map(text_of, head[above[-1]][1])), above[-1] + 1
    # A row of the same width with one number is a plane with a fault, not a title.
    return [""] * width, next((k for k in above if len(head[k][1]) == width), data)


def _holds_units(cells: Sequence[Any]) -> bool:
    """A row of units under the header: bracketed, or with nothing but a dash where a name would be."""
    texts = list(map(text_of, cells))
    bracketed = all(re.fullmatch(r"-?|[(\[].*[)\]]", text) for text in texts)
    return bracketed or (
        texts[0] in ("", "-") and not any(re.match(r"[+-]?[\d.,]|nan|inf", t, re.I) for t in texts)
    )


def sheet_of_rows(
    rows: Iterable[Row], options: ReadOptions, source: str, unit: str, delimiter: str = ""
) -> Sheet:
    """`unit` is what the file calls a row. Only the columns that can have a role are kept."""
    rows = iter(rows)
    head = list(islice(rows, HEADER_ROWS))
    header, first = _header(head, options, source)
    roles, width = find_roles(header, options, source), len(header)
    columns: dict[int, list[Any]] = {
        k: [] for k in (0, roles.name, roles.volume, roles.rate, roles.count) if k is not None
    }
    if first < len(head) and _holds_units(head[first][1]):
        first += 1
    numbers = array("q")
    for number, cells in chain(head[first:], rows):
        start = cells[0] if cells else None
        if not (
            len(cells) == width and isinstance(start, str) and start[:1].isalnum() and start != header[0]
        ):
            texts = list(map(text_of, cells))
            if not any(texts) or texts == header:
                continue
            cells = [*cells, *[None] * (width - len(cells))]
            if _is_comment(cells):
                is_whole = (
                    is_number(cells[roles.volume]) and is_number(cells[roles.rate]) and not any(texts[width:])
                )
                if not (is_whole and _is_plane(texts[0], options, f"{source}, {unit} {number}")):
                    continue
            if any(texts[width:]):
                raise InputError(
                    f"{source}, {unit} {number}: has {len(texts)} cells, but the file has {width} columns; "
                    "put quotes around a name or number that holds the separator."
                )
        numbers.append(number)
        for k, column in columns.items():
            column.append(cells[k])
    return Sheet(
        source, header, columns.__getitem__, lambda row: f"{source}, {unit} {numbers[row]}", delimiter
    )


def _is_plane(start: str, options: ReadOptions, place: str) -> bool:
    """For a whole row that begins like a comment."""
    if options.hash_rows:
        return options.hash_rows == "planes"
    if start[1:2].isdigit() or start.lstrip("#/")[:1] in ("", " "):
        return start[1:2].isdigit()
    raise InputError(
        f"{place}: {start!r} could be a name or a plane that was commented out; "
        "choose with --hash-rows planes or --hash-rows comments."
    )
