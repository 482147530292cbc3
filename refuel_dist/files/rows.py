"""From rows of cells to a sheet: find the header, and pass over titles, comments and blank rows."""

from __future__ import annotations

import re
from array import array
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from itertools import chain, islice
from typing import Any

from refuel_dist.errors import InputError
from refuel_dist.files import layouts, stacked
from refuel_dist.files.cells import Row, count_numbers, filled, is_comment, text_of
from refuel_dist.files.columns import Roles, find_roles, is_header
from refuel_dist.files.numbers import is_missing, is_number
from refuel_dist.files.row_names import has_row_names
from refuel_dist.files.sheet import HEADER_ROWS, MAX_COLUMNS, ReadOptions, Sheet, check_width


def labelled_header(head: list[Row], options: ReadOptions) -> int | None:
    """The index of the row that labels the volume and the rate. It may be a comment, as NumPy writes it."""
    found = []
    for index, (_, cells) in enumerate(head):
        if is_header(list(map(text_of, cells[:MAX_COLUMNS])), options):
            found.append((is_comment(cells), index))
        elif found and count_numbers(cells) >= 2 and not is_comment(cells):
            break
    return min(found, key=lambda entry: (entry[0], -entry[1]))[1] if found else None


def _header(head: list[Row], options: ReadOptions, source: str) -> tuple[list[str], int]:
    """The labels, and the index of the first row after them."""
    index = labelled_header(head, options)
    if index is not None:
        return list(map(text_of, head[index][1])), index + 1
    rows = [k for k, (_, cells) in enumerate(head) if any(map(text_of, cells)) and not is_comment(cells)]
    if not rows:
        raise InputError(f"{source}: has no planes; it needs a header and at least one row.")
    data = next((k for k in rows if count_numbers(head[k][1]) >= 2), None)
    if data is None:
        return list(map(text_of, head[rows[0]][1])), rows[0] + 1
    width = len(head[data][1])
    above = [k for k in rows if k < data and sum(map(bool, map(text_of, head[k][1]))) >= 2]
    for k in reversed(above):  # Incomplete rows may lie between the header and the first whole one.
        cells = head[k][1]
        if not any(map(is_number, cells)) and len(cells) >= width - 1 and not _has_gaps(cells[1:]):
            return list(map(text_of, cells)), k + 1
        if len(cells) != width:
            break
    # A row of the same width with one number is a plane with a fault, not a title.
    return [""] * width, next((k for k in above if len(head[k][1]) == width), data)


def _has_gaps(cells: Sequence[Any]) -> bool:
    return any(text_of(cell) and is_missing(cell) for cell in cells)


def _holds_units(cells: Sequence[Any]) -> bool:
    """A row of units under the header: bracketed, or with nothing but a dash where a name would be."""
    texts = list(map(text_of, cells))
    if _has_gaps([text for text in texts if text != "-"]):
        return False
    bracketed = all(re.fullmatch(r"-?|[(\[].*[)\]]", text) for text in texts)
    return bracketed or (
        texts[0] in ("", "-") and not any(re.match(r"[+-]?[\d.,]|nan|inf", t, re.I) for t in texts)
    )


def sheet_of_rows(
    rows: Iterable[Row], options: ReadOptions, source: str, unit: str, delimiter: str = ""
) -> Sheet:
    """`unit` is what the file calls a row."""
    rows = iter(rows) if options.instance is None else stacked.rows_of_instance(rows, options, source)
    head = list(islice(rows, HEADER_ROWS))
    labelled = labelled_header(head, options)
    if delimiter and (labelled is None or is_comment(head[labelled][1])):
        layouts.refuse_other_layouts(head, source)
    if options.transpose or (labelled is None and layouts.has_labelled_rows(head)):
        columns = layouts.transposed(chain(head, rows), options, source, unit)
        return _sheet(columns[:HEADER_ROWS], columns[HEADER_ROWS:], options, source, "column", delimiter)[0]
    check_width(max((len(cells) for _, cells in head), default=0), source)
    if (size := layouts.size_line(head, labelled, options)) and size.is_certain:
        head = [row for row in head if row[0] != size.number]
    sheet, count = _sheet(head, rows, options, source, unit, delimiter)
    if size and layouts.settle_size(size, count, f"{source}, {unit} {size.number}"):
        column, place = sheet.column, sheet.place
        return replace(sheet, column=lambda k: column(k)[1:], place=lambda row: place(row + 1))
    return sheet


def _sheet(
    head: list[Row], rows: Iterable[Row], options: ReadOptions, source: str, unit: str, delimiter: str
) -> tuple[Sheet, int]:
    """Make a sheet of the columns that can have a role, and count its rows."""
    written, first = _header(head, options, source)
    body = head[first:]
    if body and (_holds_units(body[0][1]) or _is_a_rule(body[0][1])):
        del body[0]
    header = written
    if any(written) and has_row_names(written, body, options, source, delimiter):
        header = ["", *written]
        if body and len(body[0][1]) == 1:  # Pandas prints the label of its index on a line of its own.
            header[0] = text_of(body.pop(0)[1][0])

    def sample(k: int) -> list[Any]:
        return [cells[k] for _, cells in body if k < len(cells)]

    roles, width = find_roles(header, options, source, sample), len(header)
    names_at = _first_column_of_its_own(header, sample)
    kept = (0, names_at, roles.name, roles.volume, roles.rate, roles.count)
    columns: dict[int, list[Any]] = {k: [] for k in kept if k is not None}
    numbers = array("q")
    repeats: dict[int, int] = {}  # By the count of rows above: where the header stands again.
    blank_at = None
    for number, cells in chain(body, rows):
        if not (len(cells) == width and _is_plain(cells[0], cells[roles.volume], header[0])):
            if list(map(text_of, cells)) == written:
                repeats.setdefault(len(numbers), number)
                continue
            is_set_apart = blank_at == len(numbers) or (delimiter == "|" and len(cells) == 1)
            blank_at = blank_at if any(map(text_of, cells)) else len(numbers)
            if is_set_apart and len(numbers) and _is_a_sentence(cells, roles):
                continue
            if not _is_data(cells, header, roles, options, f"{source}, {unit} {number}"):
                continue
        numbers.append(number)
        for k, column in columns.items():
            column.append(cells[k] if k < len(cells) else None)
    inside = [number for above, number in repeats.items() if 0 < above < len(numbers)]
    if inside and any(written):
        stacked.warn_of_merging(f"{source}, {unit} {inside[0]}", 1 + len(inside))

    def place(row: int) -> str:
        return f"{source}, {unit} {numbers[row]}"

    return Sheet(source, header, columns.__getitem__, place, delimiter, sample, (names_at,)), len(numbers)


def _is_a_sentence(cells: Sequence[Any], roles: Roles) -> bool:
    """Whether this is a remark under the table, and no plane with a fault."""
    words = " ".join(filled(cells)).split()
    has_a_number = any(k < len(cells) and is_number(cells[k]) for k in (roles.volume, roles.rate))
    return len(words) >= 3 and words[-1][-1] in ".:!)*" and not has_a_number


def _is_a_rule(cells: Sequence[Any]) -> bool:
    """The line under the header of a Markdown table, or of one that a database prints."""
    texts = filled(cells)
    return bool(texts) and all(re.fullmatch(r":-+:?|-+:|[-=+]{3,}", text) for text in texts)


def _first_column_of_its_own(header: list[str], sample: Callable[[int], list[Any]]) -> int:
    """Past an empty margin, and past unlabelled row numbers."""
    for k, label in enumerate(header):
        is_unlabelled = label in ("", "Unnamed: 0", "#")
        if not (is_unlabelled and all(map(str.isdecimal, filled(sample(k))))):
            return k
        if filled(sample(k)) and not any(header):
            return k
    return 0


def _is_plain(start: Any, volume: Any, first_label: str) -> bool:
    """A quick test that a row of the right width is no comment, header or blank row."""
    is_named = isinstance(start, str) and start[:1].isalnum() and start != first_label
    return is_named and not (isinstance(volume, str) and volume[:1].isalpha())


def _is_data(cells: Sequence[Any], header: list[str], roles: Roles, options: ReadOptions, place: str) -> bool:
    """Tell a row of data from a blank row or a comment."""
    texts, width = list(map(text_of, cells)), len(header)
    if not any(texts):
        return False
    if is_comment(cells):
        has_numbers = all(k < len(cells) and is_number(cells[k]) for k in (roles.volume, roles.rate))
        if not (has_numbers and not any(texts[width:]) and _is_plane(texts[0], options, place)):
            return False
    if stacked.heads_a_table(cells, options):
        raise InputError(f"{place}: is the header of another table; {stacked.CURE}.")
    if any(texts[width:]):
        is_one_more = len(texts) == width + 1 and options.row_names is None
        raise InputError(
            f"{place}: has {len(texts)} cells, but the file has {width} columns; "
            "put quotes around a name or number that holds the separator."
            + " If the header has no cell for the first column, give `row_names='yes'`."
            * is_one_more
        )
    return True


def _is_plane(start: str, options: ReadOptions, place: str) -> bool:
    """Decide whether a whole row that begins like a comment is a plane."""
    if options.hash_rows:
        return options.hash_rows == "planes"
    if start[1:2].isdigit() or start.lstrip("#/")[:1] in ("", " "):
        return start[1:2].isdigit()
    raise InputError(
        f"{place}: {start!r} could be a name or a plane that was commented out; "
        "choose with `hash_rows='planes'` or `hash_rows='comments'`."
    )
