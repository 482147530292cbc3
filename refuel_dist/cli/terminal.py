"""Plain text for people: messages, the progress line and tables. Names are never read as markup."""

from __future__ import annotations

import math
import shutil
import sys
import time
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
REDRAW_SECONDS, BAR_WIDTH = 0.05, 20
_CLEAR, _UP = "\r\x1b[J", "\r\x1b[A"


def say(message: str) -> None:
    print((_CLEAR if sys.stderr.isatty() else "") + printable(message), file=sys.stderr)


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


def duration(seconds: float) -> str:
    for unit, length in (("d", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:.0f} {unit}"
    return f"{seconds:.0f} s"


def _bar(now: Progress) -> str:
    filled = int((now.share or 0) * BAR_WIDTH)
    text = f"[{'#' * filled}{'-' * (BAR_WIDTH - filled)}] {math.floor((now.share or 0) * 1000) / 10:.1f}%"
    return text if now.seconds_left is None else f"{text}, ~{duration(now.seconds_left)} left"


def _gaps(now: Progress) -> str:
    """To the bound on the optimum, and to the end of the search."""
    text = f"best {now.distance:.7g}, gap {1 - now.distance / now.upper_bound:.1e}"
    if now.lp_gap is not None:
        return f"{text}, LP gap {now.lp_gap:.1e}"
    return f"{text}, order gap {1 - now.distance / now.order_bound:.1e}" if now.order_bound else text


def describe(now: Progress) -> list[str]:
    """How far the run is, and what it has found."""
    step = f"{now.rows_done:,} of {now.rows:,} rows" if now.rows else now.step
    where = [duration(now.seconds), *([] if now.share is None else [_bar(now)]), step, now.stage]
    found = [_gaps(now)] if now.distance else []
    if now.guesses_solved or now.guesses_pruned:
        rate = (now.guesses_solved + now.guesses_pruned) / max(now.seconds, 1e-3)
        found.append(
            f"{now.guesses_solved:,} solved, {now.guesses_pruned:,} pruned"
            + f", {rate:,.0f}/s" * (not now.rows)
        )
    return [printable(" | ".join(filter(None, parts))) for parts in (where, found)]


@contextmanager
def progress_line(logs: bool = False) -> Iterator[Callback | None]:
    """Two live lines on a terminal. Elsewhere nothing, or with `logs` a line now and then."""
    logged = drawn = -math.inf

    def log(now: Progress) -> None:
        nonlocal logged
        if now.seconds > logged + LOG_SECONDS:
            logged = now.seconds
            say(" | ".join(filter(None, describe(now))))

    def redraw(now: Progress) -> None:
        nonlocal drawn
        if time.monotonic() > drawn + REDRAW_SECONDS:
            drawn, width = time.monotonic(), shutil.get_terminal_size().columns - 1
            lines = "\n".join(line[:width] for line in describe(now))
            print(_CLEAR + lines + _UP, end="", file=sys.stderr, flush=True)

    if not sys.stderr.isatty():
        yield log if logs else None
        return
    try:
        yield redraw
    finally:
        print(_CLEAR, end="", file=sys.stderr, flush=True)
