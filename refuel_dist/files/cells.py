"""Rows of raw cells."""

from __future__ import annotations

import unicodedata
from collections.abc import Sequence
from itertools import islice
from typing import Any

from refuel_dist.files.numbers import is_error, is_quantity

COMMENT_MARKS = ("#", "//")
Row = tuple[int, Sequence[Any]]
"""A row's number in its file, and its cells."""


def text_of(cell: Any) -> str:
    if isinstance(cell, float) and cell.is_integer():  # A workbook holds the name 747 as 747.0.
        return str(int(cell))
    text = (
        ""
        if cell is None
        else (cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell)).strip()
    )
    return text if text.isascii() else unicodedata.normalize("NFC", text).replace("\u00a0", " ")


def filled(cells: Sequence[Any]) -> list[str]:
    return list(filter(None, map(text_of, cells)))


def is_comment(cells: Sequence[Any]) -> bool:
    first = cells[0] if len(cells) else None
    return isinstance(first, str) and first.lstrip().startswith(COMMENT_MARKS) and not is_error(first)


def count_numbers(cells: Sequence[Any]) -> int:
    """Up to 2, which makes a row one of data."""
    return len(list(islice(filter(is_quantity, cells), 2)))
