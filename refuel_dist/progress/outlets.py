"""Where a run's progress goes: to a bar on a terminal or in a notebook, to a log, or nowhere."""

from __future__ import annotations

import math
import sys
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext

from refuel_dist.progress import Callback, Progress, ignore
from refuel_dist.progress.messages import say
from refuel_dist.progress.notices import giving_notices
from refuel_dist.progress.text import log_line

LOG_SECONDS = 10.0
"""How often progress is repeated where it cannot be redrawn."""
FIRST_LOG_SECONDS = 3.0
"""A shorter search of one fleet leaves the log empty."""
TERMINAL_SECONDS, NOTEBOOK_SECONDS = 0.08, 0.2
"""How often the bar is redrawn."""
FIRST_BAR_SECONDS = 0.3
"""A shorter exact search gets no line on a terminal, and so need not wait for Rich to be imported."""


def _at_most_every(seconds: float, show: Callback) -> Callback:
    last_shown = -math.inf

    def tell(now: Progress) -> None:
        nonlocal last_shown
        if time.monotonic() > last_shown + seconds:
            last_shown = time.monotonic()
            show(now)

    return tell


@contextmanager
def _on_the_terminal() -> Iterator[Callback]:
    draw: Callback | None = None

    def tell(now: Progress) -> None:
        nonlocal draw
        if now.share is not None or now.seconds >= FIRST_BAR_SECONDS:
            from refuel_dist.progress.bar import terminal_bar

            draw = draw or bars.enter_context(terminal_bar())
            draw(now)

    with ExitStack() as bars:
        yield _at_most_every(TERMINAL_SECONDS, tell)


@contextmanager
def _in_the_notebook() -> Iterator[Callback]:
    from refuel_dist.progress.bar import notebook_bar

    with notebook_bar() as draw:
        yield _at_most_every(NOTEBOOK_SECONDS, draw)


def progress_line(quiet: bool = False, logs_after: float = 0.0) -> AbstractContextManager[Callback]:
    """Show progress as a bar on a terminal, and elsewhere as lines that begin after `logs_after` seconds."""
    if quiet:
        return nullcontext(ignore)
    if sys.stderr.isatty():
        return _on_the_terminal()
    log = _at_most_every(LOG_SECONDS, lambda now: say(log_line(now)))
    return nullcontext(lambda now: log(now) if now.seconds >= logs_after else None)


@contextmanager
def shown(progress: Callback | bool | None) -> Iterator[Callback]:
    """Give the callback that the library's `progress` argument stands for."""
    if progress is not True:
        yield progress or ignore
        return
    shell = getattr(sys.modules.get("IPython"), "get_ipython", bool)()
    with giving_notices(), _in_the_notebook() if hasattr(shell, "kernel") else progress_line() as tell:
        yield tell
