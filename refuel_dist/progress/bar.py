"""The progress bar, drawn by Rich. This module is imported only once there is a bar to draw."""

from __future__ import annotations

import io
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from refuel_dist.progress import Callback, Progress
from refuel_dist.progress.messages import saying_through
from refuel_dist.progress.text import duration, how_far, what_is_found

BAR_WIDTH, NOTEBOOK_WIDTH = 20, 110
NOTEBOOK_HTML = '<pre style="font-family:monospace;margin:0">{code}</pre>'


def _line(text: str) -> Text:
    """Names are never read as markup."""
    return Text(text, no_wrap=True, overflow="ellipsis")


def _picture(now: Progress) -> RenderableType:
    elapsed = duration(now.seconds)
    if now.share is None:
        return Group(_line(f"{elapsed} | {how_far(now)}"), Text(what_is_found(now)))
    bar = ProgressBar(1.0, now.share, BAR_WIDTH, complete_style="blue", finished_style="green")
    opening, first_line = f"{elapsed} | [", Table.grid(expand=True)
    first_line.add_column(width=len(opening))
    first_line.add_column(width=BAR_WIDTH)
    first_line.add_column(ratio=1)
    first_line.add_row(_line(opening), bar, _line(f"] {how_far(now)}"))
    return Group(first_line, Text(what_is_found(now)))


@contextmanager
def terminal_bar() -> Iterator[Callback]:
    """Give a callback that draws a bar on standard error. The bar is wiped at the end."""
    console = Console(stderr=True)

    def say_above(message: str) -> None:
        console.print(Text(message), soft_wrap=True)

    live = Live(
        console=console, auto_refresh=False, transient=True, redirect_stdout=False, redirect_stderr=False
    )
    with live, saying_through(say_above):
        console.show_cursor()  # A run that is killed could not bring it back.
        yield lambda now: live.update(_picture(now), refresh=True)


@contextmanager
def notebook_bar() -> Iterator[Callback]:
    """Give a callback that draws a bar in a notebook. Rich's own live display would need ipywidgets."""
    from IPython.display import display

    output = display({"text/plain": ""}, raw=True, display_id=True)

    def draw(now: Progress) -> None:
        console = Console(
            file=io.StringIO(),
            record=True,
            width=NOTEBOOK_WIDTH,
            color_system="truecolor",
            force_jupyter=False,
        )
        console.print(_picture(now))
        html = console.export_html(clear=False, inline_styles=True, code_format=NOTEBOOK_HTML)
        output.update({"text/plain": console.export_text(), "text/html": html}, raw=True)

    try:
        yield draw
    finally:
        output.update({"text/plain": ""}, raw=True)
