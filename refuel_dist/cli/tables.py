"""Tables for people: plain and whole in a pipe, and on a terminal drawn by Rich so that no row wraps."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from typing import Any

from refuel_dist.support.text import printable

MOST_DIGITS, FEWEST_DIGITS = 8, 5
SHORTEST_NAME = 14
GAP = 2


def print_table(
    header: Sequence[str], rows: Sequence[Sequence[Any]], left: Sequence[str], spare: Sequence[str] = ()
) -> None:
    """Print a table, fitted to the terminal if there is one.

    The columns named in `left` hold text. Those in `spare` go first, in that order, if room is short.
    """
    if sys.stdout.isatty():
        _print_fitted(header, rows, left, spare)
        return
    lines = [list(header), *([_text(cell, MOST_DIGITS) for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        cells = zip(header, line, widths, strict=True)
        print("  ".join(cell.ljust(n) if name in left else cell.rjust(n) for name, cell, n in cells).rstrip())


def _text(cell: Any, digits: int) -> str:
    if cell is None:
        return ""
    return f"{cell:.{digits}g}" if isinstance(cell, float) else printable(str(cell))


def _print_fitted(
    header: Sequence[str], rows: Sequence[Sequence[Any]], left: Sequence[str], spare: Sequence[str]
) -> None:
    """Headings wrap. Then numbers lose digits, names are cut short, and at last columns are left out."""
    from rich import box
    from rich.cells import cell_len
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    console = Console()
    for digits in range(MOST_DIGITS, FEWEST_DIGITS - 1, -1):
        columns = {name: [_text(row[k], digits) for row in rows] for k, name in enumerate(header)}
        widths = {name: max(map(cell_len, _words(name) + cells)) for name, cells in columns.items()}
        if _total(widths) <= console.width:
            break
    widths = _narrowed(widths, left, spare, console.width)
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, GAP - 1, 0, 0))
    for name in widths:
        table.add_column(Text(" ".join(_words(name))), justify="left" if name in left else "right")
        table.columns[-1].width = widths[name]
    for cells in zip(*(columns[name] for name in widths), strict=True):
        table.add_row(*(Text(cell, no_wrap=True, overflow="ellipsis") for cell in cells))
    console.print(table)
    if left_out := [name for name in header if name not in widths]:
        console.print(Text(f"A wider terminal, or a pipe, also shows: {', '.join(left_out)}.", style="dim"))


def _words(name: str) -> list[str]:
    return name.replace("_", " ").split()


def _total(widths: dict[str, int]) -> int:
    return sum(widths.values()) + GAP * (len(widths) - 1)


def _narrowed(widths: dict[str, int], left: Sequence[str], spare: Sequence[str], room: int) -> dict[str, int]:
    """The columns that stay, with their widths. A number is never cut."""
    kept = {name: min(width, SHORTEST_NAME) if name in left else width for name, width in widths.items()}
    for name in [*spare, *reversed(widths)]:
        if _total(kept) > room and len(kept) > 1:
            kept.pop(name, None)
    for name in kept:
        kept[name] = min(widths[name], kept[name] + max(0, room - _total(kept)))
    return kept
