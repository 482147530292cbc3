"""A dropout order in the forms that people have it, as indices into the fleet.

As text, it is one name to a line, a numbered list, or a line or a plan as we print them.
"""

from __future__ import annotations

import contextlib
import os
import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence, Set
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from refuel_dist.errors import InputError
from refuel_dist.files.cells import is_number, parse, text_of
from refuel_dist.files.formats import content_of, parsed_text, table_in
from refuel_dist.files.labels import key_of
from refuel_dist.files.locations import is_readable, label
from refuel_dist.files.options import ReadOptions
from refuel_dist.files.workbooks import Workbook
from refuel_dist.support.arrays import Ints
from refuel_dist.support.text import printable

MOST_TITLE_LINES = 5
SEPARATORS = (", ", ",", ";", "\t", "->", "\u2192", " ")
_LIST_ITEM = re.compile(r"\s*(?:(\d+)[.):]|[-*•])\s+(.*\S)\s*")
_PRINTED = re.compile(r"^(?:Dropout order|better order):? +(.*?)(?: +\(first to drop out first\))? *$", re.M)
_PLAN = re.compile(r" *leg +drops.out +planes.flying.*| *position +job +start +completion.*")

ORDER_LABELS = ("drops_out", "dropout_order", "order", "better_order")
"""Of the column or key that holds an order."""
_AS_WRITTEN = ReadOptions(hash_rows="planes", size_line="no")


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
        """Give the index of the plane with this name, if there is one."""
        index = self._index.get(str(entry))
        return self._spellings.get(text_of(entry)) if index is None else index


def entries_of_text(text: str, known: Names, as_a_table: Callable[[], list[Any]]) -> list[Any]:
    """Find the names or indices. If no reading fits the fleet, give the closest, to be refused."""
    lines = [line for line in text.splitlines() if text_of(line)]
    if all(known.find(line) is not None for line in lines):
        return lines
    if printed := _PRINTED.search("\n".join(lines)):
        return _parted(printed[1], ", ", known)
    lines = [line for line in lines if known.find(line) is not None or not line.startswith("# ")] or lines
    for title in range(min(MOST_TITLE_LINES + 1, len(lines))):
        if numbered := _numbered(lines[title:]):
            return numbered
        if known.find(lines[title]) is not None:  # A plane is no title.
            break
    if len(lines) > 1 and re.search(
        r"(?i)drops.out|order|name|plane|job|^,0", "\n".join(lines[: MOST_TITLE_LINES + 1])
    ):
        with contextlib.suppress(InputError) if "drops_out" not in text.lower() else contextlib.nullcontext():
            return as_a_table()
    if known.find(lines[0]) is None and lines[0].lstrip()[0] in "[(":  # As Python prints a list.
        lines[0] = lines[0].lstrip(" [(")
        lines[-1] = re.sub(r"[\])]\s*$", "", lines[-1])
    readings = [[entry for line in lines for entry in _parted(line, each, known)] for each in SEPARATORS]
    return max(
        [lines, *readings],
        key=lambda entries: sum(known.find(e) is not None or is_number(e) for e in entries),
    )


def _numbered(lines: list[str]) -> list[str]:
    """Read a printed plan or a list in the order of its numbers. Give nothing for any other text."""
    if _PLAN.fullmatch(lines[0]):  # Each row is its leg or position, the name, and more numbers.
        header = lines[0].replace("drops out", "drops_out").split()
        items = [
            (line.split()[0], line.split(maxsplit=1)[-1].rsplit(maxsplit=len(header) - 2)[0])
            for line in lines[1:]
        ]
    else:
        header, items = [""], [(item[1], item[2]) for line in lines if (item := _LIST_ITEM.fullmatch(line))]
        items *= len(items) == len(lines)
    numbers = [int(number) if (number or "").isdecimal() else 0 for number, _ in items]
    if 1 < len(set(numbers)) < len(numbers):
        raise InputError("the order: each plane needs a number of its own.")
    rows = sorted(range(len(items)), key=numbers.__getitem__, reverse=header[0] == "position")
    return [items[row][1] for row in rows]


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


Order = Any
"""Names or indices in any sequence or column; a plan; a result; text as we print it; or a file with one."""


@dataclass(frozen=True)
class FileContent:
    """What `content_of` gave for a file that holds an order."""

    content: Any
    source: str


def complete_order(order: Order, names: Sequence[str], place: str) -> Ints:
    """Read an order, and refuse it if it leaves a plane out."""
    indices = partial_order(order, names, place)
    if len(indices) < len(names):
        missing = names[np.setdiff1d(np.arange(len(names)), indices)[0]]
        raise InputError(f"{place}: leaves out {missing!r}; it must name each plane exactly once.")
    return indices


def partial_order(order: Order, names: Sequence[str], place: str) -> Ints:
    """Read an order of at least one plane, with none twice. A name goes before an index like it."""
    known = Names(names)
    if not (isinstance(order, str) and (entries := _written_out(order, known))):
        if is_readable(order):
            order = FileContent(content_of(order), label(order))
        if isinstance(order, FileContent):
            order, place = order.content, f"{place} {order.source}"
        entries = _entries_of(order, known, place)
    if not entries:
        raise InputError(f"{place}: is empty; it must name the planes, the first to drop out first.")
    indices = _indices_of(entries, known, place)
    index, times = Counter(indices).most_common(1)[0]
    if times > 1:
        raise InputError(
            f"{place}: has {names[index]!r} {times} times; it must name each plane exactly once."
        )
    return np.array(indices, np.int64)


def is_file(order: Order, names: Sequence[str]) -> bool:
    """Tell whether an order is to be read from a file, and is not the text itself."""
    return is_readable(order) and not (isinstance(order, str) and _written_out(order, Names(names)))


def _written_out(text: str, known: Names) -> list[Any]:
    """Give the entries of a text that is itself the order, and none for the name of a file."""
    if text == "-" or os.path.exists(text):
        return []
    if len(text) == len(known.names) and set(text) == set(known.names):
        return list(text)
    try:
        entries = _entries_of(parsed_text(text, ""), known, "")
    except InputError:
        return []
    is_a_list = len(entries) > 1 or len(known.names) == 1
    return entries if is_a_list and any(known.find(e) is not None or _is_whole(e) for e in entries) else []


def _order_column(labels: list[str]) -> int | None:
    """The order is the column so labelled; or the only one, but for row numbers."""
    keys = list(map(key_of, labels))
    if found := [keys.index(each) for each in ORDER_LABELS if each in keys]:
        return found[0]
    is_alone = keys[-1:] in (["name"], ["plane"], ["job"], ["0"]) and not any(keys[:-1]) and keys != ["0"]
    return len(keys) - 1 if is_alone else None


def _is_header(labels: list[str]) -> bool:
    return _order_column(labels) is not None


def _entries_of(order: Any, known: Names, place: str) -> list[Any]:
    """Give the names or indices in a text, a table or a sequence."""
    order = order if hasattr(order, "columns") else getattr(order, "dropout_order", order)
    if isinstance(order, str):
        return entries_of_text(order, known, lambda: _entries_of_a_table(order, place))
    if isinstance(order, Workbook) and all(len(cells) < 2 for rows in order.values() for cells in rows):
        lines = [text_of(cells[0]) for rows in order.values() for cells in rows if cells]
        return entries_of_text("\n".join(lines), known, lambda: _entries_of_a_table(order, place))
    if isinstance(order, Mapping):
        if order and all(map(_is_whole, order)):  # A Series, as pandas writes it in JSON.
            return list(order.values())
        if keys := [each for each in ORDER_LABELS[1:] if each in order]:
            return _entries_of(order[keys[0]], known, place)
    if isinstance(order, Mapping) or hasattr(order, "columns"):
        return _entries_of_a_table(order, place)
    if isinstance(order, bytes | Set) or not isinstance(order, Iterable) or getattr(order, "ndim", 1) != 1:
        raise InputError(
            f"{place}: a {type(order).__name__} is no order; give names, indices, a plan or a result."
        )
    entries = order.to_pylist() if hasattr(order, "to_pylist") else list(order)
    return _entries_of_a_table(entries, place) if entries and isinstance(entries[0], Mapping) else entries


def _entries_of_a_table(content: Any, place: str) -> list[Any]:
    """A plan may have been sorted by any column. Its legs rise with the dropout order, and positions fall."""
    table = table_in(content, _is_header, _AS_WRITTEN, place)
    keys = list(map(key_of, table.header))
    is_alone = len(keys) - len(table.index) == 1 and not isinstance(content, str)
    if (column := 0 if is_alone else _order_column(table.header)) is None:
        raise InputError(f"{place}: has no column or key {' or '.join(map(repr, ORDER_LABELS[:2]))}.")
    is_a_plan = keys[column] == "drops_out"
    ranking = [k for k, key in enumerate(keys) if is_a_plan and key in ("leg", "position")][:1]
    columns = table.read([column, *ranking]).columns
    if not ranking:
        return list(columns[column])
    ranks = [parse(cell, ".") or 0 for cell in columns[ranking[0]]]
    if not all(map(_is_whole, columns[ranking[0]])) or len(set(ranks)) < len(ranks):
        raise InputError(
            f"{place}: its column {keys[ranking[0]]!r} must give each plane a whole number of its own."
        )
    rows = sorted(range(len(ranks)), key=ranks.__getitem__, reverse=keys[ranking[0]] == "position")
    return [columns[column][row] for row in rows]


def _is_whole(entry: Any) -> bool:
    value = parse(entry, ".")
    return value is not None and value.is_integer()


def _indices_of(entries: list[Any], known: Names, place: str) -> list[int]:
    found = [known.find(entry) for entry in entries]
    if None not in found:
        return [index for index in found if index is not None]
    stranger, count = entries[found.index(None)], len(known.names)
    if not all(map(_is_whole, entries)):
        raise InputError(f"{place}: the fleet has no plane named {text_of(stranger)[:80]!r}.")
    indices = [int(parse(entry, ".") or 0) for entry in entries]
    if beyond := [index for index in indices if not 0 <= index < count]:
        raise InputError(
            f"{place}: the fleet has no plane named {str(beyond[0])!r}, and indices are 0 to {count - 1}."
        )
    return indices
