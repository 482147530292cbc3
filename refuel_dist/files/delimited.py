"""Text as a table: CSV, TSV, Markdown, and columns between spaces."""

from __future__ import annotations

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

from refuel_dist.errors import InputError
from refuel_dist.files.cells import COMMENT_MARKS, is_comment, is_data
from refuel_dist.files.layouts import Row, refuse_other_layouts
from refuel_dist.files.options import ReadOptions
from refuel_dist.files.rows import header_among, table_of_rows
from refuel_dist.files.table import MAX_COLUMNS, SAMPLE_ROWS, IsHeader, Table
from refuel_dist.model.planes import MAX_PLANES

ALIGNED = "  "
DELIMITERS = ("\t", ";", ",", "|", " ", ALIGNED)
LONG_LINE = 20_000
"""So much of a line is enough to tell the delimiter."""
_MARK = "|".join(map(re.escape, COMMENT_MARKS))
_COMMENT = re.compile(rf"(?<![^\r\n])({_MARK})[^\r\n]*")
_WORD = re.compile(r'"((?:[^"]|"")*)"(?!\S)|(\S+(?:\s+[(\[][^)\]]*[)\]](?!\S))?)')


def table_of_text(text: str, is_header: IsHeader, options: ReadOptions, source: str) -> Table:
    """Take the delimiter that best explains the top of the text. `csv.Sniffer` would fail on a title."""
    if max(text.count("\n"), text.count("\r")) > MAX_PLANES + SAMPLE_ROWS:
        raise InputError(f"{source}: has more rows than the limit of {MAX_PLANES:,} planes.")
    csv.field_size_limit(max(csv.field_size_limit(), len(text)))  # A sweep's cell may hold a whole order.
    if declared := re.match(r'"?sep=(.)"?(?=[\r\n])', text, re.I):  # Excel's own hint.
        delimiter, text = declared[1], text[declared.end() :]
    else:
        lines = islice(_lines(text[: SAMPLE_ROWS * LONG_LINE]), 2 * SAMPLE_ROWS)
        top = "".join(line if len(line) < LONG_LINE else line[:LONG_LINE] + "\n" for line in lines)
        delimiter = max(DELIMITERS, key=lambda each: _fit(top, each, is_header))
    head = list(islice(_rows(text[: SAMPLE_ROWS * LONG_LINE], delimiter), SAMPLE_ROWS))
    if (header := header_among(head, is_header)) is None or is_comment(head[header][1]):
        refuse_other_layouts(text[:LONG_LINE], source)
    return table_of_rows(_rows(text, delimiter), is_header, options, source, "line", delimiter)


def _lines(text: str) -> Iterator[str]:
    """A lone quote in a comment must not swallow the lines below, so it is taken out."""
    if '"' in text:
        text = _COMMENT.sub(
            lambda line: line[0].replace('"', "") if line[0].count('"') % 2 else line[0], text
        )
    return io.StringIO(text, newline="")


def _rows(text: str, delimiter: str) -> Iterator[Row]:
    if delimiter in (" ", ALIGNED):
        for number, line in enumerate(_lines(text), 1):
            line = re.sub(rf"^({_MARK})\s+", r"\1\0", line.strip())  # The mark of a comment is no cell.
            if delimiter == ALIGNED:
                cells = re.split(r"\s{2,}|\t", line)
            else:
                cells = [word or quoted.replace('""', '"') for quoted, word in _WORD.findall(line)]
            yield number, [cell.replace("\0", " ") for cell in cells]
        return
    reader, number = csv.reader(_lines(text), delimiter=delimiter, skipinitialspace=True), 1
    for cells in reader:
        yield number, cells
        number = reader.line_num + 1


def _fit(text: str, delimiter: str, is_header: IsHeader) -> tuple[int, bool, bool, int]:
    """Rate a delimiter by the shape of the rows that it gives, and only then by the header."""
    head = [(number, cells[:MAX_COLUMNS]) for number, cells in islice(_rows(text, delimiter), SAMPLE_ROWS)]
    widths = Counter(len(cells) for _, cells in head if is_data(cells) and not is_comment(cells))
    header = header_among(head, is_header)
    is_headed = header is not None and (not widths or widths[len(head[header][1])] > 0)
    has_row_names = header is not None and widths[len(head[header][1]) + 1] == widths.total() > 0
    # Rows of several widths are a fault for the right delimiter to report, not a reason to take another.
    is_ragged = is_headed and delimiter not in (" ", ALIGNED)
    # Splitting at spaces would hide an empty last cell, and make a short header look whole.
    return (
        widths.total() if is_ragged else max(widths.values(), default=0),
        is_headed or (has_row_names and delimiter == "\t"),
        has_row_names,
        max(Counter(len(cells) for _, cells in head if len(cells) > 1).values(), default=0),
    )
