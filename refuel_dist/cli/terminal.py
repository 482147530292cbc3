"""Plain text for people: messages, the progress line and tables. Names are never read as markup."""

from __future__ import annotations

import math
import shutil
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from refuel_dist.progress import Callback, Progress
from refuel_dist.support.text import printable

FAILED, BAD_INPUT, INTERRUPTED, TERMINATED = 1, 2, 130, 143
"""Exit codes."""
SHOWN_AT_EACH_END = 15
LOG_SECONDS = 10.0
"""How often progress is repeated where it cannot be redrawn."""
_CLEAR_LINE = "\r\x1b[K"


def say(message: str) -> None:
    print((_CLEAR_LINE if sys.stderr.isatty() else "") + printable(message), file=sys.stderr)


def rounded_down(ratio: float, digits: int = 9) -> str:
    """A proved ratio must not be rounded up."""
    return f"{math.floor(ratio * 10**digits) / 10**digits:.{digits}f}"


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


def describe(now: Progress) -> str:
    parts = [f"{now.seconds:.0f}s {now.stage}"]
    if now.guesses_solved or now.guesses_pruned:
        rate = now.guesses_solved / max(now.seconds, 1e-3)
        parts.append(f"{now.guesses_solved:,} solved, {now.guesses_pruned:,} pruned, {rate:,.0f}/s")
    if now.distance:
        parts.append(f"best {now.distance:.7g}, gap {1 - now.distance / now.upper_bound:.1e}")
    return printable(" | ".join(parts))


@contextmanager
def progress_line(log_stages: bool = False) -> Iterator[Callback | None]:
    """A live line on a terminal. Elsewhere nothing, or with `log_stages` a line for each stage."""
    logged = Progress("", 0, 0, 0)

    def log(now: Progress) -> None:
        nonlocal logged
        if now.stage != logged.stage or now.seconds > logged.seconds + LOG_SECONDS:
            logged = now
            say(describe(now))

    def redraw(now: Progress) -> None:
        line = describe(now)[-(shutil.get_terminal_size().columns - 1) :]
        print(_CLEAR_LINE + line, end="", file=sys.stderr, flush=True)

    if not sys.stderr.isatty():
        yield log if log_stages else None
        return
    try:
        yield redraw
    finally:
        print(_CLEAR_LINE, end="", file=sys.stderr, flush=True)
