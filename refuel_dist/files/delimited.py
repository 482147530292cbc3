"""CSV, TSV and whitespace-separated text."""

from __future__ import annotations

import csv
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

from refuel_dist.errors import InputError
from refuel_dist.files.rows import COMMENT_MARKS, Row, count_numbers, labelled_header, sheet_of_rows
from refuel_dist.files.sheet import HEADER_ROWS, ReadOptions, Sheet
from refuel_dist.planes import MAX_PLANES

ALIGNED = "  "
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


def _fit(text: str, delimiter: str, options: ReadOptions, source: str) -> tuple[bool, int, int]:
    """How well a delimiter explains the top of the file."""
    try:
        head = list(islice(_rows(text, delimiter, source), HEADER_ROWS))
    except InputError:
        return False, -1, 0
    header = labelled_header(head, options)
    widths = Counter(len(cells) for _, cells in head if count_numbers(cells) >= 2)
    agreeing = max(widths.values(), default=0) if header is None else widths[len(head[header][1])]
    return header is not None, agreeing, sum(len(cells) > 1 for _, cells in head)


def read_delimited(text: str, options: ReadOptions, source: str) -> Sheet:
    if declared := re.match(r'"?sep=(.)"?(?=[\r\n])', text, re.I):  # Excel's own hint.
        delimiter, text = declared[1], text[declared.end() :]
    else:
        delimiter = max(DELIMITERS, key=lambda each: _fit(text, each, options, source))
    return sheet_of_rows(_rows(text, delimiter, source), options, source, "line", delimiter)
