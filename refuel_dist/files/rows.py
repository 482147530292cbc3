"""From rows of cells to a table: find the header, and tell the rows below it from comments and remarks."""

from __future__ import annotations

import re
from array import array
from collections.abc import Collection, Iterable, Iterator
from itertools import chain, islice

from refuel_dist.errors import InputError
from refuel_dist.files import layouts
from refuel_dist.files.cells import (
    COMMENT_MARKS,
    Cells,
    filled,
    is_comment,
    is_data,
    is_missing,
    is_number,
    is_quantity,
    text_of,
    texts_of,
)
from refuel_dist.files.labels import unit_of
from refuel_dist.files.layouts import Row
from refuel_dist.files.options import ReadOptions
from refuel_dist.files.table import MAX_COLUMNS, SAMPLE_ROWS, IsHeader, Table, TableRows, check_width


def header_among(head: list[Row], is_header: IsHeader) -> int | None:
    """Find the row with the wanted labels. It may be a comment, as NumPy writes it."""
    found = []
    for index, (_, cells) in enumerate(head):
        if is_header(texts_of(cells[:MAX_COLUMNS])):
            found.append((is_comment(cells), -index))
        elif found and is_data(cells) and not is_comment(cells):
            break
    return -min(found)[1] if found else None


def table_of_rows(
    rows: Iterable[Row],
    is_header: IsHeader,
    options: ReadOptions,
    source: str,
    row_word: str,
    delimiter: str = "",
) -> Table:
    """Make a table of the rows of a text or a sheet. `row_word` is what the file calls a row."""
    if isinstance(options.instance, int):
        rows = layouts.rows_of_instance(rows, is_header, options.instance, source)
    rest = iter(rows)
    head = list(islice(rest, SAMPLE_ROWS))
    is_headed = header_among(head, is_header) is not None
    head, size_line = layouts.without_size_line(head, is_headed, options)
    size_place = f"{source}, {row_word} {size_line and size_line[0]}"
    if options.transpose or (not is_headed and layouts.has_labelled_vectors(head, is_header)):
        rest, row_word = iter(layouts.transposed(chain(head, rest), source)), "column"
        head, size_line = list(islice(rest, SAMPLE_ROWS)), size_line if size_line and size_line[2] else None
    check_width(max((len(cells) for _, cells in head), default=0), source)
    written, body = _header_and_body(head, is_header, source)
    units: list[str] = []
    while body and (_is_a_rule(body[0][1]) or (any(written) and not units and _holds_units(body[0][1]))):
        cells = body.pop(0)[1]
        units = units if _is_a_rule(cells) else texts_of(cells)
    if any(written) and len(body) > 1 and _numbers_the_columns(body[0][1], body[1][1]):
        del body[0]
    header = list(written)
    for k in range(1, min(len(header), len(units))):  # A merged cell is the label of all columns below it.
        header[k] = header[k] or header[k - 1] * bool(units[k] and units[k - 1])
    if any(written) and _has_row_names(written, body, is_header, options, source, delimiter):
        # Pandas prints the label of its index on a line of its own.
        header = [text_of(body.pop(0)[1][0]) if body and len(body[0][1]) == 1 else "", *header]
        units = [""] * (len(header) - len(units)) + units

    def sample(k: int) -> Cells:
        return [cells[k] for _, cells in body if k < len(cells) and not is_comment(cells)]

    def read(wanted: Collection[int]) -> TableRows:
        found = _read(table, chain(body, rest), wanted, written, is_header, options)
        if size_line:
            layouts.check_size_line(*size_line[1:], len(found.numbers), size_place)
        return found

    table = Table(source, header, sample, read, row_word, delimiter, dict(enumerate(units)))
    return table


def _header_and_body(head: list[Row], is_header: IsHeader, source: str) -> tuple[list[str], list[Row]]:
    """Without the wanted labels, the header is the last row of texts above the data, if there is one."""
    if (index := header_among(head, is_header)) is not None:
        return texts_of(head[index][1]), head[index + 1 :]
    used = [k for k, (_, cells) in enumerate(head) if any(map(text_of, cells)) and not is_comment(cells)]
    if not used:
        raise InputError(f"{source}: is empty; it needs a header and at least one row.")
    if (data := next((k for k in used if is_data(head[k][1])), None)) is None:
        return texts_of(head[used[0]][1]), head[used[0] + 1 :]
    width, above = len(head[data][1]), [k for k in used if k < data and len(filled(head[k][1])) >= 2]
    for k in reversed(above):  # Units, a rule and incomplete rows may lie between the header and the data.
        cells = head[k][1]
        is_between = k != above[0] and (_holds_units(cells) or _is_a_rule(cells))
        if not (is_between or any(map(is_number, cells)) or _has_gaps(cells[1:])) and len(cells) >= width - 1:
            return texts_of(cells), head[k + 1 :]
        if len(cells) != width:
            break
    # A row of the same width with one number is a plane with a fault, not a title.
    return [""] * width, head[next((k for k in above if len(head[k][1]) == width), data) :]


def _has_gaps(cells: Cells) -> bool:
    return any(is_missing(text) for text in filled(cells) if text != "-")


def _is_a_rule(cells: Cells) -> bool:
    """Tell whether this is the line under the header of a Markdown table or of a database's."""
    return bool(filled(cells)) and all(re.fullmatch(r":-+:?|-+:|[-=+]{3,}", text) for text in filled(cells))


def _numbers_the_columns(cells: Cells, below: Cells) -> bool:
    """Tell whether a row is 1, 2, 3 and so on, as in official tables. Above a text, that 1 is no name."""
    is_counting = len(cells) > 2 and texts_of(cells) == [str(k + 1) for k in range(len(cells))]
    return is_counting and not all(map(is_quantity, below[:1]))


def _holds_units(cells: Cells) -> bool:
    """Tell whether a row has only units: in brackets, or with no name before them, or ones that are known."""
    texts = texts_of(cells)
    if len(texts) < 2 or _has_gaps(texts) or any(re.match(r"[+-]?[\d.,]|inf", text, re.I) for text in texts):
        return False
    are_units = all(re.fullmatch(r"-|[(\[].*[)\]]", text) or unit_of(text).kind for text in filled(texts[1:]))
    return any(texts[1:]) and (are_units or texts[0] in ("", "-"))


def _has_row_names(
    header: list[str], body: list[Row], is_header: IsHeader, options: ReadOptions, source: str, delimiter: str
) -> bool:
    """Tell whether the header lacks a cell for the first column, as R and pandas write it.

    Rows are also one cell longer than their header if each ends with a separator, or holds an unquoted one.
    """
    rows = [cells for _, cells in body if is_data(cells) and not is_comment(cells)]
    if options.row_names or not rows or any(len(cells) != len(header) + 1 for cells in rows):
        return options.row_names == "yes"
    firsts, lasts = ([text_of(cells[k]) for cells in rows] for k in (0, -1))
    needs_the_first, needs_the_last = (
        is_header(header) and not is_header(rest) for rest in (header[1:], header[:-1])
    )
    if not all(map(is_quantity, firsts)):
        return needs_the_first
    if firsts not in ([str(k + start) for k in range(len(rows))] for start in (0, 1)):
        return False
    if any(lasts) and not (delimiter == "," and all(map(str.isdecimal, lasts))):
        return True
    if any(lasts) or (needs_the_first and not needs_the_last):
        raise InputError(
            f"{source}: the header is one cell shorter than the rows, whose first cells could be row numbers "
            f"or {header[0]!r}; choose with `row_names='yes'` or `row_names='no'`"
        )
    return False


def _read(
    table: Table,
    rows: Iterator[Row],
    wanted: Collection[int],
    written: list[str],
    is_header: IsHeader,
    options: ReadOptions,
) -> TableRows:
    """Gather the wanted columns. Every row that is not blank is among them, or is noted as left out."""
    columns, width = {k: list[object]() for k in wanted}, len(table.header)
    found = TableRows(dict(columns), numbers := array("q"))
    probe = max(wanted, key=lambda k: sum(map(is_quantity, table.sample(k))), default=0)
    last_blank = None
    for number, cells in rows:
        # Nearly every row has a digit in the column `probe`, and needs no closer look.
        if not (
            len(cells) == width
            and str(cells[probe])[:1].isdigit()
            and not str(cells[0]).lstrip().startswith(COMMENT_MARKS)
        ):
            texts, place = texts_of(cells), table.place(number)
            if not any(texts):
                last_blank = len(numbers)
                continue
            is_set_apart = last_blank == len(numbers) > 0 or (table.delimiter == "|" and len(cells) == 1)
            reason = None
            if is_comment(cells) and not _is_a_plane(texts, width, options, place):
                reason = "a comment"
            elif texts == written or layouts.heads_a_table(cells, is_header):
                if len(numbers) and not (texts == written and options.instance == "all"):
                    raise InputError(
                        f"{place}: is the header of another table; choose with `instance=1` or `instance=2`"
                        + " or `instance='all'`" * (texts == written)
                    )
                reason = "a repeated header"
            elif _is_a_remark(texts, probe, is_set_apart, options):
                reason = "a remark"
            elif any(texts[width:]):
                cure = "; if the header has no cell for the first column, give `row_names='yes'`"
                raise InputError(
                    f"{place}: has {len(texts)} cells, but the file has {width} columns; put quotes around a "
                    f"name or number that holds the separator{cure if len(texts) == width + 1 else '.'}"
                )
            if reason:
                found.left_out.setdefault(reason, []).append(number)
                continue
            cells = [*cells, *[None] * width]
        numbers.append(number)
        for k, column in columns.items():
            column.append(cells[k])
    return found


def _is_a_remark(texts: list[str], probe: int, is_set_apart: bool, options: ReadOptions) -> bool:
    """Tell a sentence under the table, or the title of a further page, from a plane with a fault."""
    words = " ".join(texts).split()
    if probe < len(texts) and is_quantity(texts[probe]):
        return False
    is_a_sentence = len(words) >= 3 and (words[-1][-1] in ".:!)*" or words[0].endswith(":"))
    return (is_set_apart and is_a_sentence) or (options.instance == "all" and len(filled(texts)) == 1)


def _is_a_plane(texts: list[str], width: int, options: ReadOptions, place: str) -> bool:
    """Decide whether a row that begins like a comment is a plane: `#7` is a name, and `# Van` a comment."""
    if any(texts[width:]) or not is_data(texts[1:]):
        return False
    if options.hash_rows:
        return options.hash_rows == "planes"
    if re.match(r"#\d", texts[0]) or re.match(r"(#+|//+)( +\D|$)", texts[0]):
        return texts[0][1:2].isdigit()
    raise InputError(
        f"{place}: {texts[0]!r} could be a name or a plane that was commented out; "
        "choose with `hash_rows='planes'` or `hash_rows='comments'`"
    )
