"""A run's progress as people see it: on a terminal, in a log, or in a notebook."""

from __future__ import annotations

import math
import shutil
import sys
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext

from refuel_dist.progress import Callback, Progress
from refuel_dist.support.text import printable

LOG_SECONDS = 10.0
"""How often progress is repeated where it cannot be redrawn."""
REDRAW_SECONDS, BAR_WIDTH = 0.05, 20
_CLEAR, _UP = "\r\x1b[J", "\r\x1b[A"


def say(message: str) -> None:
    print((_CLEAR if sys.stderr.isatty() else "") + printable(message), file=sys.stderr)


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
def progress_line(logs: bool = False) -> Iterator[Callback]:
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
        yield log if logs else _ignore
        return
    try:
        yield redraw
    finally:
        print(_CLEAR, end="", file=sys.stderr, flush=True)


@contextmanager
def _notebook_bar() -> Iterator[Callback]:
    from IPython.display import display

    shown, drawn = display({"text/plain": ""}, raw=True, display_id=True), -math.inf

    def redraw(now: Progress) -> None:
        nonlocal drawn
        if time.monotonic() > drawn + 4 * REDRAW_SECONDS:
            drawn = time.monotonic()
            shown.update({"text/plain": "\n".join(describe(now))}, raw=True)

    try:
        yield redraw
    finally:
        shown.update({"text/plain": ""}, raw=True)


def shown(progress: Callback | bool | None) -> AbstractContextManager[Callback]:
    """What the library's `progress` argument stands for."""
    if progress is not True:
        return nullcontext(progress or _ignore)
    shell = getattr(sys.modules.get("IPython"), "get_ipython", bool)()
    return _notebook_bar() if hasattr(shell, "kernel") else progress_line(logs=True)


def _ignore(_: Progress) -> None:
    pass
