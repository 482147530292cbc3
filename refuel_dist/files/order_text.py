"""A dropout order as text: one name to a line, one line as we print it, or a plan."""

from __future__ import annotations

import csv
import re
from collections.abc import Sequence
from functools import cached_property
from itertools import takewhile
from typing import Any

from refuel_dist.files.cells import text_of
from refuel_dist.files.numbers import is_number
from refuel_dist.support.text import printable

ORDER_LABELS = ("drops_out", "dropout_order", "order", "better_order")
"""Of the column or key that holds an order."""
MOST_TITLE_LINES = 5
Columns = dict[str, list[str]]
_LIST_ITEM = re.compile(r"\s*(?:(\d+)[.):]|[-*•])\s+(.*\S)\s*")
SEPARATORS = (",", ";", "\t", "->", "\u2192", " ")
_PRINTED = re.compile(r"^(?:Dropout order|better order):? +(.*?)(?: +\(first to drop out first\))? *$", re.M)
_PLAN = re.compile(r" *leg +drops.out +planes.flying.*| *position +job +start +completion.*")


class Names:
    """Finds a plane by its name, also as the summary or a CSV file spells it."""

    def __init__(self, names: Sequence[str]) -> None:
        self.names = names
        self._index = {name: k for k, name in enumerate(names)}

    @cached_property
    def _spellings(self) -> dict[str, int]:
        forms = (text_of, printable, repr, "'{}".format, '"{}"'.format, lambda name: f"np.str_({name!r})")
        return {form(name): k for form in forms for name, k in self._index.items()}

    def find(self, entry: Any) -> int | None:
        if (index := self._index.get(str(entry))) is not None:
            return index
        return self._spellings.get(text_of(entry))


def entries_of_text(text: str, known: Names) -> list[str] | Columns:
    """Find names or indices, or a table's columns.

    Where no reading fits the fleet, the likeliest is given, for the caller to refuse.
    """
    lines = [line for line in text.splitlines() if text_of(line)]
    if all(known.find(line) is not None for line in lines):
        return lines
    if printed := _PRINTED.search("\n".join(lines)):
        return _parted(printed[1], ", ", known)
    lines = [line for line in lines if known.find(line) is not None or not line.startswith("# ")] or lines
    for title in range(min(MOST_TITLE_LINES + 1, max(1, len(lines) - 1))):
        if columns := _list_or_table(lines[title:], known):
            return columns
        if known.find(lines[title]) is not None:  # A plane is no title.
            break
    if len(lines) > 1 and (columns := _columns_of_a_table(text, known)):  # A name may have line breaks.
        return columns
    lines[0] = lines[0] if known.find(lines[0]) is not None else lines[0].lstrip(" [(")
    if text[0] in "[(":
        lines[-1] = lines[-1][:-1] if lines[-1][-1] in "])" else lines[-1]
    readings = [
        [entry for line in lines for entry in _parted(line, separator, known)]
        for separator in (", ", *SEPARATORS)
    ]

    def planes_in(entries: list[str]) -> int:
        return sum(known.find(entry) is not None or is_number(entry) for entry in entries)

    return max([lines, *readings], key=planes_in)


def _parted(line: str, separator: str, known: Names) -> list[str]:
    """A name may hold the separator, so the longest name that fits is taken each time."""
    pieces, entries, first = line.split(separator), [], 0
    most = 1 + max(name.count(separator) for name in known.names) if len(pieces) > 1 else 1
    while first < len(pieces):
        runs = (separator.join(pieces[first : first + count]) for count in range(most, 0, -1))
        entry = next((run for run in runs if known.find(run) is not None), pieces[first])
        first += 1 + entry.count(separator)
        if entry.strip():
            entries.append(entry)
    return entries


def _list_or_table(lines: list[str], known: Names) -> Columns | None:
    if _PLAN.fullmatch(lines[0]):
        return _columns_of_a_printed_plan(lines)
    if len(items := list(takewhile(bool, map(_LIST_ITEM.fullmatch, lines)))) == len(lines):
        numbers, names = zip(*(item.groups() for item in filter(None, items)), strict=True)
        return {"drops_out": list(names)} | ({"leg": list(numbers)} if len(set(numbers)) > 1 else {})
    columns = _columns_of_a_table("\n".join(lines), known) if len(lines) > 1 else None
    is_whole = columns and all(known.find(entry) is not None for entry in columns["drops_out"])
    return columns if is_whole else None


def _columns_of_a_printed_plan(lines: list[str]) -> Columns:
    """Each row is its leg or position, the name, and more numbers."""
    header = lines[0].replace("drops out", "drops_out").split()
    names = [line.split(maxsplit=1)[-1].rsplit(maxsplit=len(header) - 2)[0] for line in lines[1:]]
    return {"drops_out": names, header[0]: [line.split()[0] for line in lines[1:]]}


def _columns_of_a_table(text: str, known: Names) -> Columns | None:
    """The order is the labelled column; or the only one under a header, but for row numbers."""
    try:
        delimiter = max(",\t;", key=text.partition("\n")[0].count)
        header, *rows = filter(any, csv.reader(text.splitlines(keepends=True), delimiter=delimiter))
    except (csv.Error, ValueError):
        return None
    if not rows or any(len(cells) != len(header) for cells in rows):
        return None
    labels = [label.strip().lower().replace(" ", "_") for label in header]
    columns = dict(zip(labels, map(list, zip(*rows, strict=True)), strict=True))
    for label in ORDER_LABELS:
        if label in columns:
            return columns | {"drops_out": columns[label]}
    is_one_column = labels[-1] in ("name", "plane", "job") if len(labels) == 1 else labels[:-1] == [""]
    return {"drops_out": columns[labels[-1]]} if is_one_column and known.find(header[-1]) is None else None
