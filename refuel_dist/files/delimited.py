"""CSV, TSV and whitespace-separated text."""

from __future__ import annotations

import csv
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

from refuel_dist.errors import InputError
from refuel_dist.files.cells import COMMENT_MARKS, Row, count_numbers, is_comment
from refuel_dist.files.rows import labelled_header, sheet_of_rows
from refuel_dist.files.sheet import HEADER_ROWS, MAX_COLUMNS, ReadOptions, Sheet
from refuel_dist.model.planes import MAX_PLANES

ALIGNED = "  "
LONG_LINE = 20_000
"""So much of a line is enough to tell the delimiter."""
DELIMITERS = ("\t", ";", ",", "|", " ", ALIGNED)
_LINE = re.compile(r"[^\r\n]*(?:\r\n?|\n)|[^\r\n]+")
_WORD = re.compile(r'"((?:[^"]|"")*)"(?!\S)|(\S+(?:\s+[(\[][^)\]]*[)\]](?!\S))?)')


def check_lines(text: str, source: str) -> None:
    """Refuse a file with too many rows before any is parsed."""
    if max(text.count("\n"), text.count("\r")) > MAX_PLANES + HEADER_ROWS:
        raise InputError(f"{source}: has more rows than the limit of {MAX_PLANES:,} planes.")


def _lines(text: str) -> Iterator[str]:
    for match in _LINE.finditer(text):
        line = match[0]
        if line.startswith("```") and re.fullmatch(r"`+\w*\s*", line):  # Markdown's fence around a table.
            yield "\n"
            continue
        # A lone quote in a comment must not swallow the lines below.
        yield line.replace('"', "") if line.startswith(COMMENT_MARKS) and line.count('"') % 2 else line


def _rows(text: str, delimiter: str, source: str) -> Iterator[Row]:
    if delimiter in (" ", ALIGNED):
        for number, line in enumerate(_lines(text), 1):
            line = re.sub(r"^(#|//)\s+", r"\1\0", line.strip())  # The mark of a comment is no cell.
            if delimiter == ALIGNED:
                cells = re.split(r"\s{2,}|\t", line)
            else:
                cells = [word or quoted.replace('""', '"') for quoted, word in _WORD.findall(line)]
            yield number, [cell.replace("\0", " ") for cell in cells]
        return
    reader = csv.reader(_lines(text), delimiter=delimiter, skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            yield number, cells
            number = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{source}, line {number}: {error}; is a closing quote missing?") from None


def _fit(text: str, delimiter: str, options: ReadOptions, source: str) -> tuple[int, bool, bool, int]:
    """How well a delimiter explains the top of the file: by the rows' shape, and only then by the header."""
    try:
        head = [
            (number, cells[:MAX_COLUMNS])
            for number, cells in islice(_rows(text, delimiter, source), HEADER_ROWS)
        ]
    except InputError:
        return -1, False, False, 0
    data = [cells for _, cells in head if count_numbers(cells) >= 2 and not is_comment(cells)]
    widths = Counter(map(len, data))
    header = labelled_header(head, options)
    is_headed = header is not None and (not widths or widths[len(head[header][1])] > 0)
    has_row_names = header is not None and widths[len(head[header][1]) + 1] == len(data)
    # Rows of several widths are a fault for the right delimiter to report, not a reason to take another.
    is_ragged = is_headed and delimiter not in (" ", ALIGNED)
    # Splitting at spaces would hide an empty last cell, and make a short header look whole.
    is_short_headed = has_row_names and delimiter == "\t" and bool(data)
    return (
        len(data) if is_ragged else max(widths.values(), default=0),
        is_headed or is_short_headed,
        has_row_names,
        sum(len(cells) > 1 for _, cells in head),
    )


def read_delimited(text: str, options: ReadOptions, source: str) -> Sheet:
    if declared := re.match(r'"?sep=(.)"?(?=[\r\n])', text, re.I):  # Excel's own hint.
        delimiter, text = declared[1], text[declared.end() :]
    else:
        top = "".join(
            line if len(line) < LONG_LINE else line[:LONG_LINE] + "\n"
            for line in islice(_lines(text), 2 * HEADER_ROWS)
        )
        delimiter = max(DELIMITERS, key=lambda each: _fit(top, each, options, source))
    return sheet_of_rows(_rows(text, delimiter, source), options, source, "line", delimiter)
