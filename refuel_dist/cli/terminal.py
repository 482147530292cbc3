"""Plain text for people: messages, the progress line and tables. Names are never read as markup."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from typing import Any

from refuel_dist.support.text import printable

FAILED, BAD_INPUT, INTERRUPTED, TERMINATED = 1, 2, 130, 143
"""Exit codes."""
SHOWN_AT_EACH_END = 15


def shortened(items: Sequence[Any], gap: Any) -> Sequence[Any]:
    """The two ends of a long list on a terminal, and all of it anywhere else."""
    if len(items) <= 2 * SHOWN_AT_EACH_END + 10 or not sys.stdout.isatty():
        return items
    return [*items[:SHOWN_AT_EACH_END], gap, *items[-SHOWN_AT_EACH_END:]]


def print_table(header: Sequence[str], rows: Sequence[Sequence[Any]], left: Sequence[str]) -> None:
    """Numbers go to the right, and the columns named in `left` to the left."""

    def text(cell: Any) -> str:
        return "" if cell is None else f"{cell:.8g}" if isinstance(cell, float) else printable(str(cell))

    lines = [list(header), *([text(cell) for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        cells = zip(header, line, widths, strict=True)
        print("  ".join(cell.ljust(n) if name in left else cell.rjust(n) for name, cell, n in cells).rstrip())
