"""Small tables for a notebook. Long ones, and long lists in a cell, show their two ends."""

from __future__ import annotations

import html
from collections.abc import Sequence
from typing import Any

from refuel_dist.support.text import printable

AT_EACH_END = 10


def escaped(text: str) -> str:
    """A notebook would take what lies between two dollar signs for mathematics."""
    return html.escape(printable(text)).replace("$", "<span>$</span>")


def _ends(items: Sequence[Any], gap: Any) -> Sequence[Any]:
    return items if len(items) <= 3 * AT_EACH_END else [*items[:AT_EACH_END], gap, *items[-AT_EACH_END:]]


def html_table(caption: str, header: Sequence[str], rows: Sequence[Sequence[str | Sequence[str]]]) -> str:
    def line(tag: str, cells: Sequence[str | Sequence[str]]) -> str:
        texts = (cell if isinstance(cell, str) else ", ".join(_ends(cell, "…")) for cell in cells)
        return "<tr>" + "".join(f"<{tag}>{escaped(text)}</{tag}>" for text in texts) + "</tr>"

    body = "".join(line("td", cells) for cells in _ends(rows, ["…"] * len(header)))
    return f"<table><caption>{escaped(caption)}</caption>{line('th', header)}{body}</table>"
